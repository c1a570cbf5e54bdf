/* Placing a fault, as a function of the evidence alone. The route is relay 1 to relay RELAYS. */
#include "evidence_rig.h"
#include "gateway/blame_testimony.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* The nodes of the route have the places 0 to GATEWAY_PLACE. */
enum {
    GATEWAY_PLACE = RELAYS + 1,
    ALL_RELAYS = (1 << GATEWAY_PLACE) - 2,
    THE_NUMBER = 1, /* in a relay's word */
};

static uint32_t node_at(unsigned place)
{
    return place == 0 ? SOURCE : place == GATEWAY_PLACE ? GATEWAY_ID : place;
}

static unsigned place_of(uint32_t node)
{
    return node == SOURCE ? 0 : node == GATEWAY_ID ? GATEWAY_PLACE : node;
}

static void assert_stretch(struct stretch stretch, unsigned after, unsigned before)
{
    assert_int_equal(stretch.after, node_at(after));
    assert_int_equal(stretch.before, node_at(before));
}

static void assert_contains(struct stretch stretch, unsigned first, unsigned last)
{
    assert_in_range(first, place_of(stretch.after), GATEWAY_PLACE);
    assert_in_range(last, 0, place_of(stretch.before));
}

/* `heard` has a bit for each relay whose records have all come. */
static const struct relay_coverage *coverage_of(const void *heard, uint32_t relay)
{
    static const struct relay_coverage always = {FROM_THE_START, INT64_MAX, INT64_MIN};
    return *(const unsigned *)heard >> relay & 1 ? &always : NULL;
}

static struct absence_evidence absence_of(const unsigned *heard)
{
    return (struct absence_evidence){
        .from = RECORDED_AT - 1000,
        .to = RECORDED_AT + 1000,
        .dropped_at = INT64_MIN,
        .coverage_of = coverage_of,
        .coverage = heard,
    };
}

static void carry_if_heard(struct evidence_rig *rig, struct handmade_packet *packet, uint32_t first,
                           uint32_t last, unsigned heard)
{
    for (uint32_t relay = first; relay <= last; relay++) {
        struct record record = step(rig, packet, relay, STEP_OVER_READING, NULL);
        if (heard >> relay & 1)
            keep(rig, record);
    }
}

/* ---- Forgeries ---- */

static struct handmade_packet change_after(struct evidence_rig *rig, unsigned place, unsigned heard)
{
    struct handmade_packet packet = measure(rig, "21.5");
    forget_records(rig);
    carry_if_heard(rig, &packet, 1, place, heard);
    packet.reading = "99.9";
    carry_if_heard(rig, &packet, place + 1, RELAYS, heard);
    return packet;
}

static bool blame(struct evidence_rig *rig, const struct handmade_packet *packet, unsigned heard,
                  struct stretch *stretch)
{
    struct packet_evidence evidence = evidence_of(rig, packet);
    struct absence_evidence absence = absence_of(&heard);
    return blame_packet(&evidence, &absence, GATEWAY_ID, false, stretch);
}

static void a_change_is_placed_on_its_link(void **state)
{
    for (unsigned place = 0; place <= RELAYS; place++) {
        struct handmade_packet packet = change_after(*state, place, ALL_RELAYS);
        struct stretch stretch;
        assert_true(blame(*state, &packet, ALL_RELAYS, &stretch));
        assert_stretch(stretch, place, place + 1);
    }
}

static void missing_records_only_widen_the_stretch_of_a_change(void **state)
{
    for (unsigned place = 0; place <= RELAYS; place++) {
        for (unsigned heard = 0; heard <= ALL_RELAYS; heard += 2) {
            struct handmade_packet packet = change_after(*state, place, heard);
            struct stretch stretch;
            (void)blame(*state, &packet, heard, &stretch);
            assert_contains(stretch, place, place + 1);
        }
    }
}

static void dropped_evidence_takes_the_stretch_back_to_the_source(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = change_after(rig, 3, ALL_RELAYS);
    struct stretch stretch;
    rig->records.incomplete = true;
    (void)blame(rig, &packet, ALL_RELAYS, &stretch);
    assert_int_equal(stretch.after, SOURCE);
    assert_contains(stretch, 3, 4);
}

static void a_sound_packet_without_its_records_is_not_called_forged(void **state)
{
    for (uint32_t unheard = 1; unheard <= RELAYS; unheard++) {
        unsigned heard = (1U << unheard) - 2;
        struct handmade_packet packet = measure(*state, "21.5");
        struct stretch stretch;
        forget_records(*state);
        carry_if_heard(*state, &packet, 1, RELAYS, heard);
        assert_false(blame(*state, &packet, heard, &stretch));
        assert_stretch(stretch, unheard - 1, GATEWAY_PLACE);
    }
}

/* ---- Losses, by records ---- */

static struct loss_evidence lose_after(struct evidence_rig *rig, unsigned place,
                                       const unsigned *heard)
{
    struct handmade_packet packet = measure(rig, "21.5");
    forget_records(rig);
    know_route(rig, RELAYS);
    carry_if_heard(rig, &packet, 1, place, *heard);
    return (struct loss_evidence){
        .origin = SOURCE,
        .records = &rig->records,
        .routes = &rig->routes,
        .absence = absence_of(heard),
        .repeat_refused_at = INT64_MIN,
        .now = RECORDED_AT + 2000,
    };
}

