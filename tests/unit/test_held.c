/* What is held and played later counts for nothing, and nothing leaves before it is stored. */
#include "rig.h"

#include "core/identity.h"
#include "core/relay.h"

#include <stdlib.h>

enum {
    MAX_HELD = 64,
    DAY_MS = 86400000,
};

/* What a tap has taken, or copied, from the link between two nodes. */
static struct {
    int from, to;
    bool takes;
    unsigned count;
    struct parcel parcels[MAX_HELD];
} held;

static bool hold_messages(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    if (parcel->from != held.from || parcel->to != held.to || is_packet(parcel))
        return true;
    if (held.count < MAX_HELD)
        held.parcels[held.count++] = *parcel;
    return !held.takes;
}

static void begin_holding(struct rig *rig, int from, int to, bool takes)
{
    held.from = from;
    held.to = to;
    held.takes = takes;
    held.count = 0;
    rig->tap = hold_messages;
}

/* R3 puts the label of its present key on each message of the first epoch, and sends it on. */
static void play_relabelled(struct rig *rig, const struct zircon_keys *first_key)
{
    const struct zircon_source *r3 = &node_core(rig->stations[R3].node)->source;
    for (unsigned i = 0; i < held.count; i++) {
        struct parcel parcel = held.parcels[i];
        size_t size = parcel.size - ZIRCON_WATERMARK_SIZE;
        struct zc_mark mark;
        struct zc_payload payload;
        if (zc_message_read_label(first_key, parcel.bytes, parcel.size, &mark) != ZIRCON_OK)
            continue;
        mark.clear = zc_label_of_epoch(r3->standing.epoch);
        zc_payload_start(&payload, &r3->network[zc_source_slot(r3)], parcel.bytes, size);
        assert_true(zc_mark_write(&payload, &mark, parcel.bytes + size));
        parcel.from = R3;
        parcel.to = GATEWAY;
        rig_inject(rig, &parcel);
    }
    /* A batch that comes late makes its way seem slow, and so puts off the verdicts. */
    rig_run(rig, 1);
    rig_run(rig, SETTLE_MS + 2 * (int64_t)gateway_counters(rig->gateway).loss_timeout_ms);
}

/* S2 never hears of a later key, if it is not heard itself. */
static const struct zircon_keys *first_key_of(struct rig *rig)
{
    return &node_core(rig->stations[S2].node)->source.network[1];
}

static struct node_health health_of(const struct rig *rig, int id)
{
    struct node_health health;
    assert_true(gateway_node_health(rig->gateway, (uint32_t)id, &health));
    return health;
}

/* ---- Batches ---- */

static void old_batches_make_no_losses_for_a_source_that_was_replaced(void **state)
{
    (void)state;
    for (unsigned mode = 0; mode < 4; mode++) {
        bool withheld = mode & 1;
        bool restart = mode & 2;
        struct rig *rig = rig_new(NULL, true);
        rig_warm(rig, S1, 1);
        begin_holding(rig, R1, R2, withheld);
        rig_warm(rig, S1, 19);
        /* With its records gone, the relay repeats none of them. */
        rig_restart(rig, R1);
        rig->tap = NULL;
        rig_enroll(rig, S1, 0);
        (void)node_hello(rig->stations[S1].node);
        rig_run(rig, SETTLE_MS);
        rig_warm(rig, S1, 1);
        if (restart)
            rig_restart_gateway(rig, true);

        assert_true(held.count > 0);
        play_relabelled(rig, first_key_of(rig));
        assert_int_equal(rig_readings(rig), 21);
        assert_int_equal(rig_alerts(rig, ALERT_LOST), 0);
        rig_free(rig);
    }
}

static void a_batch_that_was_held_through_a_replacement_makes_no_losses(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    begin_holding(rig, R1, R2, true);
    rig_warm(rig, S1, 19);
    rig_enroll(rig, S1, 0);
    rig_run(rig, SETTLE_MS);
    play_relabelled(rig, first_key_of(rig));
    assert_true(gateway_counters(rig->gateway).records >= 3 * 20);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), 0);
    rig_free(rig);
}

