/* Packets that wait for the ledger: in the paper profile, and under --verify ledger. */
#include "rig.h"

#include "paper/database.h"
#include "paper/gateway.h"

static const struct gateway_options paper = {.profile = &paper_profile};

static bool lose_some_management(struct rig *rig, struct parcel *parcel)
{
    return is_packet(parcel) || ++rig->mode % 11 != 0;
}

static void lost_requests_and_answers_cost_no_reading(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&paper, false);
    rig->tap = lose_some_management;
    rig_warm(rig, S1, 50);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig_readings(rig), 50);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    assert_int_equal(gateway_counters(rig->gateway).records, 50 * 4);
    assert_int_equal(gateway_counters(rig->gateway).waiting_records, 0);
    rig_free(rig);
}

static bool repeat_packets(struct rig *rig, struct parcel *parcel)
{
    if (is_packet(parcel))
        (void)rig_hand(rig, *parcel);
    return true;
}

static void links_that_repeat_packets_lengthen_no_path(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&paper, false);
    rig->tap = repeat_packets;
    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    struct entry reading = rig_reading(rig, S1, 1);
    assert_path(&reading, 3, (int[]){R1, R2, R3});
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_free(rig);
}

/* Damages the packet on its way to R2, and then keeps all answers from that relay. */
static bool damage_and_deafen(struct rig *rig, struct parcel *parcel)
{
    if (parcel->to != R2 || !is_packet(parcel))
        return !(rig->mode && parcel->to == R2);
    parcel->bytes[ZC_PAPER_READING_AT] ^= 1;
    rig->mode = true;
    return true;
}

static void a_repeated_deletion_raises_one_alert(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&paper, false);
    rig->tap = damage_and_deafen;
    rig_warm(rig, S1, 1);
    rig_run(rig, SETTLE_MS);
    assert_stretch(rig_alert(rig, ALERT_REJECTED), R1, R2);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
    rig_free(rig);
}

static bool drop_victims_packets(struct rig *rig, struct parcel *parcel)
{
    return !is_packet(parcel) || parcel->from != rig->victim;
}

static void a_drop_is_located_on_each_link(void **state)
{
    (void)state;
    for (int victim = S1; victim <= R3; victim++) {
        struct rig *rig = rig_new(&paper, false);
        rig_warm(rig, S1, 1);
        rig->tap = drop_victims_packets;
        rig->victim = victim;
        rig_warm(rig, S1, 1);
        rig->tap = NULL;
        rig_warm(rig, S1, 1);
        rig_run(rig, SETTLE_MS);
        assert_stretch(rig_alert(rig, ALERT_LOST), victim, rig->stations[victim].next);
        assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
        assert_int_equal(gateway_counters(rig->gateway).waiting_records, 0);
        rig_free(rig);
    }
}

static void a_resent_reading_is_no_loss(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&paper, false);
    rig->tap = drop_victims_packets;
    rig->victim = R2;
    struct zircon_stamp stamp = rig_send(rig, S1, "21.5", ZIRCON_CONFIRM);
    rig_run(rig, 500);
    rig->tap = NULL;
    for (int try = 0; try < 2; try++) {
        assert_int_equal(node_resend(rig->stations[S1].node, (const uint8_t *)"21.5", 4, &stamp,
                                     (uint32_t)rig->now),
                         ZIRCON_OK);
        rig_run(rig, SETTLE_MS);
    }
    assert_int_equal(rig_readings(rig), 1);
    assert_int_equal(rig->stations[S1].answers[ZIRCON_STORED], 2);
    assert_int_equal(rig_alerts(rig, ALERT_KINDS), 0);
    rig_free(rig);
}

