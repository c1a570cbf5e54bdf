/* The conformance suite, first half: what a ledger stores, finds and shares between gateways. */
#include "ledger_fixture.h"

enum {
    PAST_A_VOLUME = (VOLUME_BLOCKS + 2) * BLOCK_ENTRIES + 77
};

static void a_new_ledger_is_empty_and_signed(void **state)
{
    (void)state;
    struct ledger_head head;
    assert_works(ledger_head(ledger, &head, &error));
    assert_int_equal(head.size, 0);
    assert_int_equal(head.key.epoch, 1);
    assert_int_equal(latest_checkpoint().size, 0);
    assert_works(audit_since(NULL));
}

static void opening_the_wrong_way_is_refused(void **state)
{
    (void)state;
    grow_to(5);
    struct ledger_config config = {location, ORIGIN, seed, .create = true};
    assert_null(ledger_open(&config, &error));
    config = (struct ledger_config){location, "example.org/other"};
    assert_refused(ledger_open(&config, &error), "another network");
    config = (struct ledger_config){location, ORIGIN, (const uint8_t[SEED_SIZE]){9}};
    assert_refused(ledger_open(&config, &error), "not signed with this key");

    struct ledger *reader = ledger_open(&(struct ledger_config){location, ORIGIN}, &error);
    struct entry entry = sample(5);
    entry_list_add(&batch.entries, &entry);
    assert_refused(ledger_commit(reader, &batch, &error), "secrets");
    ledger_close(reader);
    assert_int_equal(log_size(), 5);
}

static bool expect_sample(void *context, const struct entry *entry)
{
    uint64_t *next = context;
    struct entry expected = sample(*next);
    struct buffer a = {0};
    struct buffer b = {0};
    entry_encode(entry, &a);
    entry_encode(&expected, &b);
    assert_int_equal(entry->index, (*next)++);
    assert_true(bytes_equal(bytes_of(&a), bytes_of(&b)));
    buffer_free(&a);
    buffer_free(&b);
    return true;
}

static void entries_come_back_with_receipts_at_every_block_edge(void **state)
{
    (void)state;
    static const uint64_t sizes[] = {1, 2, 3, 1023, 1024, 1025, 2048, 3071, 4096, 5000};
    struct checkpoint earlier[COUNT_OF(sizes)];
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        grow_to(sizes[i]);
        ledger_close(ledger);
        ledger = open_as(GATEWAY_ID, false);
        earlier[i] = latest_checkpoint();
        for (size_t j = 0; j <= i; j++) {
            uint64_t next = sizes[j] - 1;
            assert_receipt_holds(ledger, next);
            assert_works(ledger_scan(ledger, next, UINT64_MAX, expect_sample, &next, &error));
            assert_int_equal(next, sizes[i]);
            assert_works(audit_since(&earlier[j]));
        }
    }
    struct buffer text = {0};
    assert_refused(ledger_receipt(ledger, 5000, &text, &error), "no entry 5000");
}

static bool selects(const struct ledger_query *query, const struct entry *entry)
{
    bool via = !query->via || entry->after.id == query->via;
    for (unsigned i = 0; i < entry->hops; i++)
        via |= entry->path[i].relay.id == query->via;
    uint32_t kind = entry->type == ENTRY_ALERT ? query_alert(entry->kind) : query_type(entry->type);
    return via && (!query->origin || entry->origin.id == query->origin) &&
           (!query->kinds || query->kinds & kind) && entry->received_ms >= query->since_ms &&
           (!query->until_ms || entry->received_ms < query->until_ms);
}

static void assert_same_indexes(struct buffer *found, struct buffer *expected)
{
    assert_int_not_equal(expected->size, 0);
    assert_int_equal(found->size, expected->size);
    assert_true(bytes_equal(bytes_of(found), bytes_of(expected)));
    buffer_free(found);
    buffer_free(expected);
}

