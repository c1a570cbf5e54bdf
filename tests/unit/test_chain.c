/* Proving a path, as a function of the evidence alone. */
#include "evidence_rig.h"
#include "gateway/chain.h"
#include "gateway/members.h"
#include "gateway/search.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

static bool proves(struct evidence_rig *rig, const struct handmade_packet *packet,
                   struct path *path)
{
    struct packet_evidence evidence = evidence_of(rig, packet);
    return chain_follow_records(&evidence, path) || chain_follow_routes(&evidence, path);
}

static void assert_path_is_first_relays(const struct path *path, unsigned hops)
{
    assert_int_equal(path->hops, hops);
    for (unsigned i = 0; i < hops; i++)
        assert_int_equal(path->relays[i], i + 1);
}

static void records_alone_prove_a_path(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    carry(rig, &packet, 1, 4);
    assert_true(proves(rig, &packet, &path));
    assert_path_is_first_relays(&path, 4);
}

static void a_known_route_alone_proves_it_too(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    carry(rig, &packet, 1, 4);
    forget_records(rig);
    assert_false(proves(rig, &packet, &path));

    know_route(rig, 4);
    assert_true(proves(rig, &packet, &path));
    assert_path_is_first_relays(&path, 4);
}

static void every_bit_of_the_header_and_the_tag_counts(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    carry(rig, &packet, 1, 3);
    know_route(rig, 3);
    for (size_t bit = 0; bit < (size_t)8 * (ZC_HEADER_SIZE + ZC_TAG_SIZE); bit++) {
        struct handmade_packet changed = packet;
        ((uint8_t *)&changed.mark)[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_false(proves(rig, &changed, &path));
    }
    packet.reading = "21.6";
    assert_false(proves(rig, &packet, &path));
}

static void an_invented_record_puts_no_relay_on_the_path(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    carry(rig, &packet, 1, 1);
    struct handmade_packet copy = packet;
    keep(rig, step(rig, &copy, 5, STEP_OVER_READING, NULL));
    carry(rig, &packet, 2, 3);
    assert_true(proves(rig, &packet, &path));
    assert_path_is_first_relays(&path, 3);
}

static void a_route_that_was_not_taken_proves_nothing(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    know_route(rig, 2);
    (void)step(rig, &packet, 2, STEP_OVER_READING, NULL);
    (void)step(rig, &packet, 1, STEP_OVER_READING, NULL);
    assert_false(proves(rig, &packet, &path));
}

/* ---- Relay 1 is made to step the real tag on a decoy reading ---- */

static struct record step_on_decoy(const struct evidence_rig *rig, struct handmade_packet *packet,
                                   enum step_form form)
{
    const char *real = packet->reading;
    packet->reading = "decoy";
    struct record record = step(rig, packet, 1, form, NULL);
    packet->reading = real;
    return record;
}

static void a_step_on_a_decoy_does_not_verify(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    know_route(rig, 1);
    struct record record = step_on_decoy(rig, &packet, STEP_OVER_READING);
    assert_false(proves(rig, &packet, &path));
    keep(rig, record);
    assert_false(proves(rig, &packet, &path));
}

static void the_record_of_a_released_relay_gives_a_decoy_away(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    know_route(rig, 1);
    struct record record = step_on_decoy(rig, &packet, STEP_OF_RELEASE_1);
    /* This is the limit that docs/security.md states. */
    assert_true(proves(rig, &packet, &path));
    keep(rig, record);
    assert_false(proves(rig, &packet, &path));
}

static void an_upgraded_relay_needs_its_record_for_the_released_step(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = measure(rig, "21.5");
    struct path path;
    know_route(rig, 1);
    rig->relays[1].upgraded = true;
    struct record record = step(rig, &packet, 1, STEP_OF_RELEASE_1, NULL);
    assert_false(proves(rig, &packet, &path));
    keep(rig, record);
    assert_true(proves(rig, &packet, &path));
    assert_int_equal(path.forms[0], STEP_OF_RELEASE_1);

    rig->relays[1].on_demand = true;
    assert_false(proves(rig, &packet, &path));
}

/* ---- On-demand relays ---- */

enum {
    BOOT = 7,
    LAST_READING = 1, /* in a testimony */
};

static void expect_same_boot(const void *context, uint32_t relay, struct expectation *expectation)
{
    (void)context;
    (void)relay;
    *expectation = (struct expectation){{BOOT, 0, true}, {BOOT + 1, 0, true}};
}

static bool no_hint(const void *context, unsigned hop, struct hop_hint *hint)
{
    (void)context;
    (void)hop;
    (void)hint;
    return false;
}

static const uint32_t *no_next_hops(const void *context, uint32_t node)
{
    static const uint32_t none[NEXT_HOPS] = {NO_NODE};
    (void)context;
    (void)node;
    return none;
}

/* The reading before this packet was lost after the first `carriers` relays. */
static struct handmade_packet after_a_loss(struct evidence_rig *rig, unsigned carriers)
{
    struct handmade_packet packet = measure(rig, "21.5");
    know_route(rig, RELAYS);
    for (uint32_t relay = 1; relay <= RELAYS; relay++) {
        struct zc_testimony testimony = {BOOT, relay <= carriers ? LAST_READING : 0, true};
        rig->relays[relay].on_demand = true;
        (void)step(rig, &packet, relay, STEP_OVER_READING, &testimony);
    }
    return packet;
}

static enum search_result search(struct evidence_rig *rig, const struct handmade_packet *packet,
                                 unsigned max_steps, struct path *path, unsigned *steps)
{
    struct packet_evidence evidence = evidence_of(rig, packet);
    struct search_request request = {
        .evidence = &evidence,
        .holder = GATEWAY_ID,
        .unheard = LAST_READING,
        .missing = LAST_READING,
        .max_steps = max_steps,
        .expect = expect_same_boot,
        .hint = no_hint,
        .next_hops = no_next_hops,
    };
    return search_path(&request, path, steps);
}

static void the_search_finds_what_each_relay_testified(void **state)
{
    struct evidence_rig *rig = *state;
    for (unsigned carriers = 0; carriers <= RELAYS; carriers++) {
        struct handmade_packet packet = after_a_loss(rig, carriers);
        struct path path;
        unsigned steps = 0;
        assert_int_equal(search(rig, &packet, MAX_SEARCH_STEPS, &path, &steps), SEARCH_FOUND);
        assert_path_is_first_relays(&path, RELAYS);
        for (unsigned i = 0; i < RELAYS; i++)
            assert_int_equal(path.testimonies[i].carried, i < carriers ? LAST_READING : 0);
    }
}

static void the_search_of_a_forgery_fails_within_its_budget(void **state)
{
    struct evidence_rig *rig = *state;
    struct handmade_packet packet = after_a_loss(rig, 3);
    struct path path;
    unsigned unhindered = 0;
    unsigned steps = 0;
    packet.reading = "99.9";
    assert_int_equal(search(rig, &packet, MAX_SEARCH_STEPS, &path, &unhindered), SEARCH_FAILED);
    assert_int_equal(search(rig, &packet, 40, &path, &steps), SEARCH_FAILED);
    assert_in_range(steps, 40, 40 + RELAYS);
    assert_true(unhindered > 2 * steps);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, evidence_rig_open, evidence_rig_close)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(records_alone_prove_a_path),
        TEST(a_known_route_alone_proves_it_too),
        TEST(every_bit_of_the_header_and_the_tag_counts),
        TEST(an_invented_record_puts_no_relay_on_the_path),
        TEST(a_route_that_was_not_taken_proves_nothing),
        TEST(a_step_on_a_decoy_does_not_verify),
        TEST(the_record_of_a_released_relay_gives_a_decoy_away),
        TEST(an_upgraded_relay_needs_its_record_for_the_released_step),
        TEST(the_search_finds_what_each_relay_testified),
        TEST(the_search_of_a_forgery_fails_within_its_budget),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
