/*
 * The conformance suite, second half: audits, pruning and copies. The forger here can write to the
 * store and knows its format, but signs only where a test says so.
 */
#include "ledger_fixture.h"

#include "ledger/parts.h"

enum {
    SIZE = 4 * BLOCK_ENTRIES + 100
};

/* Forgeries are made in a transaction that is then undone, so that one log serves many. */
static void begin_forgery(void)
{
    assert_works(store_begin(ledger_store(ledger), true, &error));
}

static void assert_caught(const char *words)
{
    assert_refused(audit_log(ledger_store(ledger), &(struct audit){&verifier}, &error), words);
    assert_false(error.bad_input);
    store_end(ledger_store(ledger), false, &error);
}

static void put(enum table table, struct row row)
{
    assert_works(store_put(ledger_store(ledger), table, row, &error));
}

static void erase(enum table table, uint64_t first, uint64_t last)
{
    assert_works(store_remove(ledger_store(ledger), table, first, last, &error));
}

enum edit {
    EDIT_CHANGE,
    EDIT_REMOVE,
    EDIT_INSERT,
    EDIT_SWAP,
    EDIT_HIDE, /* leave its hash, as a prune would */
};

static void add_frame(struct buffer *row, struct frame frame, uint64_t *next, bool careful)
{
    frame.index = careful ? (*next)++ : frame.index;
    frame_add(row, &frame);
}

/* A careful forger renumbers the frames, and mends their check values. */
static void forge(uint64_t index, enum edit edit, bool careful)
{
    struct block block = {0};
    struct buffer row = {0};
    struct frame frame;
    struct frame following;
    struct hash hash;
    uint64_t next = block_start(index);
    assert_works(block_load(&block, ledger_store(ledger), next, &error));
    while (block_next(&block, &frame)) {
        bool hit = frame.index == index;
        if (hit && edit == EDIT_SWAP && block_next(&block, &following))
            add_frame(&row, following, &next, careful);
        if (hit && edit == EDIT_INSERT)
            add_frame(&row, (struct frame){index - 1, false, frame.leaf}, &next, careful);
        if (hit && edit == EDIT_HIDE) {
            hash = frame_hash(&frame);
            frame = (struct frame){index, true, hash_bytes(&hash)};
        }
        if (hit && edit == EDIT_CHANGE && careful)
            ((uint8_t *)frame.leaf.at)[frame.leaf.size - 1] ^= 1;
        if (!hit || edit != EDIT_REMOVE)
            add_frame(&row, frame, &next, careful);
        if (hit && edit == EDIT_CHANGE && !careful)
            row.bytes[row.size - 1] ^= 1;
    }
    assert_works(block_replace(ledger_store(ledger), block.next, bytes_of(&row), &error));
    block_free(&block);
    buffer_free(&row);
}

static void an_edit_is_named_by_its_entry(void **state)
{
    (void)state;
    grow_to(SIZE);
    for (enum edit edit = EDIT_CHANGE; edit <= EDIT_HIDE; edit++) {
        begin_forgery();
        forge(1500, edit, false);
        assert_caught("entry 1500 ");
        begin_forgery();
        forge(4100, edit, false);
        assert_caught("entry 4100 ");
    }
    begin_forgery();
    erase(TABLE_ENTRIES, 2048, 3071);
    assert_caught("entry 2048 ");
    assert_works(audit_since(NULL));
}

/* Recomputes the tree over forged entries, and stores its hashes up to level `top`. */
static struct frontier mend_hashes(unsigned top)
{
    struct frontier tree = {0};
    struct block block = {0};
    struct frame frame;
    for (uint64_t first = 0; first < SIZE; first += BLOCK_ENTRIES) {
        assert_works(block_load(&block, ledger_store(ledger), first, &error));
        while (block_next(&block, &frame)) {
            struct hash hash = frame_hash(&frame);
            unsigned ended = frontier_add(&tree, 0, &hash);
            for (unsigned level = BLOCK_LEVEL; level <= ended && level <= top; level++)
                put(TABLE_HASHES,
                    (struct row){hash_key(level, tree.size), 0, hash_bytes(&tree.peaks[level])});
        }
    }
    block_free(&block);
    return tree;
}

static struct head stored_head(void)
{
    struct head head;
    assert_works(head_load(ledger_store(ledger), &head, &error));
    return head;
}