static void assert_selects_as_a_scan(const struct ledger_query *query)
{
    struct buffer found = {0};
    struct buffer expected = {0};
    for (uint64_t index = query->first; index < PAST_A_VOLUME; index++) {
        struct entry entry = sample(index);
        if (selects(query, &entry))
            buffer_add(&expected, &index, sizeof index);
    }
    assert_works(ledger_select(ledger, query, add_index, &found, &error));
    assert_same_indexes(&found, &expected);
}

static void assert_finds_as_a_scan(uint32_t origin, uint32_t seq)
{
    struct buffer found = {0};
    struct buffer expected = {0};
    for (uint64_t index = origin - 1; index < PAST_A_VOLUME; index += SOURCES) {
        struct entry entry = sample(index);
        if (seq >= entry.seq && seq - entry.seq < entry_span(&entry))
            buffer_add(&expected, &index, sizeof index);
    }
    assert_works(ledger_find(ledger, origin, seq, add_index, &found, &error));
    assert_same_indexes(&found, &expected);
}

static void the_indexes_hide_nothing(void **state)
{
    (void)state;
    grow_to(PAST_A_VOLUME);
    const struct ledger_query queries[] = {
        {.origin = 7},
        {.origin = FIRST_RELAY},
        {.via = FIRST_RELAY + 2, .first = 60000},
        {.kinds = query_alert(ALERT_LOST) | query_type(ENTRY_ENROLL)},
        {.kinds = query_type(ENTRY_ALERT), .via = FIRST_RELAY},
        {.since_ms = sample(2047).received_ms, .until_ms = sample(3072).received_ms + 1},
        {.since_ms = sample(65000).received_ms, .origin = 70},
    };
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        assert_selects_as_a_scan(&queries[i]);

    for (uint64_t index = 997; index < PAST_A_VOLUME - 64 * SOURCES; index += 997) {
        struct entry lost = sample(index);
        assert_finds_as_a_scan(lost.origin.id, lost.seq + lost.count - 1);
        assert_finds_as_a_scan(lost.origin.id, lost.seq + lost.count);
    }
    assert_finds_as_a_scan(sample(PAST_A_VOLUME - 1).origin.id, sample(PAST_A_VOLUME - 1).seq);
    assert_works(audit_since(NULL));
}

static uint64_t count_found(uint32_t origin, uint32_t seq)
{
    uint64_t count = 0;
    assert_works(ledger_find(ledger, origin, seq, count_entry, &count, &error));
    return count;
}

static void a_search_sees_what_came_after_the_last(void **state)
{
    (void)state;
    assert_int_equal(count_found(1, UINT32_MAX), 0);
    append(reading(1, UINT32_MAX));
    assert_int_equal(count_found(1, UINT32_MAX), 1);

    /* More about one number than the search keeps in memory. */
    struct entry replay = reading(1, UINT32_MAX);
    replay.type = ENTRY_ALERT;
    replay.kind = ALERT_REPLAY;
    replay.flags = ENTRY_HAS_SEQ;
    for (unsigned i = 0; i < 3000; i++)
        entry_list_add(&batch.entries, &replay);
    commit();
    assert_int_equal(count_found(1, UINT32_MAX), 3001);
    assert_int_equal(count_found(1, UINT32_MAX - 1), 0);
}

static bool keep_node(void *context, const struct ledger_node *found)
{
    *(struct ledger_node *)context = *found;
    return true;
}

static struct ledger_node node_named(const char *name)
{
    struct ledger_node found = {0};
    assert_works(ledger_nodes(ledger, name, keep_node, &found, &error));
    return found;
}

