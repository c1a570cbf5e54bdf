/* What a relay can do with real keys: its own, and the network's. */
#include "rig.h"

#include "base/random.h"
#include "core/relay.h"
#include "core/report.h"

enum attack {
    ALTER_READING,
    ALTER_TIME,
    ALTER_TAG,
    LOWER_HOPS,
    RAISE_HOPS,
    POSE_AS_SENSOR,
    POSE_WITH_OWN_TAG,
    DROP,
    NOTHING,
    ATTACKS,
};

/* What it does about records meanwhile. */
enum cover {
    HONEST_RECORDS,
    WITHHOLD_OWN,
    WITHHOLD_ALL, /* those that it should pass on, too */
    INVENT,
    COVERS,
};

static const int route[] = {R1, R2, R3};

static struct zircon_relay *core_of(struct rig *rig, int id)
{
    return node_core(rig->stations[id].node);
}

static void invent(struct rig *rig, int relay, uint32_t origin, uint32_t seq, unsigned hop,
                   uint32_t evidence)
{
    zc_report_add(core_of(rig, relay),
                  &(struct zircon_record){zc_record_word(ZC_CARRIED, origin, hop), seq,
                                          (uint32_t)rig->now, evidence});
}

/* For each hop: one that links to the tag in hand and fits the reading, and one of noise. */
static void invent_around(struct rig *rig, const struct parcel *parcel)
{
    struct zc_mark mark = rig_open(rig, rig->victim, parcel);
    uint8_t digest[ZC_TAG_SIZE];
    assert_true(zc_mark_mac(&core_of(rig, rig->victim)->digest, &mark, parcel->bytes,
                            parcel->size - ZIRCON_WATERMARK_SIZE, digest));
    for (unsigned hop = 1; hop <= 4; hop++) {
        invent(rig, rig->victim, zc_mark_node(&mark), zc_mark_seq(&mark), hop,
               zc_evidence(mark.tag, digest));
        invent(rig, rig->victim, zc_mark_node(&mark), zc_mark_seq(&mark), hop,
               (uint32_t)mix64(hop));
    }
}

static void tamper(struct rig *rig, struct parcel *parcel, enum attack attack)
{
    struct zc_mark mark = rig_open(rig, rig->victim, parcel);
    if (attack == ALTER_READING || attack == POSE_WITH_OWN_TAG)
        parcel->bytes[0] = 'F';
    mark.header[10] ^= attack == ALTER_TIME;
    mark.tag[0] ^= attack == ALTER_TAG;
    mark.clear = (uint8_t)(mark.clear + (attack == RAISE_HOPS) - (attack == LOWER_HOPS));
    if (attack == POSE_AS_SENSOR || attack == POSE_WITH_OWN_TAG) {
        zc_mark_set_header(&mark, S2, 0, zc_mark_seq(&mark), zc_mark_time(&mark));
        mark.clear = zc_clear_byte(zc_slot(mark.clear), 0);
    }
    if (attack == POSE_WITH_OWN_TAG)
        assert_true(zc_mark_mac(&core_of(rig, rig->victim)->source.tag, &mark, parcel->bytes,
                                parcel->size - ZIRCON_WATERMARK_SIZE, mark.tag));
    rig_close(rig, rig->victim, parcel, &mark);
}

static bool misbehave(struct rig *rig, struct parcel *parcel)
{
    enum attack attack = (enum attack)(rig->mode % ATTACKS);
    enum cover cover = (enum cover)(rig->mode / ATTACKS);
    if (parcel->from != rig->victim || parcel->to != rig->stations[rig->victim].next)
        return true;
    if (!is_packet(parcel)) {
        struct zc_mark mark;
        bool own = zc_source_read_label(&core_of(rig, rig->victim)->source, parcel->bytes,
                                        parcel->size, &mark) == ZIRCON_OK &&
                   zc_mark_node(&mark) == (uint32_t)rig->victim;
        return cover != WITHHOLD_ALL && !(cover == WITHHOLD_OWN && own);
    }
    if (parcel->bytes[0] != 't')
        return true;
    tamper(rig, parcel, attack);
    if (cover == INVENT)
        invent_around(rig, parcel);
    return attack != DROP;
}

