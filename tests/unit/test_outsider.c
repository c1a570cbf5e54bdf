/* What someone on a link can do without any key. */
#include "rig.h"

#include "base/digest.h"
#include "core/message.h"

/* Calls `check` with every change of one bit, every truncation and extensions of a parcel. */
static unsigned each_damage(struct rig *rig, const struct parcel *good,
                            void (*check)(struct rig *, const struct parcel *))
{
    unsigned count = 0;
    for (size_t bit = 0; bit < 8 * good->size; bit++, count++) {
        struct parcel bad = *good;
        bad.bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
        check(rig, &bad);
    }
    for (size_t cut = 1; cut <= good->size; cut++, count += 2) {
        struct parcel bad = *good;
        bad.size -= cut;
        check(rig, &bad);
        memmove(bad.bytes, bad.bytes + cut, bad.size);
        check(rig, &bad);
    }
    for (unsigned byte = 0; byte < 256; byte++, count += 2) {
        struct parcel bad = *good;
        size_t more = 1 + byte % 48;
        memset(bad.bytes + bad.size, (int)byte, more);
        bad.size += more;
        check(rig, &bad);
        memmove(bad.bytes + more, good->bytes, good->size);
        memset(bad.bytes, (int)byte, more);
        check(rig, &bad);
    }
    return count;
}

static void node_refuses(struct rig *rig, const struct parcel *bad)
{
    enum zircon_status status = rig_hand(rig, *bad);
    assert_true(status == ZIRCON_REJECTED || status == ZIRCON_NEWER_FORMAT ||
                zc_is_nudge(bad->bytes, bad->size));
}

static void gateway_gets(struct rig *rig, const struct parcel *bad)
{
    (void)rig_hand(rig, *bad);
}

/* Holds back the first parcel to `victim` that is a packet, or else a message, as `mode` says. */
static bool keep_one(struct rig *rig, struct parcel *parcel)
{
    if (rig->kept.size || parcel->to != rig->victim || is_packet(parcel) != rig->mode)
        return true;
    rig->kept = *parcel;
    return false;
}

static struct parcel intercept(struct rig *rig, int to, bool packet, const char *text)
{
    rig->tap = keep_one;
    rig->victim = to;
    rig->mode = packet;
    rig->kept.size = 0;
    (void)rig_send(rig, S1, text, ZIRCON_CONFIRM);
    while (!rig->kept.size)
        rig_run(rig, 1);
    rig->tap = NULL;
    return rig->kept;
}

static void every_damaged_packet_dies_at_the_next_node_and_the_real_one_lives(void **state)
{
    (void)state;
    static const int hops[] = {R1, R2, R3, GATEWAY};
    static const char *const texts[] = {"", "21.5", "sixteen bytes ok",
                                        "thirty-two bytes of temperatures"};
    for (size_t i = 0; i < COUNT_OF(hops) * COUNT_OF(texts); i++) {
        struct rig *rig = rig_new(NULL, false);
        int at = hops[i % COUNT_OF(hops)];
        const char *text = texts[i / COUNT_OF(hops)];
        struct parcel good = intercept(rig, at, true, text);
        assert_int_equal(good.size, strlen(text) + ZIRCON_WATERMARK_SIZE);

        unsigned count = each_damage(rig, &good, at == GATEWAY ? gateway_gets : node_refuses);
        rig_run(rig, 100);
        assert_int_equal(rig_readings(rig), 0);
        rig_inject(rig, &good);
        rig_run(rig, SETTLE_MS);

        struct entry reading = rig_reading(rig, S1, 1);
        assert_data(&reading, text);
        assert_path(&reading, 3, (int[]){R1, R2, R3});
        assert_int_equal(rig_readings(rig), 1);
        assert_int_equal(rig_alerts(rig, ALERT_REJECTED), count);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), count);
        rig_free(rig);
    }
}

static void every_damaged_management_message_is_refused(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel records = intercept(rig, GATEWAY, false, "1");
    uint64_t before = gateway_counters(rig->gateway).records;
    each_damage(rig, &records, gateway_gets);
    assert_int_equal(gateway_counters(rig->gateway).records, before);
    (void)rig_hand(rig, records);
    assert_int_equal(gateway_counters(rig->gateway).records, before + 1);
    rig_run(rig, 1000);

    struct parcel passing = intercept(rig, R3, false, "2");
    each_damage(rig, &passing, node_refuses);
    rig_run(rig, 1000);

    struct parcel confirmation = intercept(rig, S1, false, "3");
    uint32_t answers = rig->stations[S1].answers[ZIRCON_STORED];
    each_damage(rig, &confirmation, node_refuses);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], answers);
    assert_int_equal(rig_hand(rig, confirmation), ZIRCON_OK);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], answers + 1);
    rig_free(rig);
}