static void nodes_and_keys_follow_the_log(void **state)
{
    (void)state;
    grow_to(NODES);
    assert_int_equal(node_named(NULL).id, NODES);
    assert_int_equal(node_named("n71").role, ROLE_RELAY);
    assert_int_equal(node_named("n'; --").id, 0);
    append((struct entry){.type = ENTRY_REVOKE, .origin = node(3)});
    assert_true(node_named("n3").revoked);
    assert_works(audit_since(NULL));
    append((struct entry){.type = ENTRY_ENROLL, .origin = node(3), .generation = 8});
    assert_false(node_named("n3").revoked);
    assert_int_equal(node_named("n3").generation, 8);

    append((struct entry){.type = ENTRY_KEY, .key = {3, 4}});
    append((struct entry){.type = ENTRY_KEY, .key = {2, 2}});
    struct ledger_head head;
    assert_works(ledger_head(ledger, &head, &error));
    assert_int_equal(head.key.epoch, 3);
    assert_int_equal(head.key.wanted, 4);
    assert_works(audit_since(NULL));
}

static void offer(struct ledger *to, uint64_t known, uint32_t first_seq, uint32_t end_seq)
{
    ledger_batch_clear(&batch);
    batch.known = known;
    for (uint32_t seq = first_seq; seq < end_seq; seq++) {
        struct entry entry = reading(1, seq);
        entry.received_ms += to != ledger;
        entry_list_add(&batch.entries, &entry);
    }
    assert_works(ledger_commit(to, &batch, &error));
}

static void a_reading_that_two_gateways_offer_is_stored_once(void **state)
{
    (void)state;
    struct ledger *other = open_as(9, false);
    offer(ledger, 0, 0, 10);
    offer(other, 0, 5, 15);
    assert_int_equal(batch.their_entries.count, 10);
    assert_int_equal(batch.entries.count, 5);
    assert_int_equal(batch.size, 15);

    /* As after a commit whose answer was lost. */
    offer(other, 0, 5, 15);
    assert_int_equal(batch.size, 15);
    offer(ledger, 10, 0, 0);
    assert_int_equal(batch.their_entries.count, 5);
    ledger_close(other);
    assert_works(audit_since(NULL));
}

static void a_revoked_gateway_is_refused(void **state)
{
    (void)state;
    append((struct entry){.type = ENTRY_ENROLL, .origin = node(9), .role = ROLE_GATEWAY});
    append((struct entry){.type = ENTRY_ENROLL, .origin = node(8), .role = ROLE_GATEWAY});
    struct ledger *revoked[] = {open_as(9, false), ledger};
    ledger = open_as(8, false);
    for (size_t i = 0; i < COUNT_OF(revoked); i++) {
        offer(revoked[i], log_size(), (uint32_t)i, (uint32_t)i + 1);
        ledger_batch_clear(&batch);
        append((struct entry){.type = ENTRY_REVOKE, .origin = node(i ? GATEWAY_ID : 9)});
        uint64_t size = batch.known = log_size();
        assert_refused(ledger_commit(revoked[i], &batch, &error), "is revoked");
        struct entry entry = reading(2, 0);
        entry_list_add(&batch.entries, &entry);
        assert_refused(ledger_commit(revoked[i], &batch, &error), "is revoked");
        assert_true(batch.refused);
        assert_int_equal(log_size(), size);
        ledger_close(revoked[i]);
    }
    assert_works(audit_since(NULL));
}

static void a_log_that_went_back_is_refused(void **state)
{
    (void)state;
    grow_to(5);
    batch.known = 6;
    assert_refused(ledger_commit(ledger, &batch, &error), "went back from 6 entries to 5");
    assert_true(batch.refused);
}

static bool spell_blob(void *context, const struct blob *blob)
{
    buffer_printf(context, "%u=%.*s ", (unsigned)blob->key, (int)blob->size, blob->bytes);
    return true;
}

static void assert_blobs(bool (*list)(struct ledger *, ledger_blob_visitor *, void *,
                                      struct error *),
                         struct ledger *from, const char *expected)
{
    struct buffer text = {0};
    buffer_printf(&text, "%s", "");
    assert_works(list(from, spell_blob, &text, &error));
    assert_string_equal(text.bytes, expected);
    buffer_free(&text);
}

