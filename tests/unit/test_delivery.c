/* Readings in every order, across restarts, and with every kind of clock. */
#include "rig.h"

#include "base/random.h"
#include "gateway/window.h"

#include <stdlib.h>

static void hop_times_and_a_change_of_route_need_no_configuration(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    static const int firsts[] = {R1, SPARE, GATEWAY, R2, R3, R1};
    for (size_t i = 0; i < COUNT_OF(firsts); i++) {
        rig->stations[S1].next = firsts[i];
        (void)rig_send(rig, S1, "21.5", 0);
    }
    rig_run(rig, SETTLE_MS);
    struct entry entry = rig_reading(rig, S1, 2);
    assert_path(&entry, 2, (int[]){SPARE, R3});
    entry = rig_reading(rig, S1, 3);
    assert_path(&entry, 0, NULL);
    entry = rig_reading(rig, S1, 4);
    assert_path(&entry, 2, (int[]){R2, R3});

    rig_warm(rig, S1, 1);
    entry = rig_reading(rig, S1, 7);
    assert_path(&entry, 3, (int[]){R1, R2, R3});
    for (unsigned i = 0; i < 3; i++)
        assert_in_range(entry.path[i].age_ms, 3 - i, 2 * (3 - i));
    assert_int_equal(rig_readings(rig), 7);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_free(rig);
}

static void records_take_at_most_16_bytes_each_under_steady_traffic(void **state)
{
    (void)state;
    for (int64_t pause = 1; pause <= 100; pause *= 10) {
        struct rig *rig = rig_new(NULL, false);
        for (unsigned i = 0; i < 1000; i++) {
            (void)rig_send(rig, S1, "a", 0);
            (void)rig_send(rig, S2, "b", 0);
            rig_run(rig, pause);
        }
        rig_run(rig, 1000);
        struct gateway_counters counters = gateway_counters(rig->gateway);
        assert_int_equal(counters.records, 6000);
        assert_in_range(counters.record_bytes, 0, 16 * counters.records);
        rig_free(rig);
    }
}

static void any_order_with_copies_delivers_each_reading_once(void **state)
{
    (void)state;
    enum {
        COUNT = WINDOW_DEPTH + 1
    };
    struct parcel *parcels = allocate(COUNT, sizeof *parcels);
    for (uint64_t seed = 0; seed < 4; seed++) {
        uint64_t random = seed;
        struct rig *rig = rig_new(NULL, false);
        rig->stations[S1].next = seed % 2 ? R1 : GATEWAY;
        for (size_t i = 0; i < COUNT; i++) {
            size_t place = random_below(&random, i + 1);
            parcels[i] = parcels[place];
            parcels[place] = rig_stamp(rig, S1, "x", 0);
        }
        for (size_t i = 0; i < COUNT; i++) {
            rig_inject(rig, &parcels[i]);
            rig_inject(rig, &parcels[random_below(&random, i + 1)]);
            rig_run(rig, i % 64 == 0);
        }
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_readings(rig), COUNT);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
        rig_free(rig);
    }
    free(parcels);
}

static void a_copy_by_a_second_route_is_no_alert(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel parcel = rig_stamp(rig, S1, "twice", 0);
    rig_inject(rig, &parcel);
    rig_run(rig, 60000);
    parcel.to = SPARE;
    rig_inject(rig, &parcel);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 1);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    assert_int_equal(gateway_counters(rig->gateway).drops[DROP_COPY], 1);
    rig_free(rig);
}

static void a_reading_that_comes_after_its_lost_alert_is_late(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    struct parcel delayed = rig_stamp(rig, S1, "late", 0);
    (void)rig_stamp(rig, S1, "never", 0);
    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    struct entry lost = rig_alert(rig, ALERT_LOST);
    assert_true(lost.seq == 2 && lost.count == 2);
    assert_stretch(lost, S1, R1);

    rig_inject(rig, &delayed);
    rig_run(rig, SETTLE_MS);
    assert_true(rig_reading(rig, S1, 2).flags & ENTRY_LATE);
    assert_false(rig_reading(rig, S1, 4).flags & ENTRY_LATE);
    rig_free(rig);
}

