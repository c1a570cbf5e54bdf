/* The scorer, given verdicts that no honest gateway would make. */
#include "sim/score.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

enum {
    NODES = 4,
    SOURCE = 1 /* its one packet goes by nodes 2 and 3, with a fault waiting on the link between */
};

struct scoring {
    int64_t now;
    struct plan plan;
    struct forwarding forwarding;
    struct truth truth;
    struct score score;
};

static struct entry_node node(uint32_t id)
{
    return (struct entry_node){id, 1, "n"};
}

static int start(void **state)
{
    static const char *const faults[] = {"drop"};
    static const struct sim_options options = {
        .nodes = NODES,
        .range = 1000,
        .packets = 1,
        .interval_ms = 1000,
        .faults = faults,
        .fault_count = 1,
    };
    struct error error;
    struct scoring *sim = *state = allocate(1, sizeof *sim);
    assert_true(plan_make(&sim->plan, &options, &error));
    forwarding_start(&sim->forwarding, &sim->plan);
    truth_start(&sim->truth, &sim->plan, &sim->forwarding, &sim->now);
    score_start(&sim->score, &sim->plan, &sim->truth);
    sim->forwarding.uplinks[SOURCE].next = 2;
    sim->forwarding.uplinks[2].next = 3;
    truth_sent(&sim->truth, 0, 1);
    return 0;
}

static int stop(void **state)
{
    struct scoring *sim = *state;
    score_free(&sim->score);
    truth_free(&sim->truth);
    forwarding_free(&sim->forwarding);
    plan_free(&sim->plan);
    free(sim);
    return 0;
}

static void arrive(struct scoring *sim)
{
    truth_arrival(
        &sim->truth,
        &(struct flight){.to = SINK, .incident = NONE, .visited = 3, .path = {SOURCE, 2, 3}});
}

static void drop(struct scoring *sim)
{
    truth_incident(&sim->truth, &(struct flight){.to = 3, .visited = 2, .path = {SOURCE, 2}}, 0,
                   true);
}

/* `path` has a digit for each relay. */
static void deliver(struct scoring *sim, uint32_t seq, const char *path, bool changed)
{
    uint8_t reading[ZIRCON_MAX_READING];
    struct entry entry = {.type = ENTRY_READING, .origin = node(SOURCE), .seq = seq};
    entry.data_size = scenario_reading(&sim->plan.scenario, 0, reading);
    entry.data = reading;
    reading[0] ^= changed;
    while (*path)
        entry.path[entry.hops++].relay = node((uint32_t)(*path++ - '0'));
    score_entry(&sim->score, &entry, 0);
}

static void blame(struct scoring *sim, enum alert_kind kind, uint32_t after, uint32_t before)
{
    score_entry(&sim->score,
                &(struct entry){.type = ENTRY_ALERT,
                                .origin = node(SOURCE),
                                .seq = 1,
                                .flags = ENTRY_HAS_SEQ,
                                .kind = kind,
                                .after = node(after),
                                .before = node(before)},
                0);
    score_finish(&sim->score);
}

static void changed_unsent_and_repeated_readings_are_false_accepts(void **state)
{
    struct scoring *sim = *state;
    arrive(sim);
    deliver(sim, 1, "23", true);
    deliver(sim, 2, "23", false);
    assert_int_equal(sim->score.delivered, 0);
    deliver(sim, 1, "23", false);
    deliver(sim, 1, "23", false);
    assert_int_equal(sim->score.delivered, 1);
    assert_int_equal(sim->score.false_accepts, 3);
    assert_int_equal(sim->score.wrong_paths, 0);
}

static void any_other_path_is_wrong(void **state)
{
    struct scoring *sim = *state;
    static const char *const paths[] = {"32", "24", "234", "2", ""};
    arrive(sim);
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        sim->score.packet_delivered[0] = false;
        deliver(sim, 1, paths[i], false);
    }
    assert_int_equal(sim->score.wrong_paths, 5);
    assert_int_equal(sim->score.short_paths, 2);
}