static int position(const struct entry_node *node)
{
    assert_true(node->name_size);
    return node->id == GATEWAY ? R3 + 1 : node->id == S2 ? S1 : (int)node->id;
}

/* Returns how many readings were delivered. */
static unsigned check_log(const struct rig *rig)
{
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);) {
        if (entry.type == ENTRY_READING) {
            assert_int_equal(entry.origin.id, S1);
            assert_true(entry.data[0] != 'F');
            assert_path(&entry, 3, route);
        } else if (position(&entry.after) > rig->victim || position(&entry.before) < rig->victim) {
            print_error("relay %d, mode %d: %s between %u and %u\n", rig->victim, rig->mode,
                        alert_kind_name(entry.kind), entry.after.id, entry.before.id);
            assert_true(false);
        }
    }
    return rig_readings(rig);
}

static struct rig *attack_once(int relay, enum attack attack, enum cover cover, unsigned warm)
{
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, warm);
    rig->tap = misbehave;
    rig->victim = relay;
    rig->mode = (int)(cover * ATTACKS + attack);
    (void)rig_send(rig, S1, "target", 0);
    rig_run(rig, 300);
    (void)rig_send(rig, S1, "after", 0);
    rig_run(rig, SETTLE_MS);
    return rig;
}

static void nothing_false_is_delivered_and_every_stretch_holds_the_relay(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 3 * ATTACKS * COVERS * 2; i++) {
        enum attack attack = (enum attack)(i / 3 % ATTACKS);
        enum cover cover = (enum cover)(i / 3 / ATTACKS % COVERS);
        unsigned warm = i / 3 / ATTACKS / COVERS;
        struct rig *rig = attack_once(route[i % 3], attack, cover, warm);

        /* Without a known route, a packet needs every record. */
        bool provable = warm || cover == HONEST_RECORDS || cover == INVENT;
        assert_int_equal(check_log(rig), warm + (provable ? 1U + (attack == NOTHING) : 0));
        assert_int_equal(rig_alerts(rig, ALERT_KINDS) == 0, provable && attack == NOTHING);
        rig_free(rig);
    }
}

static void with_all_records_a_forgery_or_a_drop_is_pinned_to_one_link(void **state)
{
    (void)state;
    static const enum attack attacks[] = {ALTER_READING, ALTER_TIME, ALTER_TAG, DROP};
    for (unsigned i = 0; i < 3 * COUNT_OF(attacks); i++) {
        struct rig *rig = attack_once(route[i % 3], attacks[i / 3], HONEST_RECORDS, 1);
        struct entry alert = rig_alert(rig, attacks[i / 3] == DROP ? ALERT_LOST : ALERT_FORGED);
        assert_stretch(alert, rig->victim, rig->stations[rig->victim].next);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
        rig_free(rig);
    }
}

static void an_unproven_packet_keeps_its_bytes(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->tap = misbehave;
    rig->victim = R2;
    rig->mode = WITHHOLD_OWN * ATTACKS + NOTHING;
    (void)rig_send(rig, S1, "kept", 0);
    rig_run(rig, SETTLE_MS);
    struct entry alert = rig_alert(rig, ALERT_UNPROVEN);
    assert_data(&alert, "kept");
    assert_stretch(alert, R1, GATEWAY);
    rig_free(rig);
}

