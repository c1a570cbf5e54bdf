#include "statement/make.h"

#include "base/progress.h"
#include "event/spell.h"
#include "ledger/parts.h"
#include "ledger/proof.h"
#include "ledger/search.h"
#include "ledger/upkeep.h"
#include "statement/account.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

enum {
    FLUSH_SIZE = 64 * 1024,
    MOST_SEARCHES = 256, /* for entries outside the period that explain a number */
};

struct statement_maker {
    struct log_view log;
    struct statement_order *order;
    struct signed_contents contents; /* if the order is `complete` */
    struct buffer text;
    struct account account;
    struct error *error;
    bool failed; /* in a visitor */

    /* What a checker will have built from the lines so far. */
    struct frontier tree;
    struct contents_tree contents_tree;
    struct buffer hashes; /* that are in `tree`, but not yet on a line */

    /* The block at hand. */
    struct block block;
    struct block_contents lists;
    struct block_parts parts;
    struct frame frames[BLOCK_ENTRIES];
    bool wanted[BLOCK_ENTRIES];
    bool wants_any;
};

/* ---- Lines ---- */

static void add_field(struct buffer *text, struct bytes bytes)
{
    buffer_add_text(text, bytes.size ? " " : " -");
    base64_add(text, bytes);
}

static void add_time(struct buffer *text, const char *name, int64_t time_ms)
{
    buffer_add_text(text, name);
    buffer_end_at(text, put_time_ms(buffer_room(text, TIME_SIZE), time_ms));
}

static bool flush(struct statement_maker *maker)
{
    size_t size = maker->text.size;
    maker->text.size = 0;
    return !size ||
           (fwrite(maker->text.bytes, size, 1, maker->order->out) == 1 &&
            fflush(maker->order->out) == 0) ||
           fail(maker->error, "cannot write the statement: %s", strerror(errno));
}

static bool end_line(struct statement_maker *maker)
{
    buffer_add_text(&maker->text, "\n");
    return maker->text.size < FLUSH_SIZE || flush(maker);
}

static bool write_heading(struct statement_maker *maker)
{
    const struct statement_scope *scope = &maker->order->scope;
    buffer_printf(&maker->text, STATEMENT_FORMAT "v1\norigin %s %" PRIu32, scope->name,
                  scope->origin);
    add_time(&maker->text, "\nsince ", scope->since_ms);
    add_time(&maker->text, "\nuntil ", scope->until_ms);
    buffer_add_text(&maker->text, "\ncheckpoint");
    add_field(&maker->text, head_checkpoint(&maker->log.head));
    return end_line(maker);
}

/* ---- Entries with a proof of their own ---- */

static bool write_context(struct statement_maker *maker, uint64_t index, struct bytes leaf)
{
    struct buffer proof = {0};
    bool ok = proof_inclusion(&maker->log, index, leaf, &proof, maker->error);
    buffer_printf(&maker->text, "context %" PRIu64, index);
    add_field(&maker->text, leaf);
    add_field(&maker->text, bytes_of(&proof));
    buffer_free(&proof);
    return ok && end_line(maker);
}

struct kept_entry {
    uint64_t index;
    struct buffer leaf;
};

static bool keep_entry(void *context, const struct entry *entry)
{
    struct kept_entry *kept = context;
    kept->index = entry->index;
    kept->leaf.size = 0;
    entry_encode(entry, &kept->leaf);
    return true;
}

static bool write_latest(struct statement_maker *maker, struct ledger_query query)
{
    struct kept_entry latest = {0};
    bool ok = search_select(&maker->log, &query, keep_entry, &latest, maker->error) &&
              (!latest.leaf.size || write_context(maker, latest.index, bytes_of(&latest.leaf)));
    buffer_free(&latest.leaf);
    return ok;
}

struct explanation {
    struct statement_maker *maker;
    uint64_t number;
    uint64_t end; /* of the numbers that were explained */
};