static void a_full_disk_stops_the_packet_at_its_source(void **state)
{
    (void)state;
    struct rig *rig = rig_new(&paper, false);
    rig->disk_full = true;
    rig_warm(rig, S1, 1);
    assert_int_equal(node_status(rig->stations[S1].node, (uint32_t)rig->now).held, 1);
    rig->disk_full = false;
    rig_run(rig, 1000);
    assert_int_equal(rig_readings(rig), 1);
    rig_free(rig);
}

static void one_node_cannot_fill_the_database(void **state)
{
    (void)state;
    struct rig *rig =
        rig_new(&(struct gateway_options){&paper_profile, .loss_timeout_ms = 600000}, false);
    rig->tap = drop_victims_packets;
    rig->victim = S1;
    for (unsigned sent = 0; sent < PAPER_NODE_QUOTA + 64; sent++) {
        (void)rig_send(rig, S1, "flood", 0);
        rig_run(rig, sent % 64 == 63 ? 20 : 0);
    }
    rig_warm(rig, S2, 1);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(gateway_counters(rig->gateway).waiting_records, PAPER_NODE_QUOTA);
    assert_int_equal(rig_alerts(rig, ALERT_OVERFLOW), 64);
    assert_int_equal(rig_readings(rig), 1);
    rig_free(rig);
}

static void a_set_that_is_cut_short_or_newer_is_not_loaded(void **state)
{
    (void)state;
    static const uint8_t record[ZC_PAPER_RECORD_SIZE] = "a source record";
    struct paper_database *database = paper_database_new(1);
    struct blob_list changes = {0};
    struct paper_set *set = paper_begin(database, &(struct paper_head){0});
    paper_append(database, set, S1, 7, record);
    paper_save(database, set, &changes, 0);
    paper_database_free(database);

    struct blob blob;
    assert_true(blob_list_next(&changes, &(size_t){0}, &blob));
    database = paper_database_new(2);
    for (size_t size = 0; size < blob.size; size++)
        assert_false(paper_database_load(database, &(struct blob){0, blob.bytes, size}, 0));
    assert_true(paper_database_load(database, &blob, 0));
    assert_int_equal(paper_find(database, record)->epoch, 7);
    ++*(uint8_t *)blob.bytes;
    assert_false(paper_database_load(database, &blob, 0));
    paper_database_free(database);
    buffer_free(&changes.bytes);
}

/* ---- The chained profile ---- */

static bool cut_the_gateway_off(struct rig *rig, struct parcel *parcel)
{
    rig->mode += is_packet(parcel) && parcel->from == R1;
    return parcel->to != GATEWAY;
}

static void an_outage_lifts_the_ledger_check_but_a_flood_does_not(void **state)
{
    (void)state;
    struct rig *rig = rig_new(NULL, false);
    rig->stations[R1].options.verify_by_ledger = true;
    rig->stations[R1].options.held_count = 4;
    rig_restart(rig, R1);
    rig_run(rig, 200);
    for (unsigned i = 0; i < 6; i++)
        assert_int_equal(rig_hand(rig, rig_stamp(rig, S1, "flood", 0)),
                         i < 4 ? ZIRCON_OK : ZIRCON_BUSY);

    rig->tap = cut_the_gateway_off;
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig->mode, 4);
    rig_warm(rig, S1, 6);
    rig_run(rig, SETTLE_MS);
    assert_int_equal(rig->mode, 10);
    rig_free(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lost_requests_and_answers_cost_no_reading),
        cmocka_unit_test(links_that_repeat_packets_lengthen_no_path),
        cmocka_unit_test(a_repeated_deletion_raises_one_alert),
        cmocka_unit_test(a_drop_is_located_on_each_link),
        cmocka_unit_test(a_resent_reading_is_no_loss),
        cmocka_unit_test(a_full_disk_stops_the_packet_at_its_source),
        cmocka_unit_test(one_node_cannot_fill_the_database),
        cmocka_unit_test(a_set_that_is_cut_short_or_newer_is_not_loaded),
        cmocka_unit_test(an_outage_lifts_the_ledger_check_but_a_flood_does_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