static void forged_copies_that_come_first_do_not_stop_the_real_packet(void **state)
{
    (void)state;
    static const int targets[] = {R1, R2, R3, GATEWAY};
    for (unsigned i = 0; i < 2 * COUNT_OF(targets); i++) {
        struct rig *rig = rig_new(NULL, false);
        struct parcel real = rig_stamp(rig, S1, "real", ZIRCON_CONFIRM);
        struct zc_mark mark = rig_open(rig, SPARE, &real);
        mark.clear = (uint8_t)(mark.clear + i / 2);

        /* The same header and tag under other readings; and a number far ahead. */
        for (unsigned n = 0; n < (i % 2 ? 3 : 1); n++) {
            struct parcel forged = real;
            forged.from = SPARE;
            forged.to = targets[i / 2];
            forged.bytes[0] = (uint8_t)('A' + n);
            rig_close(rig, SPARE, &forged, &mark);
            rig_inject(rig, &forged);
            struct zc_mark ahead = mark;
            zc_mark_set_header(&ahead, S1, 0, 1000000, 0);
            rig_close(rig, SPARE, &forged, &ahead);
            rig_inject(rig, &forged);
        }
        rig_run(rig, i % 2 ? 10 : SETTLE_MS);
        rig_inject(rig, &real);
        rig_run(rig, SETTLE_MS);

        struct entry reading = rig_reading(rig, S1, 1);
        assert_data(&reading, "real");
        assert_path(&reading, 3, route);
        assert_int_equal(rig_readings(rig), 1);
        assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 1);
        assert_true(rig_alerts(rig, ALERT_FORGED) + rig_alerts(rig, ALERT_UNPROVEN) > 0);
        rig_free(rig);
    }
}

static void forged_copies_that_come_later_do_not_push_it_out_or_pass_for_it(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel real = rig_stamp(rig, S1, "real", 0);
    struct zc_mark mark = rig_open(rig, SPARE, &real);
    struct parcel forged = real;
    forged.from = SPARE;
    forged.to = GATEWAY;
    rig_inject(rig, &real);
    rig_run(rig, 4);
    for (uint8_t n = 0; n < 100; n++) {
        if (n == 99)
            rig_run(rig, 100);
        assert_int_equal(rig_readings(rig), n == 99);
        forged.bytes[0] = n;
        rig_close(rig, SPARE, &forged, &mark);
        (void)rig_hand(rig, forged);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_alerts(rig, ALERT_FORGED), 100);
    rig_free(rig);
}

/* It drops the reading, and sends one with that number which the next relay but one must drop. */
static bool shift_blame(struct rig *rig, struct parcel *parcel)
{
    if (parcel->from == R1 && is_packet(parcel) && parcel->bytes[0] == 't') {
        struct zc_mark mark = rig_open(rig, R1, parcel);
        mark.clear = zc_clear_byte(zc_slot(mark.clear), ZIRCON_MAX_RELAYS - 1);
        rig_close(rig, R1, parcel, &mark);
    }
    return true;
}

static void a_relay_cannot_move_the_blame_for_a_loss_down_the_path(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    rig->tap = shift_blame;
    rig->victim = R1;
    (void)rig_send(rig, S1, "target", 0);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(check_log(rig), 1);
    assert_int_equal(rig_alert(rig, ALERT_LOST).after.id, R1);
    rig_free(rig);
}

static void a_relay_off_the_path_cannot_write_itself_onto_it(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel real = rig_stamp(rig, S1, "real", 0);
    rig->victim = SPARE;
    invent_around(rig, &real);
    rig_run(rig, 600);
    rig_inject(rig, &real);
    rig_run(rig, SETTLE_MS);
    struct entry reading = rig_reading(rig, S1, 1);
    assert_path(&reading, 3, route);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_free(rig);
}

