#include "statement/check.h"

#include "event/spell.h"
#include "text/moment.h"

#include <inttypes.h>
#include <stdlib.h>

enum statement_part {
    PART_FORMAT,
    PART_ORIGIN,
    PART_SINCE,
    PART_UNTIL,
    PART_CHECKPOINT,
    PART_BODY,
    PART_DONE,
};

struct statement_checker {
    struct statement statement;
    const struct verifier *verifier;
    statement_visitor *visit;
    void *context;

    enum statement_part part;
    struct signed_contents contents;
    bool named; /* an entry has shown that the name and the id are one node's */

    struct frontier tree;
    struct contents_tree contents_tree;

    /* The entries that the latest `block` line lists, and how many of them have come. */
    uint64_t listed[BLOCK_ENTRIES];
    unsigned listed_count, shown_count;

    /* The line at hand. */
    struct reader line;
    uint64_t number;
    struct buffer first, second; /* its fields of bytes */
    struct error *error;
};

struct statement_checker *statement_check_begin(const struct verifier *verifier,
                                                statement_visitor *visit, void *context)
{
    struct statement_checker *checker = allocate(1, sizeof *checker);
    checker->statement.signer = verifier->name;
    checker->verifier = verifier;
    checker->visit = visit;
    checker->context = context;
    return checker;
}

void statement_check_free(struct statement_checker *checker)
{
    if (!checker)
        return;
    buffer_free(&checker->statement.note);
    account_free(&checker->statement.account);
    buffer_free(&checker->first);
    buffer_free(&checker->second);
    free(checker);
}

/* ---- Fields ---- */

static bool unreadable(const struct statement_checker *checker)
{
    return fail_input(checker->error,
                      "line %" PRIu64
                      " of the statement is damaged or out of place; get the file again",
                      checker->number);
}

static bool changed(const struct statement_checker *checker, const char *how)
{
    return fail(checker->error, "the statement was changed: %s (line %" PRIu64 ")", how,
                checker->number);
}

static bool take_number(struct statement_checker *checker, uint64_t *value)
{
    return decimal_parse(read_to_space(&checker->line), value);
}

static bool take_bytes(struct statement_checker *checker, struct buffer *out)
{
    struct bytes word = read_to_space(&checker->line);
    out->size = 0;
    return (word.size == 1 && *word.at == '-') || (word.size && base64_parse(word, out));
}

/* The last two fields of most lines. */
static bool take_two(struct statement_checker *checker)
{
    return take_bytes(checker, &checker->first) && take_bytes(checker, &checker->second) &&
           !checker->line.left;
}

/*
 * Only in the form that a statement has, since an age such as "7d" would mean another time each
 * day.
 */
static bool take_time(struct statement_checker *checker, const char *name, int64_t *time_ms)
{
    char text[TIME_SIZE + 1] = "";
    uint8_t again[TIME_SIZE];
    if (!read_literal(&checker->line, name) || checker->line.left != TIME_SIZE)
        return false;
    read_into(&checker->line, text, TIME_SIZE);
    if (!parse_moment(text, 0, time_ms) || *time_ms < 0)
        return false;
    put_time_ms(again, *time_ms);
    return memcmp(again, text, TIME_SIZE) == 0;
}

/* ---- The heading ---- */

static bool check_format(struct statement_checker *checker)
{
    if (!read_literal(&checker->line, STATEMENT_FORMAT))
        return fail_input(checker->error,
                          "this is not a statement: one begins with " STATEMENT_FORMAT "v1");
    return (read_literal(&checker->line, "v1") && !checker->line.left) ||
           fail_input(checker->error, "the statement has a newer format than v1; upgrade Zircon");
}

static bool check_origin(struct statement_checker *checker)
{
    struct statement_scope *scope = &checker->statement.scope;
    uint64_t id = 0;
    bool ok = read_literal(&checker->line, "origin ");
    struct bytes name = read_to_space(&checker->line);
    if (!ok || !name.size || name.size > NAME_MAX_SIZE || !take_number(checker, &id) || !id ||
        id > UINT32_MAX || checker->line.left)
        return unreadable(checker);
    put_bytes((uint8_t *)scope->name, name.at, name.size);
    scope->origin = (uint32_t)id;
    return true;
}

static bool check_checkpoint(struct statement_checker *checker)
{
    struct statement *statement = &checker->statement;
    if (!read_literal(&checker->line, "checkpoint ") || !take_bytes(checker, &statement->note) ||
        checker->line.left)
        return unreadable(checker);
    if (!checkpoint_open(&statement->checkpoint, bytes_of(&statement->note), checker->verifier,
                         checker->error))
        return false;
    const char *extension = statement->checkpoint.extension;
    if (!*extension)
        return true;
    statement->complete = contents_line_read(
        &checker->contents, (struct bytes){(const uint8_t *)extension, strlen(extension)});
    if (!statement->complete)
        return fail_input(checker->error,
                          "the statement's checkpoint has a newer format; upgrade Zircon");
    if (statement->scope.until_ms - 1 > checker->contents.root.latest_ms)
        return changed(checker, "its period ends after the log that its checkpoint signs");
    if (statement->scope.since_ms <= checker->contents.pruned_until_ms)
        statement->pruned = checker->contents.pruned;
    return true;
}

