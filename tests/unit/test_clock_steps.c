/* A gateway whose wall clock steps, as it does on a machine that learns the time after its boot. */
#include "rig.h"

#define DAYS(count) (INT64_C(86400000) * (count))

enum {
    INTERVAL_MS = 60000
};

static void send_in_turn(struct rig *rig, unsigned readings)
{
    for (unsigned i = 0; i < readings; i++) {
        rig_warm(rig, S1, 1);
        rig_run(rig, INTERVAL_MS - 1000);
    }
}

static void assert_silent_after_four_intervals(struct rig *rig)
{
    rig_run(rig, 2 * INTERVAL_MS);
    assert_int_equal(rig_alerts(rig, ALERT_SILENT), 0);
    rig_run(rig, 2 * INTERVAL_MS);
    assert_int_equal(rig_alerts(rig, ALERT_SILENT), 1);
    rig_free(rig);
}

static void a_step_does_not_change_when_a_source_is_silent(void **state)
{
    (void)state;
    const int64_t steps[] = {DAYS(3), -DAYS(3), 200000};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        for (unsigned before = 1; before <= 5; before += 2) {
            struct rig *rig = rig_new(&(struct gateway_options){.silent_ms = 30000}, false);
            send_in_turn(rig, before);
            rig_step_clock(rig, steps[i]);
            send_in_turn(rig, 3);
            assert_silent_after_four_intervals(rig);
        }
    }
}

static void a_step_in_the_log_is_not_learned_at_the_next_start(void **state)
{
    (void)state;
    for (unsigned clean = 0; clean <= 1; clean++) {
        struct rig *rig = rig_new(&(struct gateway_options){.silent_ms = 30000}, true);
        send_in_turn(rig, 5);
        rig_step_clock(rig, DAYS(3));
        send_in_turn(rig, 1);
        rig_restart_gateway(rig, clean);
        send_in_turn(rig, 1);
        assert_silent_after_four_intervals(rig);
    }
}

static void the_days_when_no_gateway_ran_are_not_learned(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.silent_ms = 30000}, true);
    send_in_turn(rig, 5);
    rig->clock_step_ms = DAYS(3);
    rig_restart_gateway(rig, true);
    send_in_turn(rig, 2);
    assert_silent_after_four_intervals(rig);
}

static void a_step_does_not_cut_short_the_wait_between_two_key_changes(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.key_grace_ms = INTERVAL_MS}, false);
    rig->stations[SPARE].next = SPARE; /* it cannot answer, so the gateway waits its full time */
    rig_want_epoch(rig, 3);
    rig_run(rig, 1000);
    rig_step_clock(rig, DAYS(3));
    rig_run(rig, INTERVAL_MS / 2);
    assert_int_equal(gateway_counters(rig->gateway).epoch, 2);
    rig_run(rig, INTERVAL_MS);
    assert_int_equal(gateway_counters(rig->gateway).epoch, 3);
    rig_free(rig);
}

static void a_step_of_years_costs_no_hop_time(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    rig_step_clock(rig, DAYS(20000));
    rig_warm(rig, S1, 1);
    assert_in_range(rig_reading(rig, S1, 2).path[0].age_ms, 0, 100);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_step_does_not_change_when_a_source_is_silent),
        cmocka_unit_test(a_step_in_the_log_is_not_learned_at_the_next_start),
        cmocka_unit_test(the_days_when_no_gateway_ran_are_not_learned),
        cmocka_unit_test(a_step_does_not_cut_short_the_wait_between_two_key_changes),
        cmocka_unit_test(a_step_of_years_costs_no_hop_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