/* It can label a message, but seals it with the wrong key. */
static void the_network_key_does_not_speak_for_another_node(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    const struct zircon_source *captured = &core_of(rig, R1)->source;
    struct parcel lie = {R1, S1, ZC_CONFIRM_RANGE + ZC_MESSAGE_OVERHEAD};
    struct zc_mark mark = {.clear = zc_label_of_epoch(1)};
    zc_put32(lie.bytes + ZC_BODY_AT, 1);
    zc_put16(lie.bytes + ZC_BODY_AT + 4, 1);
    zc_mark_set_header(&mark, S1, ZC_FLAG_DOWN, 1, 0);
    assert_true(zc_message_write(&captured->seal, &captured->network[1], &mark, ZC_CONFIRM,
                                 lie.bytes, ZC_CONFIRM_RANGE));
    assert_int_equal(rig_hand(rig, lie), ZIRCON_REJECTED);

    lie.to = GATEWAY;
    zc_mark_set_header(&mark, R2, 0, 1, 1);
    assert_true(zc_message_write(&captured->seal, &captured->network[1], &mark, ZC_RECORDS,
                                 lie.bytes, ZC_CONFIRM_RANGE));
    rig_inject(rig, &lie);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_alerts(rig, ALERT_REJECTED), 1);
    rig_free(rig);
}

static void a_source_may_not_report_records_or_claim_a_key_it_lacks(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct zircon_source *source = &core_of(rig, S2)->source;
    uint8_t datagram[ZIRCON_MIN_BUFFER] = {0};
    assert_int_equal(zc_source_post(source, ZC_RECORDS, datagram, 12), ZIRCON_OK);
    memset(datagram, 0, sizeof datagram);
    assert_int_equal(zc_source_post(source, ZC_REQUEST, datagram, 30), ZIRCON_OK);
    memset(datagram, 0, sizeof datagram);
    zc_put32(datagram + ZC_BODY_AT, 99);
    assert_int_equal(zc_source_post(source, ZC_HELLO, datagram, ZC_HELLO_SIZE), ZIRCON_OK);
    assert_int_equal(zc_source_post(source, (enum zc_type)40, datagram, 1), ZIRCON_OK);
    rig_run(rig, SETTLE_MS);

    assert_int_equal(rig_alerts(rig, ALERT_UNAUTHORIZED), 2);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 2);
    assert_int_equal(gateway_counters(rig->gateway).epoch, 1);
    assert_int_equal(gateway_counters(rig->gateway).drops[DROP_UNKNOWN_TYPE], 1);
    rig_free(rig);
}

static void a_flood_of_packets_and_records_is_bounded_and_shuts_out_nobody(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel forged = rig_stamp(rig, S2, "flood", 0);
    struct zc_mark mark = rig_open(rig, SPARE, &forged);
    forged.from = SPARE;
    forged.to = GATEWAY;
    mark.clear += 3;

    for (uint32_t n = 1; n <= 400000; n++) {
        zc_mark_set_header(&mark, n % 2 ? S1 : S2, 0, n % 8 == 1 ? n / 8000 + 1 : n, 0);
        zc_put32(mark.tag, n);
        rig_close(rig, SPARE, &forged, &mark);
        (void)rig_hand(rig, forged);
        invent(rig, SPARE, S1, 1000000 + n, 1, n);
        if (n % 8000 == 1)
            (void)rig_send(rig, S1, "real", 0);
        rig_run(rig, n % 200 == 0);
        assert_in_range(gateway_counters(rig->gateway).waiting_packets, 0, 140000);
        assert_in_range(gateway_counters(rig->gateway).waiting_records, 0, 140000);
    }
    rig_run(rig, SETTLE_MS);

    assert_int_equal(rig_readings(rig), 50);
    assert_true(rig_alerts(rig, ALERT_OVERFLOW) > 0);
    assert_true(rig_alerts(rig, ALERT_FORGED) + rig_alerts(rig, ALERT_UNPROVEN) == 400000);
    assert_in_range(rig->log.bytes.size, 0, 400000);
    assert_int_equal(gateway_counters(rig->gateway).waiting_records, 0);
    rig_free(rig);
}