static bool explain_with(void *context, const struct entry *entry)
{
    struct explanation *search = context;
    struct statement_maker *maker = search->maker;
    if (entry->generation != number_generation(search->number) ||
        scope_has_time(&maker->order->scope, entry->received_ms))
        return true;
    struct kept_entry kept = {0};
    keep_entry(&kept, entry);
    maker->failed = !write_context(maker, kept.index, bytes_of(&kept.leaf));
    buffer_free(&kept.leaf);
    account_add(&maker->account, entry, false);
    uint64_t end = search->number - (uint32_t)search->number + entry->seq + entry_span(entry);
    search->end = end > search->end ? end : search->end;
    return !maker->failed;
}

/*
 * An alert comes seconds after its gap, and readings overtake each other, so some lie just outside.
 */
static bool explain_gaps(struct statement_maker *maker)
{
    struct search_cache cache = {0};
    size_t count = 0;
    account_close(&maker->account, false);
    const struct number_run *runs = account_runs(&maker->account, &count);
    unsigned searches = 0;
    for (size_t i = 0; i < count && !maker->failed; i++) {
        struct explanation search = {maker, 0, runs[i].first};
        while (runs[i].fate == NUMBER_UNEXPLAINED && search.number < search.end &&
               search.end < runs[i].end && searches < MOST_SEARCHES && !maker->failed) {
            searches++;
            search.number = search.end;
            if (!search_number(&cache, &maker->log, maker->order->scope.origin,
                               (uint32_t)search.number, explain_with, &search, maker->error))
                maker->failed = true;
        }
    }
    search_cache_free(&cache);
    account_close(&maker->account, false);
    return !maker->failed;
}

/* ---- The period's entries, and the hashes between them ---- */

/* The hash of a subtree within the block at hand. */
static struct hash hash_frames(const struct statement_maker *maker, uint64_t first, unsigned level)
{
    struct frontier tree;
    tree.size = 0;
    while (tree.size < UINT64_C(1) << level) {
        size_t place = (first + tree.size) % BLOCK_ENTRIES;
        if (level >= PART_LEVEL && maker->parts.stored[place / PART_ENTRIES]) {
            frontier_add(&tree, PART_LEVEL, &maker->parts.hashes[place / PART_ENTRIES]);
        } else {
            struct hash hash = frame_hash(&maker->frames[place]);
            frontier_add(&tree, 0, &hash);
        }
    }
    return tree.peaks[level];
}

/* Passes over the log up to entry `end`, with the fewest complete subtrees. */
static bool pass_over(struct statement_maker *maker, uint64_t end)
{
    while (maker->tree.size < end) {
        uint64_t first = maker->tree.size;
        unsigned level = first_subtree((struct span){first, end});
        struct hash hash;
        if (level < BLOCK_LEVEL)
            hash = hash_frames(maker, first, level);
        else if (!stored_hash(maker->log.store, level, first + (UINT64_C(1) << level), &hash,
                              maker->error))
            return false;
        frontier_add(&maker->tree, level, &hash);
        buffer_add(&maker->hashes, &hash, sizeof hash);
    }
    return true;
}

static bool write_entry(struct statement_maker *maker, const struct frame *frame)
{
    if (!pass_over(maker, frame->index))
        return false;
    buffer_printf(&maker->text, "entry %" PRIu64, frame->index);
    add_field(&maker->text, frame->leaf);
    add_field(&maker->text, bytes_of(&maker->hashes));
    maker->hashes.size = 0;
    struct hash hash = merkle_leaf(frame->leaf);
    frontier_add(&maker->tree, 0, &hash);
    return end_line(maker);
}