static void old_messages_do_not_show_a_node_as_seen_or_as_having_a_key(void **state)
{
    (void)state;
    static const int64_t waits[] = {10000, INT64_C(30) * DAY_MS, INT64_C(100) * DAY_MS};
    for (unsigned i = 0; i < 2 * COUNT_OF(waits); i++) {
        struct rig *rig = rig_new(NULL, true);
        rig_warm(rig, S1, 1);
        begin_holding(rig, R1, R2, i % 2);
        rig_warm(rig, S1, 2);
        rig->stations[R1].next = STATIONS;
        rig->stations[S1].next = STATIONS;
        held.from = R2;
        held.to = R1;
        held.takes = true;
        unsigned count = held.count;
        rig_want_epoch(rig, 2);
        rig_run(rig, 1000);
        held.count = count;
        int64_t cut_off_ms = INT64_C(1000) * rig_unix_time(rig);

        rig->now += waits[i / 2];
        rig_restart_gateway(rig, true);
        play_relabelled(rig, first_key_of(rig));
        assert_in_range(health_of(rig, R1).last_seen_ms, 1, cut_off_ms);
        assert_int_equal(health_of(rig, R1).epoch, 1);
        rig_free(rig);
    }
}

static void a_relay_that_has_lost_its_state_is_heard_again(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_restart(rig, R2);
    rig_warm(rig, S1, 3);
    memset(rig->stations[R2].state, 0, sizeof rig->stations[R2].state);
    rig_restart(rig, R2);
    rig_run(rig, 2000);

    /* Its route is new, so it takes every record. */
    (void)rig_send(rig, S2, "new", 0);
    rig_run(rig, SETTLE_MS);
    struct entry reading = rig_reading(rig, S2, 1);
    assert_path(&reading, 3, (const int[]){R1, R2, R3});
    assert_int_equal(node_status(rig->stations[R2].node, 0).queued_records, 0);
    rig_free(rig);
}

/* ---- Hop times ---- */

static void assert_times_true_or_unknown(const struct entry *reading, uint32_t true_age_ms)
{
    for (unsigned i = 0; i < reading->hops; i++)
        assert_true(reading->path[i].age_ms == HOP_TIME_UNKNOWN ||
                    llabs((long long)reading->path[i].age_ms - true_age_ms) < 100);
}

static void an_acknowledgement_that_is_held_makes_no_hop_time_false(void **state)
{
    (void)state;
    for (unsigned warm = 0; warm < 2; warm++) {
        struct rig *rig = rig_new(NULL, false);
        rig_warm(rig, S1, warm);
        begin_holding(rig, R2, R1, true);
        rig_warm(rig, S1, 1);
        rig_run(rig, 9000);
        assert_int_equal(rig_hand(rig, held.parcels[0]), ZIRCON_OK);
        rig_warm(rig, S1, 1);
        struct entry reading = rig_reading(rig, S1, warm + 2);
        assert_times_true_or_unknown(&reading, 0);
        assert_int_not_equal(reading.path[2].age_ms, HOP_TIME_UNKNOWN);
        rig_free(rig);
    }
}

static bool hold_all_from_r1(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    if (parcel->from == R1 && parcel->to == R2 && held.count < MAX_HELD)
        held.parcels[held.count++] = *parcel;
    return parcel->from != R1;
}

static void a_packet_that_is_held_with_its_first_record_makes_no_hop_time_false(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    held.count = 0;
    rig->tap = hold_all_from_r1;
    (void)rig_send(rig, S1, "held", 0);
    rig_run(rig, 10000);
    for (unsigned i = 0; i < 2; i++)
        (void)rig_hand(rig, held.parcels[i]);
    rig_run(rig, 1000);
    struct entry reading = rig_reading(rig, S1, 1);
    reading.hops = 1;
    assert_times_true_or_unknown(&reading, 10000);
    rig_free(rig);
}

/* ---- Commits ---- */

static uint32_t epoch_of(const struct rig *rig, int id)
{
    return node_status(rig->stations[id].node, 0).standing.epoch;
}

static void no_key_leaves_before_its_entry_is_stored(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->disk_full = true;
    rig_want_epoch(rig, 3);
    (void)node_hello(rig->stations[S1].node);
    rig_run(rig, SETTLE_MS);
    for (int id = S1; id < STATIONS; id++)
        assert_int_equal(epoch_of(rig, id), 1);

    rig->disk_full = false;
    rig_run(rig, SETTLE_MS);
    assert_int_equal(epoch_of(rig, R1), 3);
    rig_free(rig);
}

