/* Relays that send records only on demand, with one captured node among them. */
#include "on_demand_rig.h"

#include "core/answers.h"
#include "gateway/search.h"

/* A packet in S1's name that the captured SPARE makes up, and hands to `to` as if from `from`. */
static struct parcel false_packet(struct rig *rig, int from, int to, uint32_t seq, unsigned hops)
{
    struct parcel parcel = {from, to, 4 + ZIRCON_WATERMARK_SIZE, "99.9"};
    struct zc_mark mark = {.clear = zc_clear_byte(1, hops)};
    zc_mark_set_header(&mark, S1, 0, seq, rig_unix_time(rig));
    rig_close(rig, SPARE, &parcel, &mark);
    return parcel;
}

static void send_false_packet(struct rig *rig, int from, int to, uint32_t seq, unsigned hops)
{
    struct parcel parcel = false_packet(rig, from, to, seq, hops);
    rig_inject(rig, &parcel);
    rig_run(rig, 10);
}

/* The victim changes the reading or the tag of what it sends. */
static bool alter(struct rig *rig, struct parcel *parcel)
{
    if (is_packet(parcel) && parcel->from == rig->victim) {
        struct zc_mark mark = rig_open(rig, rig->victim, parcel);
        *(rig->mode ? mark.tag : parcel->bytes) ^= 1;
        rig_close(rig, rig->victim, parcel, &mark);
    }
    return true;
}

static void a_forgery_is_placed_to_one_link_by_asking(void **state)
{
    (void)state;
    for (int mode = 0; mode < 2; mode++) {
        for (unsigned link = 1; link < 4; link++) {
            struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
            rig->tap = alter;
            rig->victim = ends[link];
            rig->mode = mode;
            send_readings(rig, 1);
            rig->tap = NULL;
            send_readings(rig, 1);
            struct entry forged = rig_alert(rig, ALERT_FORGED);
            assert_stretch(forged, ends[link], ends[link + 1]);
            assert_true(forged.flags & ENTRY_ASKED);
            assert_int_equal(rig_alerts(rig, ALERT_KINDS), 1);
            assert_int_equal(gateway_counters(rig->gateway).questions, 1);
            assert_came_by_line(rig, 4);
            rig_free(rig);
        }
    }
}

static void a_false_packet_that_dies_further_on_frames_no_link(void **state)
{
    (void)state;
    for (unsigned hops = 61; hops <= 62; hops++) {
        struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
        lose_readings(rig, S1, 1);
        send_false_packet(rig, S1, R1, 3, hops);
        send_readings(rig, 2);
        assert_int_equal(loss_of(rig, 3).after.id, S1);
        assert_came_by_line(rig, 4);
        rig_free(rig);
    }
}

static void a_window_that_is_pushed_away_costs_no_reading_and_comes_back(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    send_false_packet(rig, SPARE, R2, 1000000, 1);
    send_readings(rig, 20);
    assert_int_equal(rig_readings(rig), 22);
    uint64_t questions = gateway_counters(rig->gateway).questions;
    lose_readings(rig, R2, 1);
    send_readings(rig, 1);
    assert_lost_between(rig, 23, R2, R3);
    assert_int_equal(gateway_counters(rig->gateway).questions, questions);
    rig_free(rig);
}

static void false_bits_leave_no_real_reading_unproven(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    for (uint32_t seq = 3; seq < 30; seq += 3) {
        lose_readings(rig, S1, 2);
        send_false_packet(rig, SPARE, R2, seq, 1);
        send_false_packet(rig, SPARE, R3, seq + 1, 2);
        send_false_packet(rig, SPARE, R2, seq + 2, 1);
        send_readings(rig, 1);
        assert_came_by_line(rig, seq + 2);
    }
    rig_free(rig);
}

static void a_full_table_costs_a_question_and_gives_the_right_stretch(void **state)
{
    (void)state;
    struct rig *rig = rig_new_on_demand(NULL, false, ALL_ON_DEMAND);
    memset(&tapped, 0, sizeof tapped);
    rig->tap = count_and_lose;
    rig->stations[R2].options.on_demand.source_count = 4;
    rig_restart(rig, R2);
    rig_run(rig, SETTLE_MS);
    for (uint32_t origin = 100; origin < 104; origin++) {
        struct parcel parcel = false_packet(rig, SPARE, R2, 1, 1);
        struct zc_mark mark = rig_open(rig, SPARE, &parcel);
        zc_mark_set_header(&mark, origin, 0, 1, 0);
        rig_close(rig, SPARE, &parcel, &mark);
        rig_inject(rig, &parcel);
    }
    send_readings(rig, 2);
    lose_readings(rig, R1, 1);
    send_readings(rig, 1);
    assert_int_equal(rig_readings(rig), 3);
    assert_lost_between(rig, 3, R1, R2);
    assert_true(loss_of(rig, 3).flags & ENTRY_ASKED);
    rig_free(rig);
}

static void a_flood_of_forgeries_gets_a_bounded_search_and_stops_no_source(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    struct gateway_counters before = gateway_counters(rig->gateway);
    const unsigned forgeries = 20000;
    for (uint32_t i = 0; i < forgeries; i++)
        (void)rig_hand(rig, false_packet(rig, R3, GATEWAY, 1000 + 10 * i, 3));
    struct gateway_counters after = gateway_counters(rig->gateway);
    assert_in_range(after.search_steps - before.search_steps, 1 << 20,
                    (1 << 20) + (1 << 15) + 2 * MAX_SEARCH_STEPS + 40 * forgeries);
    assert_in_range(after.waiting_packets, 16384, 17000);

    tapped.lose_from = R1;
    (void)rig_send(rig, S1, "lost", 0);
    rig_run(rig, 5);
    tapped.lose_from = GATEWAY;
    (void)rig_send(rig, S1, "21.5", 0);
    rig_run(rig, 5);
    assert_came_by_line(rig, 4);
    rig_run(rig, SETTLE_MS);
    assert_in_range(gateway_counters(rig->gateway).questions, 1, 200);
    assert_int_equal(rig_alerts(rig, ALERT_UNPROVEN) + rig_alerts(rig, ALERT_FORGED), forgeries);
    rig_free(rig);
}