static bool read_block(struct statement_maker *maker, struct span span)
{
    const struct statement_scope *scope = &maker->order->scope;
    struct store *store = maker->log.store;
    if (!block_load(&maker->block, store, span.first, maker->error))
        return false;
    block_contents_clear(&maker->lists);
    maker->wants_any = false;
    struct entry entry;
    for (entry.index = span.first; entry.index < span.end; entry.index++) {
        size_t place = entry.index % BLOCK_ENTRIES;
        struct frame *frame = &maker->frames[place];
        bool listed = entry.index >= maker->log.head.pruned;
        if (!block_next(&maker->block, frame) ||
            (listed && (frame->pruned || !entry_peek(&entry, frame->leaf))))
            return fail_entry(store, entry.index, maker->error);
        if (listed)
            block_contents_add(&maker->lists, &entry);
        maker->wanted[place] =
            listed && entry.origin.id == scope->origin && scope_has_time(scope, entry.received_ms);
        if (!maker->wanted[place])
            continue;
        if (!entry_decode(&entry, frame->leaf.at, frame->leaf.size))
            return fail_entry(store, entry.index, maker->error);
        maker->wants_any = true;
        account_add(&maker->account, &entry, true);
    }
    return true;
}

/* Hashes of less than a block can be made only while their block is at hand. */
static bool write_entries(struct statement_maker *maker, struct span span)
{
    if (!maker->wants_any && span.end % BLOCK_ENTRIES == 0)
        return true;
    if (!parts_load(maker->log.store, span.first, &maker->parts, maker->error))
        return false;
    for (size_t place = 0; place < span.end - span.first; place++)
        if (maker->wanted[place] && !write_entry(maker, &maker->frames[place]))
            return false;
    return pass_over(maker, span.end);
}

/* ---- The table of contents ---- */

static bool write_skip(struct statement_maker *maker, unsigned level,
                       const struct contents_node *node)
{
    uint8_t encoded[CONTENTS_NODE_SIZE];
    contents_node_encode(node, encoded);
    contents_tree_add(&maker->contents_tree, level, node);
    buffer_printf(&maker->text, "skip %u", level);
    add_field(&maker->text, (struct bytes){encoded, sizeof encoded});
    return end_line(maker);
}

static bool write_list(struct statement_maker *maker)
{
    unsigned list = contents_list_of(maker->order->scope.origin);
    struct contents_node node = block_contents_node(&maker->lists);
    if (scope_can_skip(&maker->order->scope, &maker->contents, maker->contents_tree.blocks + 1,
                       &node))
        return write_skip(maker, 0, &node);
    struct hash path[CONTENTS_DEPTH];
    block_contents_path(&maker->lists, list, path);
    contents_tree_add(&maker->contents_tree, 0, &node);
    buffer_printf(&maker->text, "block %" PRId64 " %" PRId64, node.earliest_ms, node.latest_ms);
    add_field(&maker->text, bytes_of(&maker->lists.lists[list]));
    add_field(&maker->text, (struct bytes){(const uint8_t *)path, sizeof path});
    return end_line(maker);
}

/* Passes over full blocks from *block on, for as long as the table of contents allows. */
static bool skip_by_contents(struct statement_maker *maker, uint64_t *block)
{
    uint64_t full = maker->log.head.tree.size / BLOCK_ENTRIES;
    for (unsigned levels = TREE_LEVELS; levels && *block < full;) {
        unsigned level = first_subtree((struct span){*block, full});
        level = level < levels ? level : levels - 1;
        uint64_t end = *block + (UINT64_C(1) << level);
        struct contents_node node;
        bool found = true;
        if (!contents_load_node(maker->log.store, level, end, &node, &found, maker->error))
            return false;
        levels = level;
        if (found && scope_can_skip(&maker->order->scope, &maker->contents, end, &node)) {
            if (!write_skip(maker, level, &node))
                return false;
            *block = end;
            levels = TREE_LEVELS;
        }
    }
    return true;
}

/* ---- The whole ---- */

/* Without a table of contents, the ledger's own indexes say which full blocks to read. */
static bool find_skips(const struct statement_maker *maker, struct skips *skips)
{
    const struct statement_scope *scope = &maker->order->scope;
    const struct log_view *log = &maker->log;
    uint64_t full = log->head.tree.size / BLOCK_ENTRIES;
    *skips = (struct skips){0, full, allocate((size_t)full, sizeof(bool))};
    for (uint64_t block = 0; block < log->head.pruned / BLOCK_ENTRIES; block++)
        skips->skip[block] = true;
    struct ledger_query period = {.since_ms = scope->since_ms, .until_ms = scope->until_ms};
    return skip_by_summary(log->store, &period, skips, maker->error) &&
           skip_by_origin(log->store, scope->origin, NULL, skips, maker->error);
}