static void a_reading_that_is_logged_as_revoked_is_not_confirmed_as_stored(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, true);
    rig->disk_full = true;
    rig_revoke(rig, R2);
    rig_run(rig, 3000);
    (void)rig_send(rig, S1, "late", ZIRCON_CONFIRM);
    rig_run(rig, 1000);
    rig->disk_full = false;
    rig_run(rig, 100);
    assert_int_equal(rig_readings(rig), 0);
    assert_stretch(rig_alert(rig, ALERT_REVOKED), R1, R2);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 0);
    rig_free(rig);
}

/* ---- The base key ---- */

static void the_base_key_passes_no_relay_once_the_last_one_way_source_is_gone(void **state)
{
    (void)state;
    for (unsigned replaced = 0; replaced < 2; replaced++) {
        struct rig *rig = rig_new(NULL, false);
        rig_enroll(rig, S1, ZC_TRAIT_ONE_WAY);
        rig_enroll(rig, S2, ZC_TRAIT_ONE_WAY);
        rig_run(rig, SETTLE_MS);
        struct parcel packets[] = {rig_stamp(rig, S1, "1", 0), rig_stamp(rig, S1, "2", 0)};

        rig_revoke(rig, S1);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_hand(rig, packets[0]), ZIRCON_OK);
        if (replaced)
            rig_enroll(rig, S2, 0);
        else
            rig_revoke(rig, S2);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_hand(rig, packets[1]), ZIRCON_REJECTED);
        rig_free(rig);
    }
}

/* ---- Answers that a relay waits for ---- */

static struct rig *rig_where_r1_asks(void)
{
    struct rig *rig = rig_new(NULL, false);
    rig->stations[R1].options.verify_by_ledger = true;
    rig_restart(rig, R1);
    rig_warm(rig, S1, 2);
    rig_run(rig, SETTLE_MS);
    return rig;
}

enum {
    LONG_READING = 200
};

/* The station `victim` drops the long reading and the requests about it, and in `mode` 1 all else.
 */
static bool drop_the_long_one(struct rig *rig, struct parcel *parcel)
{
    bool is_long = parcel->size > LONG_READING && (rig->victim == R3 || is_packet(parcel));
    return parcel->to != rig->victim || !(is_long || rig->mode == 1);
}

static void send_a_long_and_a_short_reading(struct rig *rig)
{
    char text[LONG_READING + 1] = {0};
    memset(text, 'x', LONG_READING);
    rig->tap = drop_the_long_one;
    (void)rig_send(rig, S1, text, 0);
    (void)rig_send(rig, S1, "short", 0);
}

static void a_relay_that_is_kept_waiting_is_not_blamed_for_it(void **state)
{
    (void)state;
    for (int64_t silent_from_ms = 100; silent_from_ms < 3000; silent_from_ms += 200) {
        struct rig *rig = rig_where_r1_asks();
        rig->victim = R3;
        send_a_long_and_a_short_reading(rig);
        rig_run(rig, silent_from_ms);
        rig->mode = 1;
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_alert(rig, ALERT_LOST).before.id, GATEWAY);
        rig_free(rig);
    }
}

static void a_loss_behind_a_relay_that_was_answered_is_placed_on_its_link(void **state)
{
    (void)state;
    struct rig *rig = rig_where_r1_asks();
    rig->victim = R2;
    send_a_long_and_a_short_reading(rig);
    rig_run(rig, SETTLE_MS);
    struct entry loss = rig_alert(rig, ALERT_LOST);
    assert_stretch(loss, R1, R2);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(old_batches_make_no_losses_for_a_source_that_was_replaced),
        cmocka_unit_test(a_batch_that_was_held_through_a_replacement_makes_no_losses),
        cmocka_unit_test(old_messages_do_not_show_a_node_as_seen_or_as_having_a_key),
        cmocka_unit_test(a_relay_that_has_lost_its_state_is_heard_again),
        cmocka_unit_test(an_acknowledgement_that_is_held_makes_no_hop_time_false),
        cmocka_unit_test(a_packet_that_is_held_with_its_first_record_makes_no_hop_time_false),
        cmocka_unit_test(no_key_leaves_before_its_entry_is_stored),
        cmocka_unit_test(a_reading_that_is_logged_as_revoked_is_not_confirmed_as_stored),
        cmocka_unit_test(the_base_key_passes_no_relay_once_the_last_one_way_source_is_gone),
        cmocka_unit_test(a_relay_that_is_kept_waiting_is_not_blamed_for_it),
        cmocka_unit_test(a_loss_behind_a_relay_that_was_answered_is_placed_on_its_link),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