static void a_huge_gap_is_one_alert_and_a_restart_is_none(void **state)
{
    (void)state;
    for (unsigned after = 1; after <= 10000; after *= 10000) {
        struct rig *rig = rig_new(NULL, false);
        for (unsigned i = 0; i < 20; i++) {
            rig_warm(rig, S1, 3);
            rig_restart(rig, S1);
        }
        rig_warm(rig, S1, 1);
        for (unsigned i = 0; i < 100000; i++)
            (void)rig_stamp(rig, S1, "", 0);
        rig_warm(rig, S1, after);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_readings(rig), 61 + after);
        assert_int_equal(rig_alert(rig, ALERT_LOST).count, 100000);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 100000);
        rig_free(rig);
    }
}

static bool hold_back_records(struct rig *rig, struct parcel *parcel)
{
    return is_packet(parcel) || parcel->from != R1 || rig->now >= rig->mode;
}

static void a_fast_source_reserves_far_ahead_and_survives_the_loss_of_either_copy(void **state)
{
    (void)state;
    for (unsigned copy = 0; copy < 2; copy++) {
        struct rig *rig = rig_new(NULL, false);
        for (unsigned i = 0; i < 5 * ZC_SEQ_BLOCK; i++)
            rig_stamp(rig, S1, "fast", 0);
        rig->stations[S1].state[copy][ZIRCON_STATE_SIZE - 1] ^= 1;
        rig_restart(rig, S1);
        assert_in_range(rig_send(rig, S1, "next", 0).seq, 64 * ZC_SEQ_BLOCK, 68 * ZC_SEQ_BLOCK);
        rig_free(rig);
    }
}

static void packets_that_wait_for_records_are_not_pushed_out_of_the_window(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->tap = hold_back_records;
    rig->mode = (int)rig->now + 200;
    rig_warm(rig, S1, 30000);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 30000);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_free(rig);
}

static struct entry send_at(struct rig *rig, uint32_t time)
{
    struct zircon_stamp stamp = {.time = time, .flags = ZIRCON_CONFIRM};
    assert_int_equal(node_send(rig->stations[S1].node, (const uint8_t *)"t", 1, &stamp, 0),
                     ZIRCON_OK);
    rig_run(rig, 100);
    return rig_alerts(rig, ALERT_STALE) ? rig_alert(rig, ALERT_STALE)
                                        : rig_reading(rig, S1, stamp.seq);
}

static void odd_clocks_are_marked_and_too_old_a_reading_is_stale(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.max_age_s = 3600}, false);
    uint32_t now = rig_unix_time(rig);
    assert_int_equal(send_at(rig, now - 1000).flags, ENTRY_OLD);
    assert_int_equal(send_at(rig, now).flags, 0);
    assert_int_equal(send_at(rig, 0).flags, 0);
    assert_int_equal(send_at(rig, now - 10).flags, ENTRY_CLOCK_BACK);
    assert_int_equal(send_at(rig, now + 1000).flags, ENTRY_CLOCK_AHEAD);
    assert_int_equal(send_at(rig, now - 4000).kind, ALERT_STALE);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STALE], 1);

    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 6);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
    rig_free(rig);
}

static void a_resend_that_the_window_has_left_behind_is_answered_in_the_end(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, true);
    struct station *source = &rig->stations[S1];
    struct zircon_stamp stamp = {.flags = ZIRCON_CONFIRM};
    assert_int_equal(node_number(source->node, &stamp, 0), ZIRCON_OK);
    rig_warm(rig, S1, 5000);
    for (uint32_t answers = 0; answers < 2; answers++) {
        assert_int_equal(node_resend(source->node, (const uint8_t *)"t", 1, &stamp, 0), ZIRCON_OK);
        rig_run(rig, 61000);
        assert_int_equal(source->answers[ZIRCON_STALE], answers);
    }
    assert_int_equal(source->answers[ZIRCON_STORED], 0);
    assert_int_equal(rig_readings(rig), 5000);
    rig_free(rig);
}

static void a_source_that_lost_its_counter_is_refused_and_told(void **state)
{
    (void)state;
    for (unsigned sent = 1; sent <= 70001; sent += 70000) {
        struct rig *rig = rig_new(NULL, false);
        rig_warm(rig, S1, sent);
        memset(rig->stations[S1].state, 0, sizeof rig->stations[S1].state);
        rig_restart(rig, S1);
        (void)rig_send(rig, S1, "other", ZIRCON_CONFIRM);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_readings(rig), sent);
        assert_int_equal(rig_alerts(rig, ALERT_CLONED), 1);
        assert_int_equal(rig->stations[S1].answers[ZIRCON_REUSED], 1);
        assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 0);
        rig_free(rig);
    }
}