static bool write_blocks(struct statement_maker *maker)
{
    uint64_t size = maker->log.head.tree.size;
    bool complete = maker->order->complete;
    struct skips skips = {0};
    struct progress progress;
    progress_start(&progress, "entries searched", size);
    bool ok = complete || find_skips(maker, &skips);
    for (uint64_t block = 0; ok; block++) {
        while (block < skips.count && skips.skip[block])
            block++;
        ok = !complete || skip_by_contents(maker, &block);
        struct span span = {block * BLOCK_ENTRIES, block_end(block * BLOCK_ENTRIES, size)};
        if (!ok || span.first >= size)
            break;
        progress_update(&progress, span.first);
        ok = read_block(maker, span) && (!complete || write_list(maker)) &&
             write_entries(maker, span);
    }
    progress_clear(&progress);
    free(skips.skip);
    return ok;
}

static bool write_end(struct statement_maker *maker)
{
    const struct log_view *log = &maker->log;
    if (!pass_over(maker, log->head.tree.size))
        return false;
    struct checkpoint built = {maker->tree.size, frontier_root(&maker->tree)};
    struct contents_node root = contents_tree_root(&maker->contents_tree, NULL);
    if (!head_matches(&log->head, &built) ||
        (maker->order->complete && !contents_node_equal(&root, &maker->contents.root)))
        return fail_damaged(log->store, maker->error,
                            "the period's entries do not lead to the checkpoint");
    buffer_add_text(&maker->text, "end");
    add_field(&maker->text, bytes_of(&maker->hashes));
    return end_line(maker) && flush(maker);
}

/* A checkpoint cannot speak for the time after its latest entry. */
static bool fit_period(struct statement_maker *maker)
{
    struct statement_order *order = maker->order;
    order->complete = contents_line_read(&maker->contents, head_extension(&maker->log.head));
    if (!order->complete || order->scope.until_ms <= maker->contents.root.latest_ms)
        return true;
    order->scope.until_ms = maker->contents.root.latest_ms + 1;
    if (order->scope.since_ms < order->scope.until_ms)
        return true;
    uint8_t latest[TIME_SIZE];
    put_time_ms(latest, maker->contents.root.latest_ms);
    return fail(maker->error,
                "the log ends at %.*s, before the period begins; give an earlier --since",
                TIME_SIZE, latest);
}

static bool write_statement(struct statement_maker *maker)
{
    struct ledger_query enrolment = {.kinds = query_type(ENTRY_ENROLL) | query_type(ENTRY_SETTINGS),
                                     .origin = maker->order->scope.origin};
    struct ledger_query prune = {.kinds = query_type(ENTRY_PRUNE)};
    return fit_period(maker) && write_heading(maker) && write_latest(maker, enrolment) &&
           (maker->order->complete || write_latest(maker, prune)) && write_blocks(maker) &&
           explain_gaps(maker) && write_end(maker);
}

bool statement_make(struct ledger *ledger, struct statement_order *order, struct error *error)
{
    struct store *store = ledger_store(ledger);
    if (!store_begin(store, false, error))
        return false;
    struct statement_maker *maker = allocate(1, sizeof *maker);
    maker->order = order;
    maker->error = error;
    bool ok = ledger_view(ledger, &maker->log, error) && write_statement(maker);
    store_rollback(store);

    order->readings = maker->account.totals[NUMBER_DELIVERED];
    order->unexplained = maker->account.totals[NUMBER_UNEXPLAINED];
    account_free(&maker->account);
    buffer_free(&maker->text);
    buffer_free(&maker->hashes);
    block_free(&maker->block);
    block_contents_free(&maker->lists);
    free(maker);
    return ok;
}