/* The attack that the published scheme falls to, tried at every place where a hash might be. */
static void a_changed_reading_with_a_recomputed_hash_is_refused(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel good = intercept(rig, R2, true, "21.5");
    for (size_t at = 4; at + 8 <= good.size; at++) {
        struct parcel bad = good;
        struct sha256_ctx hash;
        bad.bytes[0] = '9';
        sha256_init(&hash);
        sha256_update(&hash, 4, bad.bytes);
        TAKE_DIGEST(sha256_digest, &hash, 8, bad.bytes + at);
        node_refuses(rig, &bad);
    }
    rig_free(rig);
}

static void a_change_a_drop_and_a_replay_are_each_placed_on_their_link(void **state)
{
    (void)state;
    static const int line[] = {S1, R1, R2, R3, GATEWAY};
    for (size_t link = 0; link + 1 < COUNT_OF(line); link++) {
        struct rig *rig = rig_new(NULL, false);
        rig_warm(rig, S1, 2);
        struct parcel parcel = intercept(rig, line[link + 1], true, "21.5");
        parcel.bytes[0] ^= 1;
        rig_inject(rig, &parcel);
        rig_warm(rig, S1, 1);

        parcel = intercept(rig, line[link + 1], true, "22.5");
        rig_inject(rig, &parcel);
        rig_run(rig, 2000);
        rig_inject(rig, &parcel);
        rig_run(rig, SETTLE_MS);

        static const enum alert_kind kinds[] = {ALERT_REJECTED, ALERT_LOST, ALERT_REPLAY};
        for (size_t i = 0; i < COUNT_OF(kinds); i++) {
            struct entry alert = rig_alert(rig, kinds[i]);
            assert_stretch(alert, line[link], line[link + 1]);
            assert_int_equal(alert.origin.id, S1);
            assert_int_equal(alert.seq, kinds[i] == ALERT_REPLAY ? 5 : 3);
        }
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 3);
        assert_int_equal(rig_readings(rig), 4);
        rig_free(rig);
    }
}

static void the_first_reading_of_all_is_missed_on_its_link(void **state)
{
    (void)state;
    static const int line[] = {S1, R1, R2, R3, GATEWAY};
    for (size_t link = 0; link + 1 < COUNT_OF(line); link++) {
        struct rig *rig = rig_new(NULL, false);
        (void)intercept(rig, line[link + 1], true, "first");
        rig_warm(rig, S1, 1);
        rig_run(rig, SETTLE_MS);
        struct entry lost = rig_alert(rig, ALERT_LOST);
        assert_stretch(lost, line[link], line[link + 1]);
        rig_free(rig);
    }
}

static bool cut_link(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    return !(parcel->from == R2 && parcel->to == R3) && !(parcel->from == R3 && parcel->to == R2);
}

static void assert_losses_include_the_cut(const struct rig *rig)
{
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);)
        if (entry.kind == ALERT_LOST)
            assert_true(entry.after.id <= R2 && (entry.before.id == R3 || !entry.before.id));
}

static void relays_that_had_to_drop_records_are_not_blamed_for_a_cut_beyond_them(void **state)
{
    (void)state;
    for (unsigned warm = 0; warm < 2; warm++) {
        struct rig *rig = rig_new(NULL, false);
        for (int id = R1; id <= R2; id++) {
            rig->stations[id].options.core.record_count = 16;
            rig_restart(rig, id);
        }
        rig_warm(rig, S2, 1);
        rig_warm(rig, S1, warm);
        rig_run(rig, 5000);
        rig->tap = cut_link;
        rig_warm(rig, S1, 100);
        rig->tap = NULL;
        rig_run(rig, 2000);
        rig_warm(rig, S1, 1);
        rig_run(rig, SETTLE_MS);

        assert_int_equal(rig_alerts(rig, ALERT_LOST), 100);
        assert_losses_include_the_cut(rig);
        rig_free(rig);
    }
}

/* The last reading to get through is slow, so the relays had dropped the records by then. */
static void a_slow_link_does_not_move_the_blame_for_dropped_records(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    for (int id = R1; id <= R2; id++) {
        rig->stations[id].options.core.record_count = 16;
        rig_restart(rig, id);
    }
    rig_warm(rig, S1, 1);
    struct parcel slow = intercept(rig, R3, true, "slow");
    rig_run(rig, 20);
    rig->tap = cut_link;
    rig_warm(rig, S1, 20);
    rig->tap = NULL;
    rig_inject(rig, &slow);
    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);

    assert_int_equal(rig_alerts(rig, ALERT_LOST), 20);
    assert_losses_include_the_cut(rig);
    rig_free(rig);
}