static void a_loss_is_placed_between_the_nearest_relays_that_were_heard(void **state)
{
    for (unsigned place = 0; place <= RELAYS; place++) {
        for (unsigned heard = 0; heard <= ALL_RELAYS; heard += 2) {
            unsigned after = place;
            unsigned before = place + 1;
            while (after && !(heard >> after & 1))
                after--;
            while (before < GATEWAY_PLACE && !(heard >> before & 1))
                before++;
            struct loss_evidence evidence = lose_after(*state, place, &heard);
            assert_stretch(blame_loss(&evidence), after, before);
        }
    }
}

static void silence_counts_for_nothing_after_a_change_of_route_or_a_drop(void **state)
{
    struct evidence_rig *rig = *state;
    const unsigned heard = ALL_RELAYS;
    struct loss_evidence evidence = lose_after(rig, 2, &heard);
    evidence.absence.dropped_at = RECORDED_AT;
    assert_stretch(blame_loss(&evidence), 2, GATEWAY_PLACE);

    evidence = lose_after(rig, 2, &heard);
    rig->routes.has_changed = true;
    rig->routes.changed_at = RECORDED_AT;
    assert_stretch(blame_loss(&evidence), 2, GATEWAY_PLACE);
}

static void a_relay_that_invents_a_loss_is_an_end_of_it(void **state)
{
    const unsigned heard = ALL_RELAYS;
    for (uint32_t liar = 1; liar <= RELAYS; liar++) {
        for (unsigned hop = 1; hop <= ZIRCON_MAX_RELAYS; hop++) {
            struct loss_evidence evidence = lose_after(*state, 0, &heard);
            struct stretch stretch;
            assert_false(blame_recorded_loss(&evidence, &stretch));
            keep(*state, (struct record){liar, .time = RECORDED_AT, .hop = (uint8_t)hop});
            assert_true(blame_recorded_loss(&evidence, &stretch));
            assert_true(stretch.after == liar || stretch.before == liar);
        }
    }
}

/* ---- Losses, by testimony ---- */

static void testify(struct relay_word words[RELAYS], unsigned carriers)
{
    for (uint32_t relay = 1; relay <= RELAYS; relay++)
        words[relay - 1] = (struct relay_word){
            .had = relay <= carriers ? THE_NUMBER : 0,
            .had_not = relay <= carriers ? 0 : THE_NUMBER,
            .relay = relay,
            .on_demand = true,
            .steady = true,
        };
}

static struct stretch blame_words(struct evidence_rig *rig, const struct relay_word words[RELAYS])
{
    const unsigned none_heard = 0;
    struct loss_evidence evidence = lose_after(rig, 0, &none_heard);
    struct stretch stretch;
    (void)blame_by_testimony(&evidence, words, RELAYS, THE_NUMBER, &stretch);
    return stretch;
}

static void testimony_places_a_loss_on_its_link(void **state)
{
    for (unsigned place = 0; place <= RELAYS; place++) {
        struct relay_word words[RELAYS];
        testify(words, place);
        assert_stretch(blame_words(*state, words), place, place + 1);
        assert_false(blame_needs_answer(words, RELAYS, THE_NUMBER));
    }
}

static void a_relay_that_drops_is_in_the_stretch_whatever_it_says(void **state)
{
    for (unsigned liar = 1; liar <= RELAYS; liar++) {
        for (unsigned says = 0; says < 4; says++) {
            struct relay_word words[RELAYS];
            testify(words, liar);
            words[liar - 1].had = says & 1;
            words[liar - 1].had_not = says >> 1;
            assert_contains(blame_words(*state, words), liar, liar);
            assert_int_equal(blame_needs_answer(words, RELAYS, THE_NUMBER), says == 0);
        }
    }
}

static void a_relay_that_may_have_been_bypassed_is_no_end(void **state)
{
    struct relay_word words[RELAYS];
    testify(words, 2);
    words[2].steady = false;
    assert_stretch(blame_words(*state, words), 2, GATEWAY_PLACE);
}

static void carriers_of_what_may_have_been_a_forgery_are_no_end(void **state)
{
    struct relay_word words[RELAYS];
    testify(words, 2);
    words[2].may_have_refused = THE_NUMBER;
    assert_stretch(blame_words(*state, words), 0, 3);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, evidence_rig_open, evidence_rig_close)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_change_is_placed_on_its_link),
        TEST(missing_records_only_widen_the_stretch_of_a_change),
        TEST(dropped_evidence_takes_the_stretch_back_to_the_source),
        TEST(a_sound_packet_without_its_records_is_not_called_forged),
        TEST(a_loss_is_placed_between_the_nearest_relays_that_were_heard),
        TEST(silence_counts_for_nothing_after_a_change_of_route_or_a_drop),
        TEST(a_relay_that_invents_a_loss_is_an_end_of_it),
        TEST(testimony_places_a_loss_on_its_link),
        TEST(a_relay_that_drops_is_in_the_stretch_whatever_it_says),
        TEST(a_relay_that_may_have_been_bypassed_is_no_end),
        TEST(carriers_of_what_may_have_been_a_forgery_are_no_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