static void a_flood_from_many_addresses_leaves_another_neighbour_its_search(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    for (int from = R1; from <= R3; from++)
        lose_readings(rig, from, 1);
    for (uint32_t i = 0; i < 30000; i++) {
        struct parcel forgery = false_packet(rig, SPARE, GATEWAY, 1000 + 10 * i, 3);
        struct zircon_address from = {{SPARE, (uint8_t)i}};
        gateway_receive(rig->gateway, forgery.bytes, forgery.size, &from, rig->now);
    }
    (void)rig_send(rig, S1, "21.5", 0);
    rig_run(rig, 5);
    /* None of them had one of the 512 places that are the neighbour's own. */
    assert_in_range(gateway_counters(rig->gateway).waiting_packets, 16384, 16384 + 500);
    assert_int_equal(gateway_counters(rig->gateway).readings, 3);
    rig_free(rig);
}

static struct parcel question(struct rig *rig, int from, int to, uint32_t seq, uint32_t ticket)
{
    struct parcel parcel = {from, to, ZC_MESSAGE_OVERHEAD};
    struct zc_mark mark = {.clear = zc_label_of_epoch(1)};
    zc_put32(parcel.bytes, ZC_MAGIC | ZC_VERSION);
    parcel.bytes[ZC_TYPE_AT] = ZC_QUESTION_NUMBERS;
    zc_mark_set_header(&mark, S1, ZC_FLAG_DOWN | ZC_FLAG_QUESTION, seq, 0);
    zc_put32(mark.tag, ticket);
    struct zc_payload payload;
    zc_payload_start(&payload, &node_core(rig->stations[SPARE].node)->source.network[1],
                     parcel.bytes, ZC_BODY_AT);
    assert_true(zc_mark_write(&payload, &mark, parcel.bytes + ZC_BODY_AT));
    return parcel;
}

static void a_strangers_questions_do_not_use_up_the_gateways(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, ALL_ON_DEMAND);
    for (uint32_t ticket = 1; ticket <= 1000; ticket++)
        (void)rig_hand(rig, question(rig, SPARE, R1, 1, ticket));
    assert_in_range(rig->parcels.size / sizeof(struct parcel), 1, 32);
    size_t sent = rig->parcels.size;
    (void)rig_hand(rig, question(rig, R2, R1, 1, 2000));
    assert_int_equal(rig->parcels.size, sent + sizeof(struct parcel));
    rig_free(rig);
}

/* R3 keeps an answer of R2's, and later plays it in place of the answers from R2. */
static bool swap_answer(struct rig *rig, struct parcel *parcel)
{
    bool is_r2s = parcel->from == R2 && parcel->to == R3 &&
                  parcel->size == ZC_NUMBERS_ANSWER_SIZE + ZC_MESSAGE_OVERHEAD;
    if (!is_r2s)
        return count_and_lose(rig, parcel);
    if (!rig->kept.size) {
        rig->kept = *parcel;
        return false;
    }
    *parcel = rig->kept;
    return rig->mode;
}

static void an_answer_from_before_the_question_does_not_count(void **state)
{
    (void)state;
    struct rig *rig = steady_rig(NULL, false, 1 << R1 | 1 << R2 | 1 << R3);
    rig->tap = swap_answer;
    (void)rig_hand(rig, question(rig, R3, R2, 3, 77));
    rig_run(rig, 100);
    assert_true(rig->kept.size);
    rig->mode = true;
    /*
     * It says that R2 never had them. Only the tag of the next reading says otherwise, of the last
     * 8.
     */
    lose_readings(rig, R2, 12);
    send_readings(rig, 1);
    assert_lost_between(rig, 3, S1, R3);
    assert_lost_between(rig, 14, R2, R3);
    rig_free(rig);
}

static void an_age_is_never_rounded_up(void **state)
{
    (void)state;
    for (uint64_t age = 0; age <= UINT32_MAX; age += 1 + age / 97) {
        uint8_t code = zc_age_code((uint32_t)age);
        assert_true(code < ZC_AGE_OF_BOOT);
        assert_in_range(zc_age_of_code(code), age - age / 8, age);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_forgery_is_placed_to_one_link_by_asking),
        cmocka_unit_test(a_false_packet_that_dies_further_on_frames_no_link),
        cmocka_unit_test(a_window_that_is_pushed_away_costs_no_reading_and_comes_back),
        cmocka_unit_test(false_bits_leave_no_real_reading_unproven),
        cmocka_unit_test(a_full_table_costs_a_question_and_gives_the_right_stretch),
        cmocka_unit_test(a_flood_of_forgeries_gets_a_bounded_search_and_stops_no_source),
        cmocka_unit_test(a_flood_from_many_addresses_leaves_another_neighbour_its_search),
        cmocka_unit_test(a_strangers_questions_do_not_use_up_the_gateways),
        cmocka_unit_test(an_answer_from_before_the_question_does_not_count),
        cmocka_unit_test(an_age_is_never_rounded_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