/* ---- The table of contents ---- */

static bool check_all_shown(const struct statement_checker *checker)
{
    return checker->shown_count == checker->listed_count ||
           fail(checker->error,
                "the statement leaves out entry %" PRIu64
                ", which the log has about its node in its period",
                checker->listed[checker->shown_count]);
}

/* Whether 2^level blocks can come next. */
static bool check_room(const struct statement_checker *checker, uint64_t level)
{
    uint64_t size = checker->statement.checkpoint.size;
    struct span rest = {checker->contents_tree.blocks, (size + BLOCK_ENTRIES - 1) / BLOCK_ENTRIES};
    if (!checker->statement.complete || rest.first >= rest.end || level > first_subtree(rest))
        return changed(checker, "its blocks do not fit its checkpoint");
    return check_all_shown(checker);
}

static bool check_skip(struct statement_checker *checker)
{
    uint64_t level = 0;
    struct contents_node node;
    if (!take_number(checker, &level) || !take_bytes(checker, &checker->first) ||
        checker->line.left || !contents_node_decode(&node, bytes_of(&checker->first)))
        return unreadable(checker);
    if (!check_room(checker, level))
        return false;
    contents_tree_add(&checker->contents_tree, (unsigned)level, &node);
    return scope_can_skip(&checker->statement.scope, &checker->contents,
                          checker->contents_tree.blocks, &node) ||
           changed(checker, "it skips a part of the log that lies in its period");
}

static bool check_block(struct statement_checker *checker)
{
    const struct statement_scope *scope = &checker->statement.scope;
    uint64_t earliest = 0;
    uint64_t latest = 0;
    struct hash path[CONTENTS_DEPTH];
    if (!take_number(checker, &earliest) || !take_number(checker, &latest) || !take_two(checker) ||
        checker->second.size != sizeof path)
        return unreadable(checker);
    if (!check_room(checker, 0))
        return false;

    checker->listed_count = checker->shown_count = 0;
    for (struct reader list = reader_of(bytes_of(&checker->first)); list.left;) {
        struct contents_item item = read_contents_item(&list);
        if (list.failed || checker->listed_count == BLOCK_ENTRIES)
            return changed(checker, "a list of entries makes no sense");
        if (item.origin == scope->origin && scope_has_time(scope, item.received_ms))
            checker->listed[checker->listed_count++] =
                checker->contents_tree.blocks * BLOCK_ENTRIES + item.place;
    }
    memcpy(path, checker->second.bytes, sizeof path);
    struct contents_node node = {
        (int64_t)earliest, (int64_t)latest,
        contents_climb(contents_list_of(scope->origin), bytes_of(&checker->first), path)};
    contents_tree_add(&checker->contents_tree, 0, &node);
    return true;
}

/* ---- Entries ---- */

/* Adds the hashes that stand for the log up to entry `end`. */
static bool pass_over(struct statement_checker *checker, uint64_t end, struct bytes hashes)
{
    struct reader reader = reader_of(hashes);
    while (checker->tree.size < end && !reader.failed) {
        struct hash hash = {0};
        read_into(&reader, hash.bytes, HASH_SIZE);
        frontier_add(&checker->tree, first_subtree((struct span){checker->tree.size, end}), &hash);
    }
    return (checker->tree.size == end && !reader.failed && !reader.left) ||
           changed(checker, "an entry is missing, repeated or out of order");
}

static bool decode(const struct statement_checker *checker, struct entry *entry)
{
    return entry_decode(entry, checker->first.bytes, checker->first.size) ||
           changed(checker, "an entry is unreadable, unless a newer Zircon wrote it");
}

static bool check_named(struct statement_checker *checker, const struct entry *entry)
{
    const struct statement_scope *scope = &checker->statement.scope;
    struct bytes name = {(const uint8_t *)scope->name, strlen(scope->name)};
    checker->named =
        entry->origin.id == scope->origin && bytes_equal(name_of(&entry->origin), name);
    return checker->named || changed(checker, "an entry is about another node");
}

static bool check_entry(struct statement_checker *checker)
{
    struct statement *statement = &checker->statement;
    struct entry entry;
    if (!take_number(checker, &entry.index) || !take_two(checker))
        return unreadable(checker);
    if (statement->complete) {
        bool is_next = checker->shown_count < checker->listed_count &&
                       checker->listed[checker->shown_count] == entry.index;
        if (!is_next)
            return check_all_shown(checker) && changed(checker, "an entry is not in its lists");
        checker->shown_count++;
    }
    if (entry.index >= statement->checkpoint.size)
        return changed(checker, "an entry lies past its checkpoint");
    if (!pass_over(checker, entry.index, bytes_of(&checker->second)) || !decode(checker, &entry) ||
        !check_named(checker, &entry))
        return false;
    if (!scope_has_time(&statement->scope, entry.received_ms))
        return changed(checker, "an entry lies outside its period");

    struct hash hash = merkle_leaf(bytes_of(&checker->first));
    frontier_add(&checker->tree, 0, &hash);
    account_add(&statement->account, &entry, true);
    checker->visit(checker->context, statement, &entry);
    return true;
}

