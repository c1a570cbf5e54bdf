/* Management messages that are old, misdirected, or sent by a node that should not. */
#include "rig.h"

#include "core/batch.h"
#include "core/source.h"

static struct zircon_source *source_of(struct rig *rig, int id)
{
    return &node_core(rig->stations[id].node)->source;
}

static size_t parcels_to(const struct rig *rig, int to)
{
    size_t count = 0;
    const struct parcel *parcels = (const void *)rig->parcels.bytes;
    for (size_t i = 0; i < rig->parcels.size / sizeof *parcels; i++)
        count += parcels[i].to == to;
    return count;
}

/* A message in `id`'s name and under its seal, with a body of zeros unless one is given. */
static struct parcel message(struct rig *rig, int id, int to, unsigned flags, bool base,
                             enum zc_type type, const uint8_t *body, size_t size)
{
    struct zircon_source *source = source_of(rig, id);
    struct parcel parcel = {id, to, size + ZC_MESSAGE_OVERHEAD};
    struct zc_mark mark = {.clear = base ? zc_label_of_base() : zc_label_of_epoch(1)};
    put_bytes(parcel.bytes + ZC_BODY_AT, body, body ? size : 0);
    zc_mark_set_header(&mark, (uint32_t)id, flags, source->boot, flags ? 0 : ++source->messages);
    assert_true(zc_message_write(&source->seal, &source->network[base ? ZC_SLOT_BASE : 1], &mark,
                                 type, parcel.bytes, size));
    return parcel;
}

static void the_base_key_carries_no_records_and_only_so_many_hellos(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    assert_int_equal(rig_hand(rig, message(rig, R1, R2, 0, true, ZC_RECORDS, NULL, 12)),
                     ZIRCON_REJECTED);
    (void)rig_hand(rig, message(rig, R1, GATEWAY, 0, true, ZC_RECORDS, NULL, 12));
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_alerts(rig, ALERT_REJECTED), 2);

    for (unsigned i = 0; i < 1000; i++)
        (void)rig_hand(rig, message(rig, S1, R1, 0, true, ZC_HELLO, NULL, ZC_HELLO_SIZE));
    assert_in_range(parcels_to(rig, R2), 1, 255);
    rig_free(rig);
}

static void a_message_from_the_gateway_is_not_taken_for_one_to_it(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    (void)rig_hand(rig, message(rig, R1, GATEWAY, ZC_FLAG_DOWN, false, ZC_RECORDS, NULL, 12));
    rig_run(rig, 10);
    assert_int_equal(gateway_counters(rig->gateway).drops[DROP_COPY], 1); /* as if overheard */
    assert_int_equal(gateway_counters(rig->gateway).record_bytes, 0);
    assert_int_equal(rig_hand(rig, message(rig, S1, S1, 0, false, ZC_CONFIRM, NULL, 7)),
                     ZIRCON_NO_ROUTE);
    rig_free(rig);
}

/* Leaves the gateway's first key messages among the parcels. */
static void change_key(struct rig *rig)
{
    rig_want_epoch(rig, 2);
    rig_run(rig, 1);
    (void)gateway_tick(rig->gateway, rig->now);
}

static void a_replayed_message_does_not_move_a_node(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    struct parcel old = message(rig, R3, GATEWAY, 0, false, (enum zc_type)40, NULL, 1);
    (void)rig_hand(rig, old);
    old.from = STATIONS;
    (void)rig_hand(rig, old);
    change_key(rig);
    assert_int_equal(parcels_to(rig, STATIONS), 0);
    assert_true(parcels_to(rig, R3) > 0);
    rig_free(rig);
}

static void a_key_waits_until_the_relay_on_its_way_has_it(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    change_key(rig);
    struct parcel for_r1;
    memcpy(&for_r1, rig->parcels.bytes, sizeof for_r1);
    assert_int_equal(rig_hand(rig, for_r1), ZIRCON_BUSY);
    rig_run(rig, 1000);
    assert_int_equal(node_status(rig->stations[R1].node, 0).standing.epoch, 2);
    rig_free(rig);
}

/* Keeps the first message from the gateway, and drops all. */
static bool keep_answer(struct rig *rig, struct parcel *parcel)
{
    if (parcel->from == GATEWAY && !rig->kept.size)
        rig->kept = *parcel;
    return parcel->from != GATEWAY;
}

static void answers_for_an_earlier_boot_are_ignored(void **state)
{
    (void)state;
    for (unsigned asking = 0; asking < 2; asking++) {
        struct rig *rig = rig_new(NULL, false);
        rig->stations[S1].next = R3;
        rig->stations[R3].options.verify_by_ledger = asking;
        rig_restart(rig, R3);
        rig_run(rig, 200);
        rig->tap = keep_answer;
        for (unsigned boot = 0; boot < 2; boot++) {
            (void)rig_send(rig, S1, "x", 0);
            rig_run(rig, 40);
            if (boot == 0)
                rig_restart(rig, R3);
        }
        (void)rig_hand(rig, rig->kept);
        struct node_status status = node_status(rig->stations[R3].node, 0);
        assert_int_equal(asking ? status.held : status.queued_records, 1);
        rig_free(rig);
    }
}

