/*
 * The conformance suite, third part: what a holder of the secrets believes. The forger here can
 * write to the store, and can keep rows and put them back, but has no secret.
 */
#include "ledger_fixture.h"

enum {
    SIZE = 3 * BLOCK_ENTRIES + 100,
    SEAL_ROW = 1,
};

static struct rows keep(enum table table, uint64_t first, uint64_t last)
{
    struct rows rows = {0};
    assert_works(
        store_get(ledger_store(ledger), (struct range){table, first, last}, 10000, &rows, &error));
    return rows;
}

/* Makes these the only rows of the range, and frees them. */
static void put_back(enum table table, uint64_t first, uint64_t last, struct rows rows)
{
    struct store *store = ledger_store(ledger);
    assert_works(store_begin(store, true, &error) &&
                 store_remove(store, table, first, last, &error));
    struct row row;
    for (size_t at = 0; rows_next(&rows, &at, &row);)
        assert_works(store_put(store, table, row, &error));
    assert_works(store_end(store, true, &error));
    buffer_free(&rows.bytes);
}

static void erase(enum table table, uint64_t key)
{
    put_back(table, key, key, (struct rows){0});
}

static void forge_row(enum table table, struct row row)
{
    struct rows rows = {0};
    rows_add(&rows, &row);
    put_back(table, row.key, row.key, rows);
}

static struct head stored_head(void)
{
    struct head head;
    assert_works(head_load(ledger_store(ledger), &head, &error));
    return head;
}

static void forge_head(const struct head *head)
{
    struct store *store = ledger_store(ledger);
    assert_works(store_begin(store, true, &error) &&
                 store_end(store, head_store(store, head, &error), &error));
}

static void restart(bool accept_unsealed)
{
    ledger_close(ledger);
    ledger = ledger_open(
        &(struct ledger_config){location, ORIGIN, seed, .accept_unsealed = accept_unsealed},
        &error);
    assert_works(ledger);
}

static bool pass_node(void *context, const struct ledger_node *found)
{
    (void)context, (void)found;
    return true;
}

static bool count_blob(void *context, const struct blob *blob)
{
    (void)blob;
    ++*(uint64_t *)context;
    return true;
}

/* Whether a gateway that starts now gets its nodes. */
static bool nodes_load(void)
{
    struct ledger *fresh = ledger_open(&(struct ledger_config){location, ORIGIN, seed}, &error);
    bool ok = fresh && ledger_nodes(fresh, NULL, pass_node, NULL, &error);
    ledger_close(fresh);
    return ok;
}

static uint64_t snapshot(void)
{
    struct ledger_head head;
    assert_works(ledger_head(ledger, &head, &error));
    return head.snapshot;
}

static void save(struct blob_list *list, uint64_t key, const char *text)
{
    blob_list_add(list, key, (const uint8_t *)text, strlen(text));
    commit();
}

static void a_node_cannot_be_changed_added_removed_or_put_back(void **state)
{
    (void)state;
    uint8_t value[NODE_VALUE_SIZE];
    grow_to(NODES);
    struct rows live = keep(TABLE_NODES, 0, KEY_MAX);
    append((struct entry){.type = ENTRY_REVOKE, .origin = node(2)});
    assert_works(nodes_load());

    for (unsigned forgery = 0; forgery < 4; forgery++) {
        struct rows true_rows = keep(TABLE_NODES, 0, KEY_MAX);
        const struct ledger_node false_node = {forgery ? 99 : 2, .name = "n1"};
        if (forgery < 2)
            forge_row(TABLE_NODES, (struct row){false_node.id, 0, node_encode(&false_node, value)});
        else if (forgery == 2)
            erase(TABLE_NODES, 2);
        else
            put_back(TABLE_NODES, 0, KEY_MAX, live);
        assert_refused(nodes_load(), "table of nodes was changed");

        struct rows seal = keep(TABLE_HEAD, SEAL_ROW, SEAL_ROW);
        erase(TABLE_HEAD, SEAL_ROW);
        assert_refused(nodes_load(), "table of nodes departs from the log");
        put_back(TABLE_HEAD, SEAL_ROW, SEAL_ROW, seal);
        put_back(TABLE_NODES, 0, KEY_MAX, true_rows);
    }
    erase(TABLE_HEAD, SEAL_ROW);
    assert_works(nodes_load());
}