static void a_last_reading_that_relays_saw_is_missed_too(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    (void)intercept(rig, R3, true, "last");
    rig_run(rig, SETTLE_MS);
    struct entry lost = rig_alert(rig, ALERT_LOST);
    assert_stretch(lost, R2, R3);

    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
    rig_free(rig);
}

static void a_replay_that_relays_have_forgotten_is_placed_all_the_same(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel parcel = intercept(rig, R2, true, "once");
    rig_inject(rig, &parcel);
    rig_run(rig, 2000);
    rig_restart(rig, R2);
    rig_restart(rig, R3);
    rig_inject(rig, &parcel);
    rig_run(rig, SETTLE_MS);
    struct entry replay = rig_alert(rig, ALERT_REPLAY);
    assert_stretch(replay, R1, R2);
    assert_int_equal(rig_readings(rig), 1);
    rig_free(rig);
}

static void watermarks_show_neither_origin_nor_time(void **state)
{
    (void)state;
    enum {
        PACKETS = 2000
    };
    struct rig *rig = rig_new(NULL, false);
    unsigned ones[8 * ZC_CLEAR_AT] = {0};
    for (unsigned i = 0; i < PACKETS; i++) {
        struct parcel parcel = rig_stamp(rig, S1, "", 0);
        for (size_t bit = 0; bit < COUNT_OF(ones); bit++)
            ones[bit] += (unsigned)parcel.bytes[bit / 8] >> bit % 8 & 1U;
    }
    for (size_t bit = 0; bit < COUNT_OF(ones); bit++)
        assert_in_range(ones[bit], PACKETS * 45 / 100, PACKETS * 55 / 100);
    rig_free(rig);
}

static void replayed_detached_watermarks_do_not_stop_an_equal_reading(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->stations[S1].next = GATEWAY;
    struct parcel bare = rig_stamp(rig, S1, "21.5", ZIRCON_DETACHED);
    struct parcel mark;
    memcpy(&mark, rig->parcels.bytes + rig->parcels.size - sizeof mark, sizeof mark);
    rig_inject(rig, &bare);
    rig_run(rig, 1000);
    for (unsigned i = 0; i < 100; i++)
        rig_inject(rig, &mark);
    (void)rig_send(rig, S1, "21.5", ZIRCON_DETACHED);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 2);
    rig_free(rig);
}

static void a_gateway_clock_that_is_set_back_moves_no_blame(void **state)
{
    (void)state;
    for (unsigned since = 0; since < 2; since++) {
        struct rig *rig = rig_new(NULL, false);
        int64_t offset = INT64_C(1000) * rig_unix_time(rig);
        gateway_set_clock(rig->gateway, offset + 86400000);
        rig_warm(rig, S1, 1);
        gateway_set_clock(rig->gateway, offset);
        rig_warm(rig, S1, since);

        /* The route changes, so no relay's silence says where the reading went. */
        (void)rig_stamp(rig, S1, "lost", 0);
        rig->stations[S1].next = R2;
        rig_warm(rig, S1, 1);
        rig_run(rig, SETTLE_MS);
        assert_stretch(rig_alert(rig, ALERT_LOST), S1, GATEWAY);

        rig_warm(rig, S1, 1);
        (void)rig_stamp(rig, S1, "lost", 0);
        rig_warm(rig, S1, 1);
        rig->log.bytes.size = 0;
        rig_run(rig, SETTLE_MS);
        assert_stretch(rig_alert(rig, ALERT_LOST), S1, R2);
        rig_free(rig);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_damaged_packet_dies_at_the_next_node_and_the_real_one_lives),
        cmocka_unit_test(every_damaged_management_message_is_refused),
        cmocka_unit_test(a_changed_reading_with_a_recomputed_hash_is_refused),
        cmocka_unit_test(a_change_a_drop_and_a_replay_are_each_placed_on_their_link),
        cmocka_unit_test(the_first_reading_of_all_is_missed_on_its_link),
        cmocka_unit_test(relays_that_had_to_drop_records_are_not_blamed_for_a_cut_beyond_them),
        cmocka_unit_test(a_slow_link_does_not_move_the_blame_for_dropped_records),
        cmocka_unit_test(a_last_reading_that_relays_saw_is_missed_too),
        cmocka_unit_test(a_replay_that_relays_have_forgotten_is_placed_all_the_same),
        cmocka_unit_test(watermarks_show_neither_origin_nor_time),
        cmocka_unit_test(replayed_detached_watermarks_do_not_stop_an_equal_reading),
        cmocka_unit_test(a_gateway_clock_that_is_set_back_moves_no_blame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
