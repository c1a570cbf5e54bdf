/* Sources that lose power, sleep, or report only now and then. */
#include "rig.h"

#include "ledger/node_settings.h"

#define HOUR_MS INT64_C(3600000)

static void set_every(struct rig *rig, int id, uint32_t every_ms)
{
    struct entry entry = {.type = ENTRY_SETTINGS,
                          .origin = {(uint32_t)id},
                          .generation = rig->stations[id].generation,
                          .settings = {.every_ms = every_ms}};
    gateway_apply(rig->gateway, &entry);
}

static void send_spaced(struct rig *rig, int id, unsigned count, int64_t pause_ms)
{
    while (count--) {
        (void)rig_send(rig, id, "21.5", 0);
        rig_run(rig, pause_ms);
    }
}

static void each_loss_of_a_source_that_loses_power_is_reported(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    unsigned lost = 0;
    /* The losses include the last number of a block, and the first. */
    for (uint32_t seq = 1; seq <= 2 * ZC_SEQ_BLOCK + 2; seq++) {
        rig_restart(rig, S1);
        rig_restart(rig, S1);
        bool dies =
            seq == 2 || seq == 4 || seq == 5 || seq == ZC_SEQ_BLOCK - 1 || seq == 2 * ZC_SEQ_BLOCK;
        lost += dies;
        if (dies)
            (void)rig_stamp(rig, S1, "lost", 0);
        else
            assert_int_equal(rig_send(rig, S1, "21.5", 0).seq, seq);
        rig_run(rig, 1000);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), lost);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), lost);
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);)
        if (entry.type == ENTRY_ALERT)
            assert_stretch(entry, S1, R1);
    rig_free(rig);
}

static void a_source_that_reports_on_change_is_never_silent(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.silent_ms = 30000}, false);
    set_every(rig, S1, EVERY_NEVER);
    send_spaced(rig, S1, 5, 1000);
    send_spaced(rig, S2, 5, 1000);
    set_every(rig, S2, EVERY_NEVER);
    rig_run(rig, 2 * HOUR_MS);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);

    /* When that is changed, the time counts from the change. */
    set_every(rig, S1, 60000);
    rig_run(rig, 60000);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_run(rig, 200000);
    assert_int_equal(rig_alert(rig, ALERT_SILENT).origin.id, S1);
    rig_free(rig);
}

static void a_stated_interval_needs_no_learning_and_outlasts_a_burst(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.silent_ms = 30000}, false);
    set_every(rig, S1, 600000);
    set_every(rig, S2, 600000);
    send_spaced(rig, S1, 1, 1);
    send_spaced(rig, S2, 50, 100);
    send_spaced(rig, S2, 2, 600000);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    send_spaced(rig, S2, 3, 600000);
    assert_int_equal(rig_alert(rig, ALERT_SILENT).origin.id, S1);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_loss_of_a_source_that_loses_power_is_reported),
        cmocka_unit_test(a_source_that_reports_on_change_is_never_silent),
        cmocka_unit_test(a_stated_interval_needs_no_learning_and_outlasts_a_burst),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