static void an_old_seal_does_not_bring_back_its_nodes(void **state)
{
    (void)state;
    grow_to(NODES);
    struct rows live = keep(TABLE_NODES, 0, KEY_MAX);
    struct rows seal = keep(TABLE_HEAD, SEAL_ROW, SEAL_ROW);
    append((struct entry){.type = ENTRY_REVOKE, .origin = node(2)});
    put_back(TABLE_HEAD, SEAL_ROW, SEAL_ROW, seal);
    assert_works(nodes_load()); /* as after a revocation by release 1 */
    put_back(TABLE_NODES, 0, KEY_MAX, live);
    assert_refused(nodes_load(), "at node 2");
}

static void the_heads_fields_come_from_the_seal_or_the_log(void **state)
{
    (void)state;
    grow_to(200);
    entry_list_add(&batch.entries, &(struct entry){.type = ENTRY_KEY, .key = {5, 5}});
    batch.known = 200;
    assert_works(ledger_commit(ledger, &batch, &error));
    const struct head true_head = stored_head();

    for (unsigned sealed = 2; sealed--; erase(TABLE_HEAD, SEAL_ROW)) {
        struct head head = true_head;
        head.key.epoch = 1;
        forge_head(&head);
        assert_refused(nodes_load(), "network key");
        head = true_head;
        head.pruned = 150;
        forge_head(&head);
        assert_refused(nodes_load(), "more is gone");
        head = true_head;
        head.snapshot = 201;
        forge_head(&head);
        restart(false);
        assert_int_equal(snapshot(), sealed ? 200 : 0);
    }
}

static void a_changed_seal_is_no_seal(void **state)
{
    (void)state;
    grow_to(5);
    struct rows rows = keep(TABLE_HEAD, SEAL_ROW, SEAL_ROW);
    struct row seal;
    assert_true(rows_next(&rows, &(size_t){0}, &seal));
    ((uint8_t *)seal.value.at)[20] ^= 1;
    forge_row(TABLE_HEAD, seal);
    restart(false);
    assert_int_equal(snapshot(), 0);
    ((uint8_t *)seal.value.at)[0]++;
    forge_row(TABLE_HEAD, seal);
    assert_refused(nodes_load(), "newer version");
    buffer_free(&rows.bytes);
}

static void pages_that_were_put_back_are_rebuilt_from_the_log(void **state)
{
    (void)state;
    uint64_t count = 0;
    grow_to(200);
    save(&batch.pages, 1, "old");
    struct rows old = keep(TABLE_PAGES, 0, KEY_MAX);
    struct rows old_seal = keep(TABLE_HEAD, SEAL_ROW, SEAL_ROW);
    grow_to(300);
    save(&batch.pages, 1, "new");
    put_back(TABLE_PAGES, 0, KEY_MAX, old);
    put_back(TABLE_HEAD, SEAL_ROW, SEAL_ROW, old_seal);
    save(&batch.pages, 2, "a running gateway must not build on the old seal");

    struct ledger *running = ledger;
    ledger = open_as(GATEWAY_ID, false);
    assert_refused(ledger_pages(ledger, count_blob, &count, &error), "table of pages was changed");
    assert_works(ledger_mend(ledger, &error));
    count = 0;
    assert_works(ledger_pages(ledger, count_blob, &count, &error));
    assert_int_equal(count, 0);

    /* It believes that its unchanged pages are still stored. */
    batch.known = 300;
    entry_list_add(&batch.entries, &(struct entry){.type = ENTRY_KEY});
    batch.snapshot = 301;
    assert_works(ledger_commit(running, &batch, &error));
    assert_int_equal(snapshot(), 0);
    ledger_close(running);
}

static void a_pruned_log_cannot_do_without_its_pages(void **state)
{
    (void)state;
    grow_to(100);
    struct rows old_seal = keep(TABLE_HEAD, SEAL_ROW, SEAL_ROW);
    grow_to(200);
    save(&batch.pages, 1, "page");
    assert_works(ledger_prune(ledger, &(struct prune){sample(150).received_ms}, &error));
    erase(TABLE_PAGES, 1);
    assert_refused(ledger_mend(ledger, &error), "cannot rebuild them");
    put_back(TABLE_HEAD, SEAL_ROW, SEAL_ROW, old_seal);
    restart(false);
    assert_refused(ledger_mend(ledger, &error), "cannot rebuild them");
    restart(true);
    assert_works(ledger_mend(ledger, &error));
}

