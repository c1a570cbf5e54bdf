/* A look into the ledger is dear, so no sender can cause many. */
#include "gateway/history.h"

#include <setjmp.h>
#include <stdarg.h>

#pragma push_macro("fail")
#undef fail
#include <cmocka.h>
#undef fail
#pragma pop_macro("fail")

enum {
    SOURCES = 2000,
    SECONDS = 10,
};

struct desk {
    struct gateway_context context;
    struct members members;
    struct history history;
    unsigned lookups;
};

static bool find_nothing(void *context, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                         void *visit_context)
{
    (void)origin, (void)seq, (void)visit, (void)visit_context;
    struct desk *desk = context;
    desk->lookups++;
    return true;
}

static void open_desk(struct desk *desk)
{
    *desk = (struct desk){.context.options = {.find = find_nothing, .context = desk},
                          .history = {&desk->context, &desk->members}};
    history_start(&desk->history);
    for (uint32_t id = 1; id <= SOURCES; id++)
        (void)members_enroll(&desk->members, &(struct ledger_node){.id = id, .generation = 1});
}

static void close_desk(struct desk *desk)
{
    history_stop(&desk->history);
    members_stop(&desk->members);
}

typedef const struct reading_summary *look_up_function(struct history *, const struct entry *);

/* Each second, an old number of every source comes. */
static void flood(struct desk *desk, look_up_function *look_up)
{
    for (uint32_t second = 1; second <= SECONDS; second++) {
        desk->context.now += 1000;
        for (uint32_t id = 1; id <= SOURCES; id++)
            assert_null(look_up(&desk->history, &(struct entry){.origin.id = id, .seq = second}));
    }
}

static void forgeries_cause_few_looks_and_take_none_from_proven_packets(void **state)
{
    (void)state;
    struct desk desk;
    open_desk(&desk);
    flood(&desk, history_look_up_unproven);
    assert_in_range(desk.lookups, 1, 100 * SECONDS);

    desk.lookups = 0;
    (void)history_look_up(&desk.history, &(struct entry){.origin.id = 1, .seq = 1});
    assert_int_equal(desk.lookups, 1);
    close_desk(&desk);
}

static void replays_of_many_sources_share_one_budget_and_leave_a_resend_its_look(void **state)
{
    (void)state;
    struct desk desk;
    open_desk(&desk);
    flood(&desk, history_look_up);
    assert_in_range(desk.lookups, 1, 500 * SECONDS);

    desk.lookups = 0;
    assert_true(history_is_gone(&desk.history,
                                &(struct entry){.origin.id = 1, .seq = 1, .flags = ENTRY_RESENT}));
    assert_int_equal(desk.lookups, 1);
    close_desk(&desk);
}

static uint32_t a_tenth_of_a_second(void *context)
{
    (void)context;
    return 100;
}

static void slow_looks_are_fewer(void **state)
{
    (void)state;
    struct desk desk;
    open_desk(&desk);
    desk.context.options.find_took_ms = a_tenth_of_a_second;
    flood(&desk, history_look_up);
    assert_in_range(desk.lookups, 4 * SECONDS, 5 * SECONDS + 1);
    desk.lookups = 0;
    flood(&desk, history_look_up_unproven);
    assert_in_range(desk.lookups, 5, 7);
    close_desk(&desk);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(forgeries_cause_few_looks_and_take_none_from_proven_packets),
        cmocka_unit_test(replays_of_many_sources_share_one_budget_and_leave_a_resend_its_look),
        cmocka_unit_test(slow_looks_are_fewer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
