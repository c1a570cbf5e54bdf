/* No sender can use up another's share of a table, a tally or a budget. */
#include "rig.h"

#include "core/relay.h"
#include "core/report.h"

enum {
    BYSTANDERS = 80
};

static struct zircon_relay *core_of(struct rig *rig, int id)
{
    return node_core(rig->stations[id].node);
}

static void invent(struct rig *rig, int relay, enum zc_record_kind kind, uint32_t origin,
                   uint32_t seq)
{
    zc_report_add(core_of(rig, relay), &(struct zircon_record){zc_record_word(kind, origin, 1), seq,
                                                               (uint32_t)rig->now, 1});
}

static void enroll_bystanders(struct rig *rig)
{
    for (uint32_t id = STATIONS; id < STATIONS + BYSTANDERS; id++)
        gateway_apply(
            rig->gateway,
            &(struct entry){.type = ENTRY_ENROLL, .origin = {id, 1, "b"}, .generation = 1});
}

static bool lose_between_r1_and_r2(struct rig *rig, struct parcel *parcel)
{
    (void)rig;
    return parcel->from != R1 || !is_packet(parcel) || parcel->bytes[0] != 'l';
}

/* The sum of the counts of the alerts of one kind that have these names. NO_NAME matches any. */
#define NO_NAME (-1)

static unsigned alerts_naming(const struct rig *rig, enum alert_kind kind, int origin, int after,
                              int before)
{
    unsigned count = 0;
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);) {
        const struct entry_node *nodes[] = {&entry.origin, &entry.after, &entry.before};
        const int wanted[] = {origin, after, before};
        bool fits = entry.type == ENTRY_ALERT && entry.kind == kind;
        for (size_t i = 0; i < COUNT_OF(nodes); i++)
            fits &= wanted[i] == NO_NAME ||
                    (nodes[i]->name_size && nodes[i]->id == (uint32_t)wanted[i]);
        count += fits ? entry.count : 0;
    }
    return count;
}

/* ---- Evidence ---- */

static void junk_that_evicts_the_records_of_a_forgery_widens_its_stretch(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->stations[S1].next = SPARE;
    rig->stations[SPARE].next = R1;
    rig_restart(rig, SPARE);
    rig_warm(rig, S1, 2);

    /* SPARE sends a forgery, junk that dies at R3 for its hop count, and then the real packet. */
    (void)rig_hand(rig, rig_stamp(rig, S1, "real", 0));
    struct parcel real;
    rig->parcels.size -= sizeof real;
    memcpy(&real, rig->parcels.bytes + rig->parcels.size, sizeof real);
    struct zc_mark mark = rig_open(rig, SPARE, &real);
    for (uint8_t n = 0; n <= 8; n++) {
        struct parcel junk = real;
        junk.bytes[0] = n;
        rig_close(rig, SPARE, &junk, &mark);
        rig_inject(rig, &junk);
        mark.clear = zc_clear_byte(zc_slot(mark.clear), 61);
    }
    rig_inject(rig, &real);
    rig_run(rig, SETTLE_MS);

    assert_int_equal(rig_readings(rig), 3);
    assert_stretch(rig_alert(rig, ALERT_FORGED), S1, R3);
    assert_int_equal(alerts_naming(rig, ALERT_REJECTED, NO_NAME, NO_NAME, R3), 8);
    rig_free(rig);
}