static void nothing_is_confirmed_or_acknowledged_before_it_is_stored(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->disk_full = true;
    struct zircon_stamp stamp = rig_send(rig, S1, "1", ZIRCON_CONFIRM);
    rig_run(rig, 1000);
    assert_int_equal(node_resend(rig->stations[S1].node, (const uint8_t *)"1", 1, &stamp, 0),
                     ZIRCON_OK);
    rig_run(rig, 1000);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 0);
    assert_int_equal(node_status(rig->stations[R1].node, 0).queued_records, 2);

    rig->disk_full = false;
    rig_run(rig, 100);
    assert_int_equal(rig_readings(rig), 1);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 1);
    assert_int_equal(node_status(rig->stations[R1].node, 0).queued_records, 0);
    rig_free(rig);
}

static void verdicts_that_wait_for_the_disk_are_bounded(void **state)
{
    (void)state;
    char text[ZIRCON_MAX_READING + 1] = {0};
    memset(text, 'x', ZIRCON_MAX_READING);
    struct rig *rig = rig_new(NULL, false);
    rig->stations[S1].next = GATEWAY;
    for (unsigned i = 0; i < 15000; i++)
        (void)rig_hand(rig, rig_stamp(rig, S1, text, 0));
    uint64_t dropped = gateway_counters(rig->gateway).drops[DROP_BACKLOG];
    assert_in_range(dropped, 1000, 2000);
    rig_run(rig, 1000);
    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 15001 - dropped);
    assert_int_equal(rig_alert(rig, ALERT_LOST).count, dropped);
    rig_free(rig);
}

static bool keep_last_link(struct rig *rig, struct parcel *parcel)
{
    if (parcel->to != GATEWAY || !is_packet(parcel))
        return true;
    rig->kept = *parcel;
    return rig->mode;
}

/* The window comes back from the end of the log, or from pages once the log has moved on. */
static void a_restarted_gateway_remembers_windows_routes_and_records(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 4; i++) {
        struct rig *rig = rig_new(NULL, true);
        rig->tap = keep_last_link;
        rig->mode = true;
        struct parcel delayed = rig_stamp(rig, S1, "delayed", 0);
        rig_warm(rig, S1, 1);
        struct parcel old = rig->kept;
        rig_run(rig, SETTLE_MS);
        rig_warm(rig, S2, i / 2 ? 20000 : 1);
        rig_run(rig, i / 2 ? 30000 : 0);

        /* On a new route, so that only its stored records can prove it. */
        rig->mode = false;
        rig->stations[S1].next = SPARE;
        rig_warm(rig, S1, 1);
        rig->tap = NULL;
        unsigned readings = rig_readings(rig);
        rig_restart_gateway(rig, i % 2);

        rig_inject(rig, &rig->kept);
        rig_inject(rig, &old);
        rig_inject(rig, &delayed);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_readings(rig), readings + 2);
        assert_true(rig_reading(rig, S1, 1).flags & ENTRY_LATE);
        assert_int_equal(rig_reading(rig, S1, 3).hops, 2);
        assert_int_equal(rig_alert(rig, ALERT_REPLAY).seq, 2);
        assert_int_equal(rig_alerts(rig, ALERT_LOST), 1);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 2);
        rig_free(rig);
    }
}

static void a_source_that_misses_its_interval_is_silent_once(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.silent_ms = 30000}, false);
    for (unsigned i = 0; i < 10; i++) {
        rig_warm(rig, S1, 1);
        rig_run(rig, 59000);
    }
    rig_run(rig, 120000);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_run(rig, 3600000);
    assert_int_equal(rig_alert(rig, ALERT_SILENT).origin.id, S1);
    rig_free(rig);
}

static void a_source_past_its_rate_is_cut_back_alone(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&(struct gateway_options){.source_rate = 10}, false);
    rig->stations[S1].next = rig->stations[S2].next = GATEWAY;
    rig_warm(rig, S1, 50);
    rig_warm(rig, S2, 5);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 15);
    assert_int_equal(rig_alert(rig, ALERT_OVERFLOW).count, 40);
    rig_free(rig);
}

static bool cut_gateway_off(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    return parcel->to != GATEWAY;
}