static void add_blob(struct blob_list *list, uint64_t key, const char *text)
{
    blob_list_add(list, key, (const uint8_t *)text, strlen(text));
}

static void records_reach_other_gateways_once(void **state)
{
    (void)state;
    struct ledger *other = open_as(9, false);
    for (uint64_t key = 1; key <= 5; key++)
        add_blob(&batch.records, key, "r");
    commit();
    offer(other, 0, 0, 0);
    assert_int_equal(batch.their_records.count, 5);
    offer(other, 0, 0, 0);
    assert_int_equal(batch.their_records.count, 0);
    assert_blobs(ledger_records, other, "");

    add_blob(&batch.records, 1, "");
    add_blob(&batch.records, 2, "");
    add_blob(&batch.records, 4, "");
    add_blob(&batch.records, 5, "new");
    commit();
    assert_blobs(ledger_records, ledger, "3=r 5=new ");
    offer(other, 0, 0, 0);
    assert_int_equal(batch.their_records.count, 1);
    ledger_close(other);

    struct ledger *restarted = open_as(GATEWAY_ID, false);
    offer(restarted, 0, 0, 0);
    assert_int_equal(batch.their_records.count, 0);
    ledger_close(restarted);
}

static void an_older_page_never_replaces_a_newer(void **state)
{
    (void)state;
    grow_to(5);
    add_blob(&batch.pages, 1, "first");
    add_blob(&batch.pages, 1, "newer");
    commit();
    batch.known = 4;
    add_blob(&batch.pages, 1, "older");
    add_blob(&batch.pages, 2, "older");
    assert_works(ledger_commit(ledger, &batch, &error));
    assert_blobs(ledger_pages, ledger, "1=newer 2=older ");
}

static void each_gateway_has_its_own_cursors(void **state)
{
    (void)state;
    struct ledger *other = open_as(9, false);
    uint64_t position = 1;
    assert_works(ledger_save_cursor(ledger, "mqtt", 300, &error));
    assert_works(ledger_cursor(other, "mqtt", &position, &error));
    assert_int_equal(position, 0);
    assert_works(ledger_cursor(ledger, "mqtt", &position, &error));
    assert_int_equal(position, 300);
    ledger_close(other);
}

static void a_failed_commit_stores_nothing(void **state)
{
    (void)state;
    grow_to(1000);
    add_blob(&batch.pages, 1, "page");
    for (uint64_t index = 1000; index < 1100; index++) {
        struct entry entry = sample(index);
        entry_list_add(&batch.entries, &entry);
    }
    entry_list_add_leaf(&batch.entries, (struct bytes){(const uint8_t *)"junk", 4});
    batch.known = 1000;
    assert_refused(ledger_commit(ledger, &batch, &error), "limits");
    ledger_batch_clear(&batch);
    assert_int_equal(log_size(), 1000);
    assert_blobs(ledger_pages, ledger, "");
    grow_to(1100);
    assert_works(audit_since(NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        ledger_test(a_new_ledger_is_empty_and_signed),
        ledger_test(opening_the_wrong_way_is_refused),
        ledger_test(entries_come_back_with_receipts_at_every_block_edge),
        ledger_test(the_indexes_hide_nothing),
        ledger_test(a_search_sees_what_came_after_the_last),
        ledger_test(nodes_and_keys_follow_the_log),
        ledger_test(a_reading_that_two_gateways_offer_is_stored_once),
        ledger_test(a_revoked_gateway_is_refused),
        ledger_test(a_log_that_went_back_is_refused),
        ledger_test(records_reach_other_gateways_once),
        ledger_test(an_older_page_never_replaces_a_newer),
        ledger_test(each_gateway_has_its_own_cursors),
        ledger_test(a_failed_commit_stores_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
