/* Statements from ledgers of every shape, and what they say became of each number. */
#include "ledger_fixture.h"

#include "ledger/parts.h"
#include "statement/check.h"
#include "statement/make.h"

#include <inttypes.h>

static struct statement_checker *checker;
static struct buffer shown; /* the indexes that the checker visited */

static void note_index(void *context, const struct statement *statement, const struct entry *entry)
{
    (void)context, (void)statement;
    add_index(&shown, entry);
}

static int end_test(void **state)
{
    statement_check_free(checker);
    checker = NULL;
    buffer_free(&shown);
    return tear_down(state);
}

/* Release with free(). */
static char *make(uint32_t origin, int64_t since_ms, int64_t until_ms)
{
    char *text = NULL;
    size_t size = 0;
    struct statement_order order = {{"", origin, since_ms, until_ms}, open_memstream(&text, &size)};
    memcpy(order.scope.name, node(origin).name, node(origin).name_size);
    struct ledger *reader = ledger_open(&(struct ledger_config){location}, &error);
    assert_works(reader && statement_make(reader, &order, &error));
    ledger_close(reader);
    assert_int_equal(fclose(order.out), 0);
    return text;
}

/* Leaves out the line of that number, unless it is 0. */
static const struct statement *check(const char *text, uint64_t left_out)
{
    statement_check_free(checker);
    checker = statement_check_begin(&verifier, note_index, NULL);
    shown.size = 0;
    struct reader reader = {(const uint8_t *)text, strlen(text), false};
    for (uint64_t number = 1; reader.left; number++) {
        struct bytes line = read_line(&reader);
        if (number != left_out && !statement_check_line(checker, line, number, &error))
            return NULL;
    }
    return statement_check_end(checker, &error);
}

static const struct statement *assert_shows_what_the_log_has(uint32_t origin, int64_t since_ms,
                                                             int64_t until_ms)
{
    struct buffer expected = {0};
    struct ledger_head head;
    assert_works(ledger_head(ledger, &head, &error));
    struct ledger_query query = {head.pruned, .since_ms = since_ms, .until_ms = until_ms,
                                 .origin = origin};
    assert_works(ledger_select(ledger, &query, add_index, &expected, &error));
    char *text = make(origin, since_ms, until_ms);
    const struct statement *statement = check(text, 0);
    assert_works(statement);
    assert_true(statement && statement->complete);
    assert_true(bytes_equal(bytes_of(&shown), bytes_of(&expected)));
    buffer_free(&expected);
    free(text);
    return statement;
}

static int64_t time_of(uint64_t index)
{
    return sample(index).received_ms;
}

static void try_periods(uint64_t *luck)
{
    uint64_t size = log_size();
    assert_shows_what_the_log_has(1, 0, INT64_MAX);
    for (unsigned i = 0; i < 4; i++) {
        uint64_t first = random_below(luck, size - 1);
        uint32_t origin = 1 + (uint32_t)random_below(luck, NODES);
        assert_shows_what_the_log_has(origin, time_of(first),
                                      time_of(first + 1 + random_below(luck, size - first)));
    }
    assert_works(audit_since(NULL));
}

static void a_statement_shows_its_period_at_every_block_edge(void **state)
{
    (void)state;
    static const uint64_t sizes[] = {NODES, 1023, 1024, 1025, 2048, 3072, 5000, 8192};
    uint64_t luck = 1;
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        /* Two writers take turns, and one of them has just started. */
        struct ledger *first = ledger;
        ledger = open_as(9, false);
        grow_to((log_size() + sizes[i]) / 2);
        ledger_close(ledger);
        ledger = first;
        grow_to(sizes[i]);
        try_periods(&luck);
    }
}

static void a_statement_after_a_prune_says_whether_it_is_touched(void **state)
{
    (void)state;
    static const uint64_t cuts[] = {500, 700, 2048, 3500, 6200};
    uint64_t luck = 2;
    grow_to(6300);
    for (size_t i = 0; i < COUNT_OF(cuts); i++) {
        assert_works(ledger_prune(ledger, &(struct prune){time_of(cuts[i]), i % 2}, &error));
        try_periods(&luck);
        assert_int_equal(assert_shows_what_the_log_has(3, time_of(cuts[i] - 1), INT64_MAX)->pruned,
                         cuts[i]);
        assert_int_equal(
            assert_shows_what_the_log_has(3, time_of(cuts[i] - 1) + 1, INT64_MAX)->pruned, 0);
        grow_to(log_size() + 300);
    }
}