static void a_careful_edit_is_named_by_its_subtree(void **state)
{
    (void)state;
    static const struct {
        uint64_t index;
        enum edit edit;
        unsigned mended;
        const char *words;
    } cases[] = {
        {1500, EDIT_CHANGE, 0, "entries 1024 to 2047 "},
        {1500, EDIT_SWAP, 0, "entries 1024 to 2047 "},
        {1500, EDIT_REMOVE, 0, "entry 2047 "},
        {1500, EDIT_INSERT, 0, "inserted after entry 2047"},
        {1500, EDIT_CHANGE, BLOCK_LEVEL, "entries 0 to 2047 "},
        {1500, EDIT_CHANGE, TREE_LEVELS, "entries 0 to 4095 are not all as they were signed"},
        {4193, EDIT_CHANGE, 0, "entries 4192 to 4195 are not all as they were signed"},
    };
    grow_to(SIZE);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        begin_forgery();
        forge(cases[i].index, cases[i].edit, true);
        mend_hashes(cases[i].mended);
        assert_caught(cases[i].words);
    }
    begin_forgery();
    put(TABLE_ENTRIES, (struct row){9000, 9000, {seed, sizeof seed}});
    assert_caught("inserted after the 4196 signed entries");
}

static void rewrite_history(bool sign)
{
    begin_forgery();
    forge(1500, EDIT_CHANGE, true);
    erase(TABLE_HASHES, part_key(1500), part_key(1500));
    struct head head = stored_head();
    head.tree = mend_hashes(TREE_LEVELS);
    if (sign)
        head_sign(&head, "", &verifier, seed);
    assert_works(
        store_end(ledger_store(ledger), head_store(ledger_store(ledger), &head, &error), &error));
}

static void a_gateway_never_signs_a_forged_tree(void **state)
{
    (void)state;
    grow_to(SIZE);
    rewrite_history(false);
    assert_refused(audit_since(NULL), "not the one that the checkpoint signs");
    struct entry entry = sample(SIZE);
    batch.known = SIZE;
    entry_list_add(&batch.entries, &entry);
    assert_refused(ledger_commit(ledger, &batch, &error), "not the one that the checkpoint signs");
}

static void an_earlier_checkpoint_catches_the_holder_of_the_key(void **state)
{
    (void)state;
    grow_to(1500);
    struct checkpoint before = latest_checkpoint();
    grow_to(1501);
    struct checkpoint after = latest_checkpoint();
    grow_to(SIZE);
    struct checkpoint last = latest_checkpoint();
    rewrite_history(true);
    assert_works(audit_since(&before));
    assert_refused(audit_since(&after), "rewritten: entries 0 to 1500 ");
    assert_refused(audit_since(&last), "rewritten");
    last.size++;
    assert_refused(audit_since(&last), "rolled back");
}

static void another_key_verifies_nothing(void **state)
{
    (void)state;
    grow_to(5);
    verifier_from_seed(&verifier, ORIGIN, (const uint8_t[SEED_SIZE]){9});
    assert_refused(audit_since(NULL), "not signed with this key");
}

static void a_forged_entry_gets_no_receipt(void **state)
{
    (void)state;
    struct buffer text = {0};
    grow_to(SIZE);
    begin_forgery();
    forge(1500, EDIT_CHANGE, true);
    assert_works(store_end(ledger_store(ledger), true, &error));
    assert_refused(ledger_receipt(ledger, 1500, &text, &error), "does not lead to the checkpoint");
    assert_int_equal(text.size, 0);
}

static void any_changed_byte_of_the_head_is_caught(void **state)
{
    (void)state;
    struct rows rows = {0};
    struct bytes value;
    grow_to(5);
    assert_works(store_get_value(ledger_store(ledger), TABLE_HEAD, 0, &rows, &value, &error));
    for (size_t i = 0; i < value.size; i++) {
        ((uint8_t *)value.at)[i] ^= 1;
        begin_forgery();
        put(TABLE_HEAD, (struct row){0, 0, value});
        assert_caught("is unreadable");
        ((uint8_t *)value.at)[i] ^= 1;
    }
    buffer_free(&rows.bytes);
}