static void an_alert_about_an_unharmed_packet_is_false(void **state)
{
    struct scoring *sim = *state;
    arrive(sim);
    blame(sim, ALERT_FORGED, 2, 3);
    assert_int_equal(sim->score.false_alarms, 1);
}

static void a_stretch_that_misses_the_fault_is_misplaced(void **state)
{
    struct scoring *sim = *state;
    drop(sim);
    blame(sim, ALERT_LOST, SOURCE, 2);
    assert_int_equal(sim->score.faults[0].placed, 0);
    assert_int_equal(sim->score.faults[0].misplaced, 1);
}

static void a_stretch_that_holds_the_fault_is_measured(void **state)
{
    struct scoring *sim = *state;
    drop(sim);
    blame(sim, ALERT_LOST, SOURCE, SINK);
    assert_int_equal(sim->score.faults[0].placed, 1);
    assert_int_equal(sim->score.faults[0].links_blamed, 3);
    assert_int_equal(sim->score.false_alarms, 0);
}

static void damage(struct scoring *sim)
{
    struct flight flight = {.to = 3, .visited = 2, .path = {SOURCE, 2}};
    truth_incident(&sim->truth, &flight, 0, true);
    truth_rejection(&sim->truth, &flight);
}

static void a_packet_that_failed_a_check_explains_no_forgery(void **state)
{
    struct scoring *sim = *state;
    damage(sim);
    blame(sim, ALERT_FORGED, 2, 3);
    assert_int_equal(sim->score.false_alarms, 1);
}

static void a_packet_that_failed_a_check_explains_no_rejection_further_on(void **state)
{
    struct scoring *sim = *state;
    damage(sim);
    blame(sim, ALERT_REJECTED, SOURCE, SINK);
    assert_int_equal(sim->score.false_alarms, 1);
}

static void reject_at_3(struct scoring *sim, uint32_t sender)
{
    struct flights pool = {0};
    struct flight *flight = flight_new(&pool, (const uint8_t *)"", 0);
    flight->to = 3;
    flight->path[flight->visited++] = sender;
    truth_incident(&sim->truth, flight, 0, true);
    truth_rejection(&sim->truth, flight);
    truth_refusal(&sim->truth, flight);
    flights_free(&pool);
}

static void tell_sum(struct scoring *sim, struct entry_node after, uint32_t count)
{
    struct entry entry = {.type = ENTRY_ALERT,
                          .kind = ALERT_REJECTED,
                          .count = count,
                          .after = after,
                          .before = node(3)};
    score_entry(&sim->score, &entry, 0);
}

static void a_sum_from_two_links_that_names_one_is_misplaced(void **state)
{
    struct scoring *sim = *state;
    reject_at_3(sim, 4);
    reject_at_3(sim, 2);
    tell_sum(sim, node(2), 2);
    score_finish(&sim->score);
    assert_int_equal(sim->score.faults[0].misplaced, 1);
}

static void sums_may_come_in_another_order_than_their_datagrams(void **state)
{
    struct scoring *sim = *state;
    reject_at_3(sim, 4);
    reject_at_3(sim, 2);
    tell_sum(sim, node(2), 1);
    tell_sum(sim, (struct entry_node){0}, 1);
    score_finish(&sim->score);
    assert_int_equal(sim->score.faults[0].placed, 2);
    assert_int_equal(sim->score.faults[0].misplaced + sim->score.false_alarms, 0);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(changed_unsent_and_repeated_readings_are_false_accepts),
        TEST(any_other_path_is_wrong),
        TEST(an_alert_about_an_unharmed_packet_is_false),
        TEST(a_packet_that_failed_a_check_explains_no_forgery),
        TEST(a_packet_that_failed_a_check_explains_no_rejection_further_on),
        TEST(a_sum_from_two_links_that_names_one_is_misplaced),
        TEST(sums_may_come_in_another_order_than_their_datagrams),
        TEST(a_stretch_that_misses_the_fault_is_misplaced),
        TEST(a_stretch_that_holds_the_fault_is_measured),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
