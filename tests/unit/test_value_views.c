/* The two views of a node's values: the latest, and those over a span of time. */
#include "values/derive.h"
#include "values/latest.h"
#include "values/timeline.h"

#include "ledger_fixture.h"

enum {
    HOUR_MS = 3600 * 1000
};

static struct latest_node *hear(struct latest *latest, uint32_t origin, uint32_t generation,
                                uint32_t seq, const char *text)
{
    struct entry entry = reading(1, seq);
    entry.origin.id = origin;
    entry.generation = generation;
    entry.data = (const uint8_t *)text;
    entry.data_size = strlen(text);
    return latest_add(latest, &entry);
}

static void a_delayed_reading_does_not_replace_a_later_one(void **state)
{
    (void)state;
    struct latest latest = {0};
    hear(&latest, 1, 1, 9, "9");
    assert_string_equal(hear(&latest, 1, 1, 8, "8")->values[0].number, "9");
    assert_string_equal(hear(&latest, 1, 2, 1, "1")->values[0].number, "1");
    assert_string_equal(hear(&latest, 1, 1, 10, "10")->values[0].number, "1");
    latest_free(&latest);
}

static void all_nodes_together_have_a_bound_and_a_revocation_makes_room(void **state)
{
    (void)state;
    struct latest latest = {0};
    for (uint32_t id = 1; id <= LATEST_MAX_VALUES / 2; id++)
        assert_non_null(hear(&latest, id, 1, 1, "a=1 b=2"));
    assert_null(hear(&latest, LATEST_MAX_VALUES, 1, 1, "a=1"));
    assert_int_equal(hear(&latest, 2, 1, 2, "a=3 c=4")->count, 2);
    assert_int_equal(latest.left_out, 2);

    latest_add(&latest, &(struct entry){.type = ENTRY_REVOKE, .origin = node(1)});
    assert_non_null(hear(&latest, LATEST_MAX_VALUES, 1, 1, "a=1"));
    latest_free(&latest);
}

static struct timeline_span last_hours(int64_t hours)
{
    int64_t now_ms = START_MS + 1000 * (int64_t)log_size();
    return (struct timeline_span){now_ms - hours * HOUR_MS, now_ms, true, log_size()};
}

static struct timeline *start(struct timeline_span span)
{
    struct timeline *timeline = allocate(1, sizeof *timeline);
    assert_works(timeline_start(timeline, ledger, 1, FORM_AUTOMATIC, span, &error));
    return timeline;
}

static void finish(struct timeline *timeline)
{
    timeline_free(timeline);
    free(timeline);
}

/* The id of the lowest reading in that step, or 0. */
static uint64_t lowest_in(const struct timeline *timeline, int64_t step)
{
    int slot = timeline_slot_of(timeline, step);
    return slot < 0 ? 0 : timeline->series[0]->lowest[slot].id;
}

static void a_timeline_that_is_half_read_covers_its_whole_span(void **state)
{
    (void)state;
    grow_to(16 * 1024);
    struct timeline *timeline = start(last_hours(4));
    for (unsigned piece = 0; piece < 8; piece++)
        assert_works(timeline_read(timeline, ledger, 0, &error));
    assert_true(timeline_behind(timeline) > 0);

    int64_t first = timeline_first_step(timeline);
    int64_t quarter = (timeline_last_step(timeline) - first) / 4;
    for (int64_t part = 0; part < 4; part++) {
        bool seen = false;
        for (int64_t step = 0; step < quarter; step++)
            seen |= lowest_in(timeline, first + part * quarter + step) != 0;
        assert_true(seen);
    }
    finish(timeline);
}

static void a_timeline_that_moves_with_the_present_equals_a_new_one(void **state)
{
    (void)state;
    grow_to(4000);
    struct timeline *moving = start(last_hours(1));
    for (uint64_t size = 4000; size < 12000; size += 1777) {
        grow_to(size);
        assert_true(timeline_reuse(moving, 1, FORM_AUTOMATIC, last_hours(1)));
        struct timeline *fresh = start(last_hours(1));
        assert_works(timeline_read(moving, ledger, INT64_MAX, &error));
        assert_works(timeline_read(fresh, ledger, INT64_MAX, &error));
        assert_int_equal(timeline_behind(moving), 0);
        /* The span begins within its first step, where the older one knows more. */
        for (int64_t step = timeline_first_step(fresh) + 1; step <= timeline_last_step(fresh);
             step++)
            assert_int_equal(lowest_in(moving, step), lowest_in(fresh, step));
        finish(fresh);
    }
    assert_false(timeline_reuse(moving, 2, FORM_AUTOMATIC, last_hours(1)));
    assert_false(timeline_reuse(moving, 1, FORM_LPP, last_hours(1)));
    assert_false(timeline_reuse(moving, 1, FORM_AUTOMATIC, last_hours(2)));
    finish(moving);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_delayed_reading_does_not_replace_a_later_one),
        cmocka_unit_test(all_nodes_together_have_a_bound_and_a_revocation_makes_room),
        cmocka_unit_test_setup_teardown(a_timeline_that_is_half_read_covers_its_whole_span, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_timeline_that_moves_with_the_present_equals_a_new_one,
                                        set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