static void what_would_mislead_a_query_is_caught(void **state)
{
    (void)state;
    static const uint8_t zeros[FILTER_LINES * LINE_SIZE];
    uint8_t value[NODE_VALUE_SIZE];
    grow_to(SIZE);
    append((struct entry){.type = ENTRY_REVOKE, .origin = node(3)});

    begin_forgery();
    put(TABLE_FILTERS, (struct row){2, 0, {zeros, sizeof zeros}});
    assert_caught("entries 2048 to 3071 do not match their index");
    begin_forgery();
    put(TABLE_STRIPES, (struct row){0, 0, {zeros, sizeof zeros}});
    assert_caught("entries 0 to 1023 do not match their index");
    begin_forgery();
    put(TABLE_SUMMARIES, (struct row){1, KEY_MAX, {zeros, 2}});
    assert_caught("entries 1024 to 2047 do not match their index");
    begin_forgery();
    erase(TABLE_HASHES, hash_key(11, 4096), hash_key(11, 4096));
    assert_caught("entries 2048 to 4095 have lost their hash");

    const struct ledger_node nodes[] = {{2, .name = "n1"}, {3, .name = "n3"}, {99, .name = "n99"}};
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        begin_forgery();
        put(TABLE_NODES, (struct row){nodes[i].id, 0, node_encode(&nodes[i], value)});
        assert_caught("table of nodes");
    }
    begin_forgery();
    erase(TABLE_NODES, NODES, NODES);
    assert_caught("at node 73");
    begin_forgery();
    erase(TABLE_NAMES, name_key("n5", 5), name_key("n5", 5));
    assert_caught("table of names");

    begin_forgery();
    struct head head = stored_head();
    head.key.epoch++;
    assert_works(head_store(ledger_store(ledger), &head, &error));
    assert_caught("network key");
    begin_forgery();
    head = stored_head();
    head.pruned = 2000;
    assert_works(head_store(ledger_store(ledger), &head, &error));
    assert_caught("more is gone before entry 2000");
}

static void an_id_or_a_name_that_was_given_out_twice_is_caught(void **state)
{
    (void)state;
    grow_to(5);
    struct entry enrolment = {.type = ENTRY_ENROLL, .origin = node(2)};
    enrolment.origin.id = 6;
    append(enrolment);
    assert_refused(audit_since(NULL), "names lacks a node");
    enrolment.origin.id = 5;
    append(enrolment);
    assert_refused(audit_since(NULL), "node 5 was enrolled under two names");
}

static struct prune prune_before(uint64_t index, bool drop_hashes)
{
    struct prune prune = {sample(index).received_ms, drop_hashes};
    assert_works(ledger_prune(ledger, &prune, &error));
    return prune;
}

static uint64_t count_entries(void)
{
    uint64_t count = 0;
    assert_works(ledger_scan(ledger, 0, UINT64_MAX, count_entry, &count, &error));
    return count;
}

static void pruning_keeps_audits_and_receipts(void **state)
{
    (void)state;
    grow_to(1500);
    struct checkpoint early = latest_checkpoint();
    grow_to(SIZE);
    struct checkpoint late = latest_checkpoint();
    struct prune trial = {sample(3000).received_ms, .dry_run = true};
    assert_works(ledger_prune(ledger, &trial, &error));
    assert_int_equal(trial.removed, 3000 - NODES);
    assert_int_equal(count_entries(), SIZE);

    assert_int_equal(prune_before(3000, false).removed, 3000 - NODES);
    assert_int_equal(count_entries(), NODES + SIZE - 3000 + 1);
    assert_works(audit_since(&early));
    assert_receipt_holds(ledger, 5);
    assert_receipt_holds(ledger, 3000);
    struct buffer found = {0};
    assert_refused(ledger_receipt(ledger, 2999, &found, &error), "was pruned");
    assert_works(
        ledger_find(ledger, sample(2999).origin.id, sample(2999).seq, add_index, &found, &error));
    assert_int_equal(found.size, 0);

    assert_int_equal(prune_before(3000, true).removed, 0);
    assert_refused(audit_since(&early), "cannot be checked");
    assert_works(audit_since(&late));

    /* Into the block that is still filling, which must then fill as any other. */
    assert_int_equal(prune_before(SIZE, true).removed, SIZE - 3000);
    grow_to(SIZE + BLOCK_ENTRIES);
    assert_works(audit_since(&late));
    assert_receipt_holds(ledger, SIZE + 5);
}