static void an_entry_is_found_wherever_a_clock_has_put_it(void **state)
{
    (void)state;
    grow_to(4500);
    struct entry stray = reading(5, 9999);
    stray.received_ms = time_of(200);
    append(stray);
    grow_to(9000);
    assert_shows_what_the_log_has(5, time_of(100), time_of(300));
    assert_int_equal(((const uint64_t *)shown.bytes)[shown.size / sizeof(uint64_t) - 1], 4500);
}

static void no_line_can_be_left_out(void **state)
{
    (void)state;
    grow_to(5000);
    char *text = make(7, time_of(1500), time_of(2600));
    uint64_t number = 0;
    for (const char *line = text; *line; line = strchr(line, '\n') + 1) {
        number++;
        if (strncmp(line, "context ", 8) != 0)
            assert_null(check(text, number));
    }
    assert_in_range(number, 20, 40);
    free(text);
}

/* As release 1 signs. */
static void sign_without_contents(void)
{
    struct store *store = ledger_store(ledger);
    struct head head;
    assert_works(store_begin(store, true, &error) && head_load(store, &head, &error));
    head_sign(&head, "", &verifier, seed);
    assert_works(store_remove(store, TABLE_HASHES, part_key(0), KEY_MAX, &error));
    assert_works(store_end(store, head_store(store, &head, &error), &error));
    ledger_close(ledger);
    ledger = open_as(GATEWAY_ID, false);
}

static void a_gateways_start_gives_an_old_log_its_table_of_contents(void **state)
{
    (void)state;
    uint64_t luck = 3;
    grow_to(5000);
    assert_works(ledger_prune(ledger, &(struct prune){time_of(3500), true}, &error));
    sign_without_contents();
    char *text = make(7, time_of(3000), time_of(4900));
    const struct statement *statement = check(text, 0);
    assert_works(statement);
    assert_true(statement && !statement->complete && statement->pruned == 3500);
    assert_int_equal(shown.size / sizeof(uint64_t), 1400 / SOURCES);
    free(text);

    assert_works(ledger_mend(ledger, &error));
    try_periods(&luck);
    assert_int_equal(assert_shows_what_the_log_has(7, time_of(3000), INT64_MAX)->pruned, 3500);
    assert_int_equal(assert_shows_what_the_log_has(7, time_of(3600), INT64_MAX)->pruned, 0);
}

static void forge_contents(unsigned level, uint64_t end)
{
    static const uint8_t zeros[CONTENTS_NODE_SIZE];
    struct store *store = ledger_store(ledger);
    struct row row = {contents_key(level, end), 0, {zeros, sizeof zeros}};
    assert_works(store_begin(store, true, &error) &&
                 store_end(store, store_put(store, TABLE_HASHES, row, &error), &error));
}

static void a_forged_table_of_contents_is_never_signed(void **state)
{
    (void)state;
    uint64_t luck = 4;
    grow_to(4200);
    forge_contents(2, 4);
    assert_refused(audit_since(NULL), "table of contents");
    ledger_close(ledger);
    ledger = open_as(GATEWAY_ID, false);
    grow_to(4300);
    try_periods(&luck);

    /* A prune builds on the stored nodes beside the block that it ends in. */
    forge_contents(1, 4);
    append(
        (struct entry){.type = ENTRY_PRUNE, .pruned = 1500, .data = seed, .data_size = HASH_SIZE});
    assert_shows_what_the_log_has(7, time_of(2000), time_of(4000));
}

static void a_forged_hash_of_a_part_gives_no_statement(void **state)
{
    (void)state;
    grow_to(2000);
    struct store *store = ledger_store(ledger);
    struct row row = {part_key(1100), 0, {seed, HASH_SIZE}};
    assert_works(store_begin(store, true, &error) &&
                 store_end(store, store_put(store, TABLE_HASHES, row, &error), &error));
    assert_refused(audit_since(NULL), "entries 1088 to 1151 ");
    struct statement_order order = {{"n7", 7, time_of(1300), time_of(1900)}, tmpfile()};
    assert_refused(statement_make(ledger, &order, &error), "do not lead to the checkpoint");
    assert_int_equal(fclose(order.out), 0);
}

/* ---- The account ---- */

static int64_t now_ms;

static void log_entry(struct entry entry, uint32_t generation)
{
    entry.received_ms = ++now_ms;
    entry.generation = generation;
    append(entry);
}

static void log_readings(uint32_t generation, uint32_t first, uint32_t last, unsigned flags)
{
    for (struct entry entry = reading(1, first); entry.seq <= last; entry.seq++) {
        entry.flags = flags;
        log_entry(entry, generation);
    }
}