static void a_restart_does_not_hide_losses_that_relays_recorded(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    rig->tap = cut_gateway_off;
    rig_warm(rig, S1, 10);
    rig_restart(rig, S1);
    rig_run(rig, 60000);
    rig->tap = NULL;
    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    struct entry lost = rig_alert(rig, ALERT_LOST);
    assert_true(lost.seq == 2 && lost.count == 10);
    assert_stretch(lost, R3, GATEWAY);
    rig_free(rig);
}

static bool move_s1(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    if (parcel->from == S1)
        parcel->from = S2;
    else if (parcel->to == S1 || parcel->to == S2)
        parcel->to = parcel->to == S2 ? S1 : S2;
    return true;
}

static void confirmations_follow_a_source_whose_address_changed_between_resends(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->tap = cut_gateway_off;
    struct zircon_stamp stamp = rig_send(rig, S1, "1", ZIRCON_CONFIRM);
    for (unsigned i = 0; i < 4; i++) {
        rig_run(rig, 500);
        rig->tap = i < 3 ? cut_gateway_off : move_s1;
        assert_int_equal(node_resend(rig->stations[S1].node, (const uint8_t *)"1", 1, &stamp, 0),
                         ZIRCON_OK);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 1);
    rig_free(rig);
}

static bool add_alerts(void *context, struct ledger *ledger, struct entry_list *entries,
                       struct error *error)
{
    (void)context;
    (void)ledger;
    (void)error;
    for (unsigned i = 0; i < 1000; i++)
        entry_list_add(entries, &(struct entry){.type = ENTRY_ALERT, .count = 1});
    return true;
}

/* Both save their pages at once, and the one that commits last has not heard of the reading. */
static void a_page_saved_by_another_gateway_forgets_no_reading(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, true);
    struct error error;
    rig->stations[S1].next = GATEWAY;
    rig_warm(rig, S1, 1);
    struct gateway *other = gateway_new(&rig->options, rig->now);
    assert_true(gateway_load(other, rig->ledger, &error));
    gateway_finish(other, rig->now);

    rig->now += SETTLE_MS;
    struct parcel parcel = rig_stamp(rig, S1, "once", 0);
    (void)rig_hand(rig, parcel);
    rig_run(rig, 0);
    assert_true(ledger_commit(rig->ledger, gateway_take(other), &error));
    gateway_free(other);

    /* The log moves on, by what touches no page. */
    for (unsigned i = 0; i < 17; i++)
        assert_true(ledger_update(rig->ledger, add_alerts, NULL, &error));
    rig_run(rig, SETTLE_MS);
    rig_restart_gateway(rig, false);
    rig_inject(rig, &parcel);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 2);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hop_times_and_a_change_of_route_need_no_configuration),
        cmocka_unit_test(records_take_at_most_16_bytes_each_under_steady_traffic),
        cmocka_unit_test(any_order_with_copies_delivers_each_reading_once),
        cmocka_unit_test(a_copy_by_a_second_route_is_no_alert),
        cmocka_unit_test(a_reading_that_comes_after_its_lost_alert_is_late),
        cmocka_unit_test(a_huge_gap_is_one_alert_and_a_restart_is_none),
        cmocka_unit_test(a_fast_source_reserves_far_ahead_and_survives_the_loss_of_either_copy),
        cmocka_unit_test(packets_that_wait_for_records_are_not_pushed_out_of_the_window),
        cmocka_unit_test(odd_clocks_are_marked_and_too_old_a_reading_is_stale),
        cmocka_unit_test(a_resend_that_the_window_has_left_behind_is_answered_in_the_end),
        cmocka_unit_test(a_source_that_lost_its_counter_is_refused_and_told),
        cmocka_unit_test(nothing_is_confirmed_or_acknowledged_before_it_is_stored),
        cmocka_unit_test(verdicts_that_wait_for_the_disk_are_bounded),
        cmocka_unit_test(a_restarted_gateway_remembers_windows_routes_and_records),
        cmocka_unit_test(a_source_that_misses_its_interval_is_silent_once),
        cmocka_unit_test(a_source_past_its_rate_is_cut_back_alone),
        cmocka_unit_test(a_restart_does_not_hide_losses_that_relays_recorded),
        cmocka_unit_test(confirmations_follow_a_source_whose_address_changed_between_resends),
        cmocka_unit_test(a_page_saved_by_another_gateway_forgets_no_reading),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