static void pruning_whole_volumes_keeps_searches(void **state)
{
    (void)state;
    uint64_t cut = VOLUME_BLOCKS * BLOCK_ENTRIES + 10;
    grow_to(cut + BLOCK_ENTRIES);
    prune_before(cut, true);
    assert_works(audit_since(NULL));
    uint64_t count = 0;
    assert_works(ledger_select(ledger, &(struct ledger_query){.origin = FIRST_RELAY}, count_entry,
                               &count, &error));
    assert_int_equal(count, 1);
    assert_receipt_holds(ledger, cut);
}

static void what_a_gateway_must_read_again_is_not_pruned(void **state)
{
    (void)state;
    grow_to(200);
    struct entry entry = sample(200);
    entry_list_add(&batch.entries, &entry);
    batch.known = 200;
    assert_works(ledger_commit(ledger, &batch, &error));
    struct prune prune = prune_before(300, false);
    assert_int_equal(prune.removed, 200 - NODES);
    assert_int_equal(prune.held, 1);
}

static void an_enrolment_cannot_pass_for_pruned(void **state)
{
    (void)state;
    grow_to(SIZE);
    prune_before(2000, false);
    begin_forgery();
    forge(2000, EDIT_HIDE, true);
    assert_caught("entry 2000 ");

    begin_forgery();
    forge(5, EDIT_HIDE, true);
    erase(TABLE_NODES, 6, 6);
    assert_works(store_end(ledger_store(ledger), true, &error));
    assert_refused(audit_since(NULL), "more is gone before entry 2000");
    assert_refused(ledger_prune(ledger, &(struct prune){sample(3000).received_ms}, &error),
                   "more is gone");
}

static void a_signed_prune_cannot_be_denied(void **state)
{
    (void)state;
    grow_to(200);
    append(
        (struct entry){.type = ENTRY_PRUNE, .pruned = 100, .data = seed, .data_size = HASH_SIZE});
    begin_forgery();
    struct head head = stored_head();
    head.pruned = 0;
    assert_works(head_store(ledger_store(ledger), &head, &error));
    assert_caught("before entry 100");
}

static void a_moved_ledger_goes_on_only_in_its_new_place(void **state)
{
    (void)state;
    grow_to(SIZE);
    prune_before(2500, true);
    struct checkpoint before = latest_checkpoint();
    assert_works(ledger_copy(ledger, spare_path, true, &(struct audit){&verifier}, &error));
    batch.known = before.size;
    assert_refused(ledger_commit(ledger, &batch, &error), "has moved");
    assert_true(batch.refused);

    ledger_close(ledger);
    ledger = ledger_open(&(struct ledger_config){spare_path, ORIGIN, seed}, &error);
    assert_works(ledger);
    grow_to(SIZE + BLOCK_ENTRIES);
    assert_works(audit_since(&before));
    assert_receipt_holds(ledger, 2500);
}

static void a_forged_ledger_is_not_moved(void **state)
{
    (void)state;
    grow_to(SIZE);
    begin_forgery();
    forge(1500, EDIT_CHANGE, false);
    assert_works(store_end(ledger_store(ledger), true, &error));
    assert_refused(ledger_copy(ledger, spare_path, true, &(struct audit){&verifier}, &error),
                   "entry 1500 ");
    assert_int_not_equal(access(spare_path, F_OK), 0);
    assert_false(stored_head().moved);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        ledger_test(an_edit_is_named_by_its_entry),
        ledger_test(a_careful_edit_is_named_by_its_subtree),
        ledger_test(a_gateway_never_signs_a_forged_tree),
        ledger_test(an_earlier_checkpoint_catches_the_holder_of_the_key),
        ledger_test(another_key_verifies_nothing),
        ledger_test(a_forged_entry_gets_no_receipt),
        ledger_test(any_changed_byte_of_the_head_is_caught),
        ledger_test(what_would_mislead_a_query_is_caught),
        ledger_test(an_id_or_a_name_that_was_given_out_twice_is_caught),
        ledger_test(pruning_keeps_audits_and_receipts),
        ledger_test(pruning_whole_volumes_keeps_searches),
        ledger_test(what_a_gateway_must_read_again_is_not_pruned),
        ledger_test(an_enrolment_cannot_pass_for_pruned),
        ledger_test(a_signed_prune_cannot_be_denied),
        ledger_test(a_moved_ledger_goes_on_only_in_its_new_place),
        ledger_test(a_forged_ledger_is_not_moved),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