static void unsealed_working_data_is_taken_only_when_asked(void **state)
{
    (void)state;
    grow_to(5);
    for (unsigned accept = 0; accept < 2; accept++) {
        save(&batch.pages, 1, "page");
        save(&batch.records, 1, "record");
        assert_works(ledger_save_cursor(ledger, "mqtt", 4, &error));
        erase(TABLE_HEAD, SEAL_ROW);
        restart(accept);
        assert_works(ledger_mend(ledger, &error));
        restart(false);

        uint64_t count = 0;
        uint64_t position = 0;
        assert_works(ledger_pages(ledger, count_blob, &count, &error) &&
                     ledger_records(ledger, count_blob, &count, &error) &&
                     ledger_cursor(ledger, "mqtt", &position, &error));
        assert_int_equal(count, accept ? 2 : 0);
        assert_int_equal(position, accept ? 4 : 1);
        assert_int_equal(snapshot(), accept ? 5 : 0);
    }
}

static void a_cursor_cannot_be_moved_or_removed(void **state)
{
    (void)state;
    uint64_t position = 0;
    assert_works(ledger_save_cursor(ledger, "mqtt", 4, &error));
    forge_row(TABLE_CURSORS,
              (struct row){name_key("mqtt", GATEWAY_ID), 0, {(const uint8_t *)"x", 1}});
    assert_refused(ledger_cursor(ledger, "mqtt", &position, &error), "table of cursors");
    erase(TABLE_CURSORS, name_key("mqtt", GATEWAY_ID));
    assert_refused(ledger_cursor(ledger, "mqtt", &position, &error), "table of cursors");
}

static size_t records_fetched(struct ledger *by)
{
    batch.known = log_size();
    assert_works(ledger_commit(by, &batch, &error));
    return batch.their_records.count;
}

static void another_gateways_records_count_only_if_it_stored_them(void **state)
{
    (void)state;
    struct ledger *other = open_as(9, false);
    save(&batch.records, 1, "soon gone");
    save(&batch.records, 2, "true");
    save(&batch.records, 1, "");
    assert_int_equal(records_fetched(other), 1);

    save(&batch.records, 3, "true");
    forge_row(TABLE_RECORDS,
              (struct row){3, stored_head().record_stamp, {(const uint8_t *)"false", 5}});
    assert_int_equal(records_fetched(other), 0);
    assert_refused(ledger_records(ledger, count_blob, &(uint64_t){0}, &error), "table of records");
    save(&batch.records, 4, "true");
    assert_int_equal(records_fetched(other), 1);
    ledger_close(other);
}

/* Changes the entry's last byte, and mends the check value beside it. */
static void forge_entry(uint64_t index)
{
    struct block block = {0};
    struct buffer frames = {0};
    struct store *store = ledger_store(ledger);
    assert_works(block_load(&block, store, block_start(index), &error));
    for (struct frame frame; block_next(&block, &frame); frame_add(&frames, &frame))
        ((uint8_t *)frame.leaf.at)[frame.leaf.size - 1] ^= frame.index == index;
    assert_works(
        store_begin(store, true, &error) &&
        store_end(store, block_replace(store, block.next, bytes_of(&frames), &error), &error));
    block_free(&block);
    buffer_free(&frames);
}

static void a_forged_entry_is_never_visited(void **state)
{
    (void)state;
    static const uint64_t indexes[] = {500, 1500, 2500, SIZE - 1};
    grow_to(SIZE);
    for (size_t i = 0; i < COUNT_OF(indexes); i++) {
        uint64_t count = 0;
        struct entry entry = sample(indexes[i]);
        forge_entry(indexes[i]);
        assert_refused(ledger_scan(ledger, 0, SIZE, count_entry, &count, &error),
                       "as they were signed");
        assert_int_equal(count, block_start(indexes[i]));
        assert_refused(ledger_find(ledger, entry.origin.id, entry.seq, count_entry, &count, &error),
                       "as they were signed");
        batch.known = indexes[i];
        assert_refused(ledger_commit(ledger, &batch, &error), "as they were signed");
        forge_entry(indexes[i]);
    }
}

static void a_log_that_went_back_and_grew_again_is_refused(void **state)
{
    (void)state;
    struct rows tables[TABLES];
    grow_to(100);
    for (enum table table = 0; table < TABLES; table++)
        tables[table] = keep(table, 0, KEY_MAX);
    append(reading(1, 1000));
    for (enum table table = 0; table < TABLES; table++)
        put_back(table, 0, KEY_MAX, tables[table]);

    struct ledger *first = ledger;
    ledger = open_as(9, false);
    grow_to(101);
    grow_to(102);
    batch.known = 101;
    assert_refused(ledger_commit(first, &batch, &error), "has other entries");
    assert_true(batch.refused && batch.went_back);
    ledger_close(first);
}