static bool check_context(struct statement_checker *checker)
{
    struct statement *statement = &checker->statement;
    struct entry entry;
    if (!take_number(checker, &entry.index) || !take_two(checker))
        return unreadable(checker);
    struct hash hash = merkle_leaf(bytes_of(&checker->first));
    if (!merkle_check_inclusion(entry.index, statement->checkpoint.size, hash_bytes(&hash),
                                bytes_of(&checker->second),
                                hash_bytes(&statement->checkpoint.root)))
        return changed(checker, "an entry is not in the signed log");
    if (!decode(checker, &entry))
        return false;
    if (entry.type == ENTRY_PRUNE) {
        if (!statement->complete && statement->scope.since_ms <= entry.received_ms)
            statement->pruned = entry.pruned;
        return true;
    }
    if (!check_named(checker, &entry))
        return false;
    if (entry.type == ENTRY_ENROLL || entry.type == ENTRY_SETTINGS)
        statement->settings = entry.settings;
    if (entry_is_verdict(&entry) && scope_has_time(&statement->scope, entry.received_ms))
        return changed(checker, "an entry of its period is shown as one from outside");
    account_add(&statement->account, &entry, false);
    return true;
}

static bool check_roots(struct statement_checker *checker)
{
    const struct statement *statement = &checker->statement;
    uint64_t size = statement->checkpoint.size;
    if (!take_bytes(checker, &checker->first) || checker->line.left)
        return unreadable(checker);
    if (!check_all_shown(checker) || !pass_over(checker, size, bytes_of(&checker->first)))
        return false;
    struct hash root = frontier_root(&checker->tree);
    if (!hash_equal(&root, &statement->checkpoint.root))
        return changed(checker, "its entries are not those of the signed log");

    struct contents_node contents = contents_tree_root(&checker->contents_tree, NULL);
    if (statement->complete &&
        (checker->contents_tree.blocks != (size + BLOCK_ENTRIES - 1) / BLOCK_ENTRIES ||
         !contents_node_equal(&contents, &checker->contents.root)))
        return changed(checker, "its lists of entries are not those that were signed");
    checker->part = PART_DONE;
    return checker->named || changed(checker, "nothing in it shows that the node has this name");
}

/* ---- The whole ---- */

static bool check_body(struct statement_checker *checker)
{
    if (read_literal(&checker->line, "entry "))
        return check_entry(checker);
    if (read_literal(&checker->line, "block "))
        return check_block(checker);
    if (read_literal(&checker->line, "skip "))
        return check_skip(checker);
    if (read_literal(&checker->line, "context "))
        return check_context(checker);
    return read_literal(&checker->line, "end ") ? check_roots(checker) : unreadable(checker);
}

bool statement_check_line(struct statement_checker *checker, struct bytes line, uint64_t number,
                          struct error *error)
{
    struct statement_scope *scope = &checker->statement.scope;
    checker->line = reader_of(line);
    checker->number = number;
    checker->error = error;
    enum statement_part part = checker->part;
    if (part < PART_BODY)
        checker->part++;
    switch (part) {
    case PART_FORMAT:
        return check_format(checker);
    case PART_ORIGIN:
        return check_origin(checker);
    case PART_SINCE:
        return take_time(checker, "since ", &scope->since_ms) || unreadable(checker);
    case PART_UNTIL:
        return (take_time(checker, "until ", &scope->until_ms) &&
                scope->since_ms < scope->until_ms) ||
               unreadable(checker);
    case PART_CHECKPOINT:
        return check_checkpoint(checker);
    case PART_BODY:
        return check_body(checker);
    case PART_DONE:
        break;
    }
    return unreadable(checker);
}

const struct statement *statement_check_end(struct statement_checker *checker, struct error *error)
{
    struct statement *statement = &checker->statement;
    if (checker->part != PART_DONE) {
        error_set(error, true,
                  "the statement is incomplete: it has no `end` line; get the file again");
        return NULL;
    }
    account_close(&statement->account, statement->pruned != 0);

    /*
     * Without a table of contents, only the sequence numbers can show that an entry was left out.
     */
    size_t count = 0;
    const struct number_run *runs = account_runs(&statement->account, &count);
    for (size_t i = 0; !statement->complete && i < count; i++) {
        if (runs[i].fate == NUMBER_UNEXPLAINED) {
            error_set(error, false,
                      "the statement does not account for #%" PRIu32
                      ", and its checkpoint, of release 1, "
                      "cannot show that the log has nothing about it; start a gateway of a later "
                      "release, and make it again",
                      (uint32_t)runs[i].first);
            return NULL;
        }
    }
    return statement;
}
