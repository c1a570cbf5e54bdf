/* Reading the log. Visitors run between reads, so a slow one holds nothing up in the database. */
#include "base/random.h"
#include "ledger/internal.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    FOUND_GROUPS = 256,
    FOUND_MAX_SIZE = 64 * 1024
};

bool fail_entry(struct ledger *ledger, uint64_t index, struct error *error)
{
    return fail_damaged(ledger->store, error, "entry %" PRIu64 " is missing or changed", index);
}

bool fail_entries(struct ledger *ledger, struct span span, const char *what, struct error *error)
{
    return fail_damaged(ledger->store, error, "entries %" PRIu64 " to %" PRIu64 " %s", span.first,
                        span.end - 1, what);
}

struct walker {
    struct ledger *ledger;
    const struct log_walk *walk;
    uint64_t pruned;
    struct block block;
    bool stopped;
};

/* Fails unless the entries were pruned, perhaps since the walk began. */
static bool excuse(struct walker *walker, struct span gone, struct error *error)
{
    struct head head;
    if (gone.end <= walker->pruned)
        return true;
    if (!head_load(walker->ledger, &head, error))
        return false;
    walker->pruned = head.pruned;
    return gone.end <= head.pruned ||
           fail_entry(walker->ledger, gone.first > head.pruned ? gone.first : head.pruned, error);
}