static void log_alert(enum alert_kind kind, uint32_t seq, uint32_t count)
{
    log_entry((struct entry){.type = ENTRY_ALERT,
                             .origin = node(1),
                             .kind = kind,
                             .flags = ENTRY_HAS_SEQ,
                             .seq = seq,
                             .count = count,
                             .after = node(2),
                             .before = node(3)},
              1);
}

static void assert_account(int64_t since_ms, int64_t until_ms, const char *expected)
{
    static const char *const fates[NUMBER_FATES] = {"delivered", "outside", "refused",    "lost",
                                                    "skipped",   "pruned",  "unexplained"};
    size_t count = 0;
    const struct statement *statement = assert_shows_what_the_log_has(1, since_ms, until_ms);
    const struct number_run *runs = account_runs(&statement->account, &count);
    struct buffer text = {0};
    buffer_printf(&text, "%s", "");
    for (size_t i = 0; i < count; i++)
        buffer_printf(&text, "%s%" PRIu32 "-%" PRIu32 " %s", i ? ", " : "", (uint32_t)runs[i].first,
                      (uint32_t)runs[i].end - 1, fates[runs[i].fate]);
    assert_string_equal(text.bytes, expected);
    buffer_free(&text);
}

static void every_number_gets_one_fate(void **state)
{
    (void)state;
    now_ms = 0;
    log_entry((struct entry){.type = ENTRY_ENROLL, .origin = node(1)}, 1);
    log_readings(1, 2, 3, 0);
    log_readings(1, 8, 8, 0);
    log_alert(ALERT_LOST, 4, 4);
    log_readings(1, 5, 5, ENTRY_LATE);
    log_alert(ALERT_STALE, 9, 1);
    log_alert(ALERT_REPLAY, 2, 1);
    log_alert(ALERT_FORGED, 900000, 1);
    log_readings(1, 1026, 1027, ENTRY_RESTART);
    log_alert(ALERT_LOST, 10, 1);
    log_alert(ALERT_LOST, 1024, 2);
    log_entry((struct entry){.type = ENTRY_ENROLL, .origin = node(1)}, 2);
    log_readings(2, 1, 2, 0);
    assert_account(0, INT64_MAX,
                   "1-1 unexplained, 2-3 delivered, 4-4 lost, 5-5 delivered, 6-7 lost, 8-8 "
                   "delivered, 9-9 refused, 10-10 lost, "
                   "11-1023 skipped, 1024-1025 lost, 1026-1027 delivered, 900000-900000 refused, "
                   "1-2 delivered");
}

static void entries_just_outside_the_period_explain_its_gaps(void **state)
{
    (void)state;
    now_ms = 0;
    log_entry((struct entry){.type = ENTRY_ENROLL, .origin = node(1)}, 1);
    log_readings(1, 1, 1, 0);
    log_readings(1, 50, 51, 0);
    log_readings(1, 53, 53, 0);
    int64_t since_ms = now_ms + 1;
    log_alert(ALERT_LOST, 52, 1);
    log_readings(1, 7, 7, ENTRY_LATE);
    log_readings(1, 54, 54, 0);
    log_readings(1, 58, 58, 0);
    int64_t until_ms = now_ms + 1;
    log_readings(1, 55, 55, 0);
    log_alert(ALERT_LOST, 56, 2);
    assert_account(since_ms, until_ms,
                   "7-7 delivered, 52-52 lost, 53-53 outside, 54-54 delivered, 55-55 outside, "
                   "56-57 lost, 58-58 delivered");

    assert_works(ledger_prune(ledger, &(struct prune){since_ms + 2}, &error));
    assert_account(0, until_ms,
                   "1-53 pruned, 54-54 delivered, 55-55 outside, 56-57 lost, 58-58 delivered");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_statement_shows_its_period_at_every_block_edge, set_up,
                                        end_test),
        cmocka_unit_test_setup_teardown(a_statement_after_a_prune_says_whether_it_is_touched,
                                        set_up, end_test),
        cmocka_unit_test_setup_teardown(an_entry_is_found_wherever_a_clock_has_put_it, set_up,
                                        end_test),
        cmocka_unit_test_setup_teardown(no_line_can_be_left_out, set_up, end_test),
        cmocka_unit_test_setup_teardown(a_gateways_start_gives_an_old_log_its_table_of_contents,
                                        set_up, end_test),
        cmocka_unit_test_setup_teardown(a_forged_table_of_contents_is_never_signed, set_up,
                                        end_test),
        cmocka_unit_test_setup_teardown(a_forged_hash_of_a_part_gives_no_statement, set_up,
                                        end_test),
        cmocka_unit_test_setup_teardown(every_number_gets_one_fate, set_up, end_test),
        cmocka_unit_test_setup_teardown(entries_just_outside_the_period_explain_its_gaps, set_up,
                                        end_test),

    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