static void a_confirmation_does_not_reach_a_later_enrolment(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->stations[S1].next = GATEWAY;
    (void)rig_hand(rig, rig_stamp(rig, S1, "old", ZIRCON_CONFIRM));
    rig_enroll(rig, S1, 0);
    rig_run(rig, 1000);
    assert_int_equal(rig_readings(rig), 1);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 0);
    rig_free(rig);
}

static void a_one_way_source_takes_no_message(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_enroll(rig, S2, ZC_TRAIT_ONE_WAY);
    assert_int_equal(rig_hand(rig, message(rig, S2, S2, ZC_FLAG_DOWN, false, ZC_CONFIRM, NULL, 7)),
                     ZIRCON_INVALID);
    rig_free(rig);
}

static void a_detached_watermark_needs_its_source_and_its_bytes(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    uint8_t body[ZC_DETACHED_SIZE];
    struct zc_mark mark;
    zc_mark_set_header(&mark, S1, 0, 1, 0);
    assert_true(zc_mark_mac(&source_of(rig, S1)->tag, &mark, (const uint8_t *)"real", 4, mark.tag));
    memcpy(body, &mark, ZC_CHECK_AT);
    zc_put32(body + ZC_CHECK_AT, zc_checksum((const uint8_t *)"real", 4));
    (void)rig_hand(rig, message(rig, S2, GATEWAY, 0, false, ZC_DETACHED, body, sizeof body));
    (void)rig_hand(rig, (struct parcel){S2, GATEWAY, 4, "real"});

    /* As if a forger had found other bytes with the same checksum. */
    zc_put32(body + ZC_CHECK_AT, zc_checksum((const uint8_t *)"fake", 4));
    (void)rig_hand(rig, message(rig, S1, GATEWAY, 0, false, ZC_DETACHED, body, sizeof body));
    (void)rig_hand(rig, (struct parcel){S2, GATEWAY, 4, "fake"});
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 0);
    assert_int_equal(rig_alerts(rig, ALERT_REJECTED), 2);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), 1);
    rig_free(rig);
}

static void a_relay_that_asks_stops_a_packet_from_a_revoked_one(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->stations[R2].options.verify_by_ledger = true;
    rig_restart(rig, R2);
    rig_warm(rig, S1, 1);
    rig_revoke(rig, R1);
    (void)rig_send(rig, S1, "stopped", 0);
    rig_run(rig, 20);
    assert_int_equal(node_status(rig->stations[R2].node, 0).ledger_refused, 1);
    assert_int_equal(rig_readings(rig), 1);
    rig_free(rig);
}

static void one_relay_gets_only_a_few_records_for_one_reading(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    uint8_t body[ZC_MAX_BODY];
    uint8_t *p = zc_batch_write(body, &(struct zc_batch){0});
    struct zircon_record previous = {0};
    for (uint32_t i = 0; i < 100; i++)
        p = zc_record_write(p, &(struct zircon_record){zc_record_word(ZC_CARRIED, S1, 1), 9, 0, i},
                            &previous);
    (void)rig_hand(rig, message(rig, R1, GATEWAY, 0, false, ZC_RECORDS, body, (size_t)(p - body)));
    assert_int_equal(gateway_counters(rig->gateway).waiting_records, 8);
    rig_free(rig);
}

static void one_relay_gets_only_its_share_of_the_readings_under_way(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    for (uint32_t seq = 1; seq <= 40000;) {
        uint8_t body[ZC_MAX_BODY];
        uint8_t *p = zc_batch_write(body, &(struct zc_batch){0});
        for (unsigned i = 0; i < 100; i++)
            p = zc_record_write(p,
                                &(struct zircon_record){zc_record_word(ZC_CARRIED, S1, 1), seq++},
                                &(struct zircon_record){0});
        (void)rig_hand(rig,
                       message(rig, R1, GATEWAY, 0, false, ZC_RECORDS, body, (size_t)(p - body)));
    }
    assert_int_equal(gateway_counters(rig->gateway).waiting_records, 32768);
    assert_int_equal(gateway_counters(rig->gateway).drops[DROP_QUOTA], 40000 - 32768);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_base_key_carries_no_records_and_only_so_many_hellos),
        cmocka_unit_test(a_message_from_the_gateway_is_not_taken_for_one_to_it),
        cmocka_unit_test(a_replayed_message_does_not_move_a_node),
        cmocka_unit_test(a_key_waits_until_the_relay_on_its_way_has_it),
        cmocka_unit_test(answers_for_an_earlier_boot_are_ignored),
        cmocka_unit_test(a_confirmation_does_not_reach_a_later_enrolment),
        cmocka_unit_test(a_one_way_source_takes_no_message),
        cmocka_unit_test(a_detached_watermark_needs_its_source_and_its_bytes),
        cmocka_unit_test(a_relay_that_asks_stops_a_packet_from_a_revoked_one),
        cmocka_unit_test(one_relay_gets_only_a_few_records_for_one_reading),
        cmocka_unit_test(one_relay_gets_only_its_share_of_the_readings_under_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