static bool walk_block(struct walker *walker, uint64_t first, uint64_t end, struct error *error)
{
    struct block *block = &walker->block;
    if (!block_load(block, walker->ledger->store, first, error))
        return false;
    if (!block->rows.count)
        return excuse(walker, (struct span){first, end}, error);

    struct entry entry;
    struct frame frame;
    for (entry.index = first; entry.index < end && !walker->stopped; entry.index++) {
        if (!block_next(block, &frame) ||
            (!frame.pruned && !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            return fail_entry(walker->ledger, entry.index, error);
        if (frame.pruned) {
            if (!excuse(walker, (struct span){entry.index, entry.index + 1}, error))
                return false;
        } else if (entry.index >= walker->pruned || !entry_is_verdict(&entry)) {
            walker->stopped = !walker->walk->visit(walker->walk->context, &entry, frame.leaf);
        }
    }
    return true;
}

static bool is_skipped(const struct skips *skips, uint64_t index)
{
    uint64_t block = index / BLOCK_ENTRIES;
    return skips && block - skips->first < skips->count && skips->skip[block - skips->first];
}

bool walk_log(struct ledger *ledger, const struct head *head, const struct log_walk *walk,
              struct error *error)
{
    struct walker walker = {ledger, walk, head->pruned};
    uint64_t end = walk->end < head->tree.size ? walk->end : head->tree.size;
    bool ok = true;
    for (uint64_t at = walk->first; ok && at < end && !walker.stopped; at = block_end(at, end)) {
        if (is_skipped(walk->skips, at))
            continue;
        if (walk->progress)
            walk->progress(walk->context, at - walk->first, end - walk->first);
        ok = walk_block(&walker, at, block_end(at, end), error);
    }
    block_free(&walker.block);
    return ok;
}

/* Room to skip the full blocks that a walk would touch. */
static struct skips skips_for(const struct head *head, const struct log_walk *walk)
{
    uint64_t first = walk->first / BLOCK_ENTRIES;
    uint64_t end = (walk->end < head->tree.size ? walk->end : head->tree.size) / BLOCK_ENTRIES;
    uint64_t count = end > first ? end - first : 0;
    return (struct skips){first, count, allocate(count, sizeof(bool))};
}

struct selection {
    const struct ledger_query *query;
    ledger_visitor *visit;
    void *context;
};

static bool went_via(const struct entry *entry, uint32_t relay)
{
    for (unsigned i = 0; i < entry->hops; i++)
        if (entry->path[i].relay.id == relay)
            return true;
    return entry->after.id == relay || entry->before.id == relay;
}

static bool select_entry(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    const struct selection *selection = context;
    const struct ledger_query *query = selection->query;
    bool matches = entry->received_ms >= query->since_ms &&
                   (!query->until_ms || entry->received_ms < query->until_ms) &&
                   (!query->kinds || query->kinds & query_kind_of(entry)) &&
                   (!query->origin || entry->origin.id == query->origin) &&
                   (!query->via || went_via(entry, query->via));
    return !matches || selection->visit(selection->context, entry);
}

static void select_progress(void *context, uint64_t done, uint64_t total)
{
    const struct selection *selection = context;
    if (selection->query->progress)
        selection->query->progress(selection->context, done, total);
}

bool ledger_select(struct ledger *ledger, const struct ledger_query *query, ledger_visitor *visit,
                   void *context, struct error *error)
{
    struct head head;
    if (!head_load(ledger, &head, error))
        return false;
    struct selection selection = {query, visit, context};
    struct log_walk walk = {
        query->first, query->end ? query->end : UINT64_MAX, NULL, select_entry, select_progress,
        &selection};
    uint32_t verdicts = query_type(ENTRY_READING) | query_type(ENTRY_ALERT);
    if (query->kinds && !(query->kinds & ~verdicts) && walk.first < head.pruned)
        walk.first = head.pruned;

    struct skips skips = skips_for(&head, &walk);
    walk.skips = &skips;
    bool by_summary = query->since_ms || query->until_ms || query->kinds;
    bool ok =
        (!by_summary || skip_by_summary(ledger->store, query, &skips, error)) &&
        (!query->origin || skip_by_origin(ledger->store, query->origin, NULL, &skips, error)) &&
        walk_log(ledger, &head, &walk, error);
    free(skips.skip);
    return ok;
}

bool ledger_scan(struct ledger *ledger, uint64_t first, uint64_t end, ledger_visitor *visit,
                 void *context, struct error *error)
{
    struct ledger_query query = {first, end};
    return first >= end || ledger_select(ledger, &query, visit, context, error);
}

/* All that the log said, up to `end`, about a group of sequence numbers: resends come in runs. */
struct found_group {
    uint32_t origin, group;
    uint64_t end;
    struct blob_list leaves; /* by index */
};

struct finding {
    uint32_t origin, seq;
    ledger_visitor *visit;
    void *context;
};

static bool is_about(const struct entry *entry, uint32_t origin, uint64_t first, uint64_t count)
{
    uint64_t span = entry_span(entry);
    return entry->origin.id == origin && span && entry->seq < first + count &&
           first < entry->seq + span;
}

static bool gather(void *context, const struct entry *entry, struct bytes leaf)
{
    struct found_group *found = context;
    if (is_about(entry, found->origin, (uint64_t)found->group * GROUP_SEQS, GROUP_SEQS))
        blob_list_add(&found->leaves, entry->index, leaf.at, leaf.size);
    return found->leaves.bytes.size <= FOUND_MAX_SIZE;
}

static bool offer(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    const struct finding *finding = context;
    return !is_about(entry, finding->origin, finding->seq, 1) ||
           finding->visit(finding->context, entry);
}

static bool walk_group(struct ledger *ledger, const struct head *head, uint32_t origin,
                       uint32_t group, struct log_walk walk, struct error *error)
{
    if (walk.first < head->pruned)
        walk.first = head->pruned;
    struct skips skips = skips_for(head, &walk);
    walk.skips = &skips;
    bool ok = skip_by_origin(ledger->store, origin, &group, &skips, error) &&
              walk_log(ledger, head, &walk, error);
    free(skips.skip);
    return ok;
}

bool ledger_find(struct ledger *ledger, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *context, struct error *error)
{
    struct head head;
    if (!head_load(ledger, &head, error))
        return false;
    if (!ledger->found)
        ledger->found = allocate(FOUND_GROUPS, sizeof *ledger->found);
    uint32_t group = seq / GROUP_SEQS;
    struct found_group *found = &ledger->found[(mix64(origin) + group) % FOUND_GROUPS];
    if (found->origin != origin || found->group != group || found->end > head.tree.size ||
        !found->end) {
        blob_list_clear(&found->leaves);
        *found = (struct found_group){origin, group, 0, found->leaves};
    }

    struct log_walk walk = {found->end, head.tree.size, .visit = gather, .context = found};
    found->end = 0;
    if (!walk_group(ledger, &head, origin, group, walk, error))
        return false;
    struct finding finding = {origin, seq, visit, context};
    if (found->leaves.bytes.size > FOUND_MAX_SIZE) {
        walk = (struct log_walk){0, head.tree.size, .visit = offer, .context = &finding};
        return walk_group(ledger, &head, origin, group, walk, error);
    }
    found->end = head.tree.size;

    struct entry entry;
    struct blob leaf;
    for (size_t at = 0; blob_list_next(&found->leaves, &at, &leaf);) {
        entry.index = leaf.key;
        if (entry.index >= head.pruned && entry_decode(&entry, leaf.bytes, leaf.size) &&
            !offer(&finding, &entry, (struct bytes){0}))
            break;
    }
    return true;
}

void found_free(struct ledger *ledger)
{
    for (size_t i = 0; ledger->found && i < FOUND_GROUPS; i++)
        buffer_free(&ledger->found[i].leaves.bytes);
    free(ledger->found);
}