static void a_gateway_stays_revoked_without_its_row(void **state)
{
    (void)state;
    struct ledger *revoked = ledger;
    ledger = open_as(9, false);
    append((struct entry){.type = ENTRY_REVOKE, .origin = node(GATEWAY_ID)});
    assert_refused(nodes_load(), "is revoked");
    erase(TABLE_NODES, GATEWAY_ID);
    assert_refused(ledger_commit(revoked, &batch, &error), "is revoked");
    assert_true(batch.refused);
    ledger_close(revoked);
}

/* Source 1 has a new key, and source 2 and the first relay are revoked, all at START_MS. */
static void shut_out_three(void)
{
    append((struct entry){
        .type = ENTRY_ENROLL, .received_ms = START_MS, .origin = node(1), .generation = 7});
    append((struct entry){.type = ENTRY_REVOKE, .received_ms = START_MS, .origin = node(2)});
    append(
        (struct entry){.type = ENTRY_REVOKE, .received_ms = START_MS, .origin = node(FIRST_RELAY)});
}

static struct entry reading_at(uint32_t origin, struct entry_node relay, int64_t after_ms)
{
    struct entry entry = reading(origin, (uint32_t)after_ms);
    entry.received_ms += after_ms;
    entry.hops = 1;
    entry.path[0].relay = relay;
    return entry;
}

static struct intruders audit_readings(void)
{
    struct audit audit = {&verifier};
    assert_works(ledger_audit(ledger, &audit, &error));
    return audit.intruders;
}

static void an_audit_holds_each_reading_against_the_enrolments(void **state)
{
    (void)state;
    grow_to(200);
    shut_out_three();
    const struct entry_node honest = node(FIRST_RELAY + 1);
    for (uint32_t origin = 1; origin <= 3; origin++)
        append(reading_at(origin, origin == 3 ? node(FIRST_RELAY) : honest, REVOCATION_GRACE_MS));
    assert_int_equal(audit_readings().count, 0);
    assert_int_equal(audit_readings().in_grace, 3);

    const int64_t late = REVOCATION_GRACE_MS + 1;
    struct entry false_ones[] = {
        reading_at(1, honest, late),
        reading_at(2, honest, late),
        reading_at(3, node(FIRST_RELAY), late),
        reading_at(3, (struct entry_node){honest.id, 2, "n5"}, 0),
        reading_at(3, honest, 0),
        reading_at(3, honest, 0),
        reading_at(3, honest, 0),
    };
    false_ones[4].origin.name = node(4).name;
    false_ones[5].origin.id = 99;
    false_ones[6].generation = 1;
    for (size_t i = 0; i < COUNT_OF(false_ones); i++) {
        append(false_ones[i]);
        assert_int_equal(audit_readings().count, i + 1);
    }
    assert_int_equal(audit_readings().first, 206);
}

static void a_gateway_that_heard_late_logs_alerts_and_not_readings(void **state)
{
    (void)state;
    grow_to(200);
    shut_out_three();
    for (unsigned attempt = 0; attempt < 2; attempt++) {
        ledger_batch_clear(&batch);
        for (uint32_t origin = 1; origin <= 4; origin++) {
            struct entry entry = reading_at(origin, node(FIRST_RELAY + (origin != 3)), 60000);
            entry_list_add(&batch.entries, &entry);
        }
        batch.known = 200;
        assert_works(ledger_commit(ledger, &batch, &error));
    }
    uint64_t alerts = 0;
    assert_works(ledger_select(ledger, &(struct ledger_query){.kinds = query_alert(ALERT_REVOKED)},
                               count_entry, &alerts, &error));
    assert_int_equal(alerts, 3);
    assert_int_equal(log_size(), 207);
    assert_int_equal(audit_readings().count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        ledger_test(a_node_cannot_be_changed_added_removed_or_put_back),
        ledger_test(an_old_seal_does_not_bring_back_its_nodes),
        ledger_test(the_heads_fields_come_from_the_seal_or_the_log),
        ledger_test(a_changed_seal_is_no_seal),
        ledger_test(pages_that_were_put_back_are_rebuilt_from_the_log),
        ledger_test(a_pruned_log_cannot_do_without_its_pages),
        ledger_test(unsealed_working_data_is_taken_only_when_asked),
        ledger_test(a_cursor_cannot_be_moved_or_removed),
        ledger_test(another_gateways_records_count_only_if_it_stored_them),
        ledger_test(a_forged_entry_is_never_visited),
        ledger_test(a_log_that_went_back_and_grew_again_is_refused),
        ledger_test(a_gateway_stays_revoked_without_its_row),
        ledger_test(an_audit_holds_each_reading_against_the_enrolments),
        ledger_test(a_gateway_that_heard_late_logs_alerts_and_not_readings),

    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