static void a_flood_of_records_is_named_and_leaves_a_real_loss_its_place(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    rig->tap = lose_between_r1_and_r2;
    (void)rig_send(rig, S1, "lost", 0);
    (void)rig_send(rig, S1, "after", 0);
    for (uint32_t n = 0; n < 40000; n++) {
        invent(rig, SPARE, ZC_CARRIED, S1, 1000 + n);
        rig_run(rig, n % 200 == 0);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(alerts_naming(rig, ALERT_LOST, S1, R1, R2), 1);
    assert_true(alerts_naming(rig, ALERT_OVERFLOW, SPARE, NO_NAME, NO_NAME) > 0);
    rig_free(rig);
}

static void a_flood_of_packets_names_no_source_and_leaves_a_real_loss_its_place(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    rig->tap = lose_between_r1_and_r2;
    (void)rig_send(rig, S1, "lost", 0);
    rig_warm(rig, S1, 1);

    struct parcel junk = rig_stamp(rig, S2, "junk", 0);
    struct zc_mark mark = rig_open(rig, SPARE, &junk);
    junk.to = GATEWAY;
    mark.clear++;
    for (uint32_t n = 0; n < 140000; n++) {
        zc_mark_set_header(&mark, S1, 0, 1000 + n, 0);
        rig_close(rig, SPARE, &junk, &mark);
        (void)rig_hand(rig, junk);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(alerts_naming(rig, ALERT_LOST, S1, R1, R2), 1);
    assert_true(rig_alerts(rig, ALERT_OVERFLOW) > 0);
    assert_int_equal(alerts_naming(rig, ALERT_OVERFLOW, S1, NO_NAME, NO_NAME), 0);
    rig_free(rig);
}

/* ---- Alerts ---- */

static void records_invented_about_many_nodes_leave_real_losses_their_origin_and_place(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    enroll_bystanders(rig);
    rig_warm(rig, S1, 1);
    rig->tap = lose_between_r1_and_r2;
    for (uint32_t round = 1; round <= 200; round++) {
        for (uint32_t id = STATIONS; id < STATIONS + BYSTANDERS; id++) {
            invent(rig, SPARE, ZC_CARRIED, id, 2 * round);
            invent(rig, SPARE, ZC_REJECTED, id, round);
        }
        (void)rig_send(rig, S1, round % 2 ? "lost" : "kept", 0);
        rig_run(rig, 50);
    }
    rig_run(rig, SETTLE_MS);
    assert_int_equal(alerts_naming(rig, ALERT_LOST, S1, R1, R2), 100);
    assert_int_equal(alerts_naming(rig, ALERT_LOST, NO_NAME, SPARE, NO_NAME), 200 * BYSTANDERS);
    assert_int_equal(rig_alerts(rig, ALERT_LOST), 100 + 200 * BYSTANDERS);
    rig_free(rig);
}

static void records_invented_about_numbers_to_come_hide_no_real_loss(void **state)
{
    (void)state;
    for (unsigned restart = 0; restart < 2; restart++) {
        struct rig *rig = rig_new(NULL, restart);
        rig_warm(rig, S1, 1);
        for (uint32_t seq = 2; seq < 10; seq++)
            invent(rig, SPARE, ZC_CARRIED, S1, seq);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(alerts_naming(rig, ALERT_LOST, S1, SPARE, GATEWAY), 8);
        if (restart)
            rig_restart_gateway(rig, true);

        rig_warm(rig, S1, 1);
        rig->tap = lose_between_r1_and_r2;
        (void)rig_send(rig, S1, "lost", 0);
        rig_warm(rig, S1, 1);
        rig_run(rig, SETTLE_MS);
        assert_int_equal(alerts_naming(rig, ALERT_LOST, S1, R1, R2), 1);
        rig_free(rig);
    }
}

static void a_header_that_is_changed_without_a_key_names_no_node_off_that_link(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    enroll_bystanders(rig);
    rig->stations[S2].next = R2;
    rig_warm(rig, S1, 1);
    rig_warm(rig, S2, 1);
    struct parcel packet = rig_stamp(rig, S1, "x", 0);
    for (unsigned id = 1; id < STATIONS + BYSTANDERS; id++) {
        struct parcel changed = packet;
        changed.bytes[1 + 1] ^= (uint8_t)((id ^ S1) >> 4);
        changed.bytes[1 + 2] ^= (uint8_t)((id ^ S1) << 4);
        changed.bytes[0] ^= id == S1;
        rig_inject(rig, &changed);
        rig_run(rig, 2000);
    }
    assert_int_equal(alerts_naming(rig, ALERT_REJECTED, NO_NAME, NO_NAME, R1),
                     STATIONS + BYSTANDERS - 1);
    for (int id = 1; id < STATIONS + BYSTANDERS; id++)
        assert_int_equal(alerts_naming(rig, ALERT_REJECTED, id, NO_NAME, NO_NAME), id == S1);
    rig_free(rig);
}

static void junk_from_another_neighbour_is_not_put_down_to_a_source(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig_warm(rig, S1, 1);
    struct parcel damaged = rig_stamp(rig, S1, "x", 0);
    damaged.bytes[0] ^= 1;
    for (unsigned i = 0; i < 20; i++)
        rig_inject(rig, &(struct parcel){S2, R1, 40});
    rig_inject(rig, &damaged);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_alerts(rig, ALERT_REJECTED), 21);
    assert_int_equal(alerts_naming(rig, ALERT_REJECTED, S1, NO_NAME, NO_NAME), 0);
    rig_free(rig);
}

static void a_neighbour_that_sends_junk_takes_no_nudge_from_another(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    (void)rig_hand(rig, (struct parcel){SPARE, GATEWAY, 40});
    (void)rig_hand(rig, (struct parcel){SPARE, GATEWAY, 40});
    assert_int_equal(rig->parcels.size, sizeof(struct parcel));
    (void)rig_hand(rig, (struct parcel){S1, GATEWAY, 40});
    assert_int_equal(rig->parcels.size, 2 * sizeof(struct parcel));
    rig_free(rig);
}

static void junk_at_a_relay_leaves_nudges_for_its_other_neighbours(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    unsigned nudges = 0;
    for (unsigned ms = 1; ms <= 1000; ms++, rig->now++) {
        (void)rig_hand(rig, (struct parcel){SPARE, R1, 40});
        rig->parcels.size = 0;
        if (ms % 97 == 0)
            (void)rig_hand(rig, (struct parcel){S1, R1, 40});
        nudges += rig->parcels.size != 0;
    }
    assert_int_equal(nudges, 10);
    rig_free(rig);
}

static struct parcel hello_of(struct rig *rig, int id)
{
    struct parcel hello;
    assert_int_equal(zircon_hello(&core_of(rig, id)->source), ZIRCON_OK);
    rig->parcels.size -= sizeof hello;
    memcpy(&hello, rig->parcels.bytes + rig->parcels.size, sizeof hello);
    return hello;
}

/* Whether a hello passes all three relays. */
static bool passes_up(struct rig *rig, struct parcel hello)
{
    bool passes = true;
    for (hello.to = R1; passes && hello.to <= R3; hello.from = hello.to++)
        passes = rig_hand(rig, hello) == ZIRCON_OK;
    rig->parcels.size = 0;
    return passes;
}

static void a_flood_of_hellos_does_not_shut_out_another_neighbour(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    unsigned flood = 0;
    unsigned honest = 0;
    for (unsigned ms = 1; ms <= 1000; ms++, rig->now++) {
        for (unsigned i = 0; i < 10; i++)
            flood += passes_up(rig, hello_of(rig, S2));
        if (ms % 100 == 0)
            honest += passes_up(rig, hello_of(rig, S1));
    }
    assert_int_equal(honest, 9); /* all but the first */
    assert_in_range(flood + honest, 1000, 1255);
    rig_free(rig);
}

/* ---- Detached watermarks ---- */

/* S2 sends the gateway a watermark for the reading "smoke=1", which it does not send. */
static void send_mark(struct rig *rig, uint32_t seq, bool valid, unsigned slot)
{
    static const uint8_t reading[7] = "smoke=1";
    struct zircon_source *source = &core_of(rig, S2)->source;
    struct parcel parcel = {S2, GATEWAY, ZC_DETACHED_SIZE + ZC_MESSAGE_OVERHEAD};
    struct zc_mark mark = {0};
    zc_mark_set_header(&mark, S2, 0, seq, 0);
    assert_true(!valid || zc_mark_mac(&source->tag, &mark, reading, sizeof reading, mark.tag));
    memcpy(parcel.bytes + ZC_BODY_AT, &mark, ZC_CHECK_AT);
    zc_put32(parcel.bytes + ZC_BODY_AT + ZC_DETACHED_CHECKSUM_AT,
             zc_checksum(reading, sizeof reading));

    zc_mark_set_header(&mark, S2, 0, source->boot, ++source->messages);
    mark.clear = slot == ZC_SLOT_BASE ? zc_label_of_base() : zc_label_of_epoch(1);
    assert_true(zc_message_write(&source->seal, &source->network[slot], &mark, ZC_DETACHED,
                                 parcel.bytes, ZC_DETACHED_SIZE));
    (void)rig_hand(rig, parcel);
}

static void watermarks_with_the_checksum_of_a_reading_neither_stop_it_nor_take_it(void **state)
{
    (void)state;
    for (unsigned mode = 0; mode < 4; mode++) {
        bool valid = mode & 1;
        bool revoked = mode & 2;
        struct rig *rig = rig_new(NULL, false);
        rig->stations[S1].next = GATEWAY;
        if (revoked)
            rig_revoke(rig, S2);
        rig_run(rig, SETTLE_MS);
        for (uint32_t seq = 1; seq <= 200; seq++)
            send_mark(rig, seq, valid, revoked ? ZC_SLOT_BASE : 1);
        (void)node_hello(rig->stations[S1].node);
        rig_run(rig, 100);
        (void)rig_send(rig, S1, "smoke=1", ZIRCON_DETACHED);
        rig_run(rig, 10);

        struct entry reading = rig_reading(rig, S1, 1);
        assert_data(&reading, "smoke=1");
        rig_run(rig, SETTLE_MS);
        assert_true(alerts_naming(rig, revoked ? ALERT_REVOKED : ALERT_OVERFLOW, S2, NO_NAME,
                                  NO_NAME) > 100);
        assert_int_equal(rig_alerts(rig, ALERT_REJECTED), 0);
        rig_free(rig);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(junk_that_evicts_the_records_of_a_forgery_widens_its_stretch),
        cmocka_unit_test(a_flood_of_records_is_named_and_leaves_a_real_loss_its_place),
        cmocka_unit_test(a_flood_of_packets_names_no_source_and_leaves_a_real_loss_its_place),
        cmocka_unit_test(
            records_invented_about_many_nodes_leave_real_losses_their_origin_and_place),
        cmocka_unit_test(records_invented_about_numbers_to_come_hide_no_real_loss),
        cmocka_unit_test(a_header_that_is_changed_without_a_key_names_no_node_off_that_link),
        cmocka_unit_test(junk_from_another_neighbour_is_not_put_down_to_a_source),
        cmocka_unit_test(a_neighbour_that_sends_junk_takes_no_nudge_from_another),
        cmocka_unit_test(junk_at_a_relay_leaves_nudges_for_its_other_neighbours),
        cmocka_unit_test(a_flood_of_hellos_does_not_shut_out_another_neighbour),
        cmocka_unit_test(watermarks_with_the_checksum_of_a_reading_neither_stop_it_nor_take_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