static void a_record_of_a_reading_that_was_never_sent_frames_no_link(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 3 * 5; i++) {
        struct rig *rig = rig_new(NULL, false);
        rig_warm(rig, S1, 1);
        rig->victim = route[i % 3];
        invent(rig, rig->victim, S1, 2, 1 + i / 3, 0);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_alerts(rig, ALERT_LOST), 1);
        assert_int_equal(check_log(rig), 1);
        rig_free(rig);
    }
}

static void forgeries_sent_ahead_through_a_relay_leave_room_for_the_real_record(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel real = rig_stamp(rig, S1, "real", 0);
    struct zc_mark mark = rig_open(rig, S2, &real);
    struct parcel forged = real;
    forged.from = S2;
    for (uint8_t n = 0; n < 40; n++) {
        mark.tag[0]++;
        rig_close(rig, S2, &forged, &mark);
        rig_inject(rig, &forged);
    }
    rig_run(rig, 1000);
    rig_inject(rig, &real);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 1);
    rig_free(rig);
}

static void forgeries_of_numbers_to_come_hide_no_loss_and_make_nothing_late(void **state)
{
    (void)state;
    for (unsigned restart = 0; restart < 2; restart++) {
        struct rig *rig = rig_new(NULL, restart);
        struct parcel forged = rig_stamp(rig, S2, "forged", 0);
        struct zc_mark mark = rig_open(rig, S2, &forged);
        rig_warm(rig, S1, 1);
        for (uint32_t seq = 2; seq < 10; seq++) {
            zc_mark_set_header(&mark, S1, 0, seq, 0);
            rig_close(rig, S2, &forged, &mark);
            rig_inject(rig, &forged);
        }
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_alerts(rig, ALERT_FORGED), 8);
        if (restart)
            rig_restart_gateway(rig, true);

        rig_warm(rig, S1, 1);
        (void)rig_stamp(rig, S1, "lost", 0);
        rig_warm(rig, S1, 1);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(rig_alert(rig, ALERT_LOST).seq, 3);
        assert_false((rig_reading(rig, S1, 2).flags | rig_reading(rig, S1, 4).flags) & ENTRY_LATE);
        rig_free(rig);
    }
}

static void a_relay_that_alters_much_of_a_fast_stream_is_in_every_stretch(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    rig->tap = misbehave;
    rig->victim = R3;
    rig->mode = ALTER_READING;
    for (unsigned i = 0; i < 400; i++) {
        (void)rig_send(rig, S1, "target", 0);
        (void)rig_send(rig, S1, "after", 0);
        rig_run(rig, 20);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(check_log(rig), 401);
    assert_int_equal(rig_alerts(rig, ALERT_FORGED), 400);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_false_is_delivered_and_every_stretch_holds_the_relay),
        cmocka_unit_test(with_all_records_a_forgery_or_a_drop_is_pinned_to_one_link),
        cmocka_unit_test(an_unproven_packet_keeps_its_bytes),
        cmocka_unit_test(forged_copies_that_come_first_do_not_stop_the_real_packet),
        cmocka_unit_test(forged_copies_that_come_later_do_not_push_it_out_or_pass_for_it),
        cmocka_unit_test(a_relay_cannot_move_the_blame_for_a_loss_down_the_path),
        cmocka_unit_test(a_relay_off_the_path_cannot_write_itself_onto_it),
        cmocka_unit_test(the_network_key_does_not_speak_for_another_node),
        cmocka_unit_test(a_source_may_not_report_records_or_claim_a_key_it_lacks),
        cmocka_unit_test(a_flood_of_packets_and_records_is_bounded_and_shuts_out_nobody),
        cmocka_unit_test(a_record_of_a_reading_that_was_never_sent_frames_no_link),
        cmocka_unit_test(forgeries_sent_ahead_through_a_relay_leave_room_for_the_real_record),
        cmocka_unit_test(forgeries_of_numbers_to_come_hide_no_loss_and_make_nothing_late),
        cmocka_unit_test(a_relay_that_alters_much_of_a_fast_stream_is_in_every_stretch),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
