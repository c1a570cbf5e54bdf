#include "ledger/search.h"

#include "base/random.h"
#include "ledger/blob_list.h"

#include <stdlib.h>

enum {
    FOUND_GROUPS = 256,
    FOUND_MAX_SIZE = 64 * 1024
};

/* Room to skip the full blocks that a walk would touch. */
static struct skips skips_for(const struct head *head, const struct log_walk *walk)
{
    uint64_t first = walk->first / BLOCK_ENTRIES;
    uint64_t end = (walk->end < head->tree.size ? walk->end : head->tree.size) / BLOCK_ENTRIES;
    uint64_t count = end > first ? end - first : 0;
    return (struct skips){first, count, allocate((size_t)count, sizeof(bool))};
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

bool search_select(const struct log_view *log, const struct ledger_query *query,
                   ledger_visitor *visit, void *context, struct error *error)
{
    struct selection selection = {query, visit, context};
    struct log_walk walk = {
        query->first, query->end ? query->end : UINT64_MAX, NULL, select_entry, select_progress,
        &selection};
    uint32_t verdicts = query_type(ENTRY_READING) | query_type(ENTRY_ALERT);
    if (query->kinds && !(query->kinds & ~verdicts) && walk.first < log->head.pruned)
        walk.first = log->head.pruned;

    struct skips skips = skips_for(&log->head, &walk);
    walk.skips = &skips;
    bool by_summary = query->since_ms || query->until_ms || query->kinds;
    bool ok = (!by_summary || skip_by_summary(log->store, query, &skips, error)) &&
              (!query->origin || skip_by_origin(log->store, query->origin, NULL, &skips, error)) &&
              walk_log(log, &walk, error);
    free(skips.skip);
    return ok;
}

/* All that the log said, up to `end`, about a group of sequence numbers: resends come in runs. */
struct found_group {
    uint32_t origin, group;
    uint64_t end;
    struct blob_list leaves; /* by index */
};

struct find_job {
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

static bool keep_if_in_group(void *context, const struct entry *entry, struct bytes leaf)
{
    struct found_group *found = context;
    if (is_about(entry, found->origin, (uint64_t)found->group * GROUP_SEQS, GROUP_SEQS))
        blob_list_add(&found->leaves, entry->index, leaf.at, leaf.size);
    return found->leaves.bytes.size <= FOUND_MAX_SIZE;
}

static bool visit_if_about(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    const struct find_job *finding = context;
    return !is_about(entry, finding->origin, finding->seq, 1) ||
           finding->visit(finding->context, entry);
}

static bool walk_group(const struct log_view *log, uint32_t origin, uint32_t group,
                       struct log_walk walk, struct error *error)
{
    if (walk.first < log->head.pruned)
        walk.first = log->head.pruned;
    struct skips skips = skips_for(&log->head, &walk);
    walk.skips = &skips;
    bool ok =
        skip_by_origin(log->store, origin, &group, &skips, error) && walk_log(log, &walk, error);
    free(skips.skip);
    return ok;
}

bool search_number(struct search_cache *cache, const struct log_view *log, uint32_t origin,
                   uint32_t seq, ledger_visitor *visit, void *context, struct error *error)
{
    if (!cache->groups)
        cache->groups = allocate(FOUND_GROUPS, sizeof *cache->groups);
    uint32_t group = seq / GROUP_SEQS;
    struct found_group *found = &cache->groups[(mix64(origin) + group) % FOUND_GROUPS];
    if (found->origin != origin || found->group != group || found->end > log->head.tree.size ||
        !found->end) {
        blob_list_clear(&found->leaves);
        *found = (struct found_group){origin, group, 0, found->leaves};
    }

    struct log_walk walk = {found->end, log->head.tree.size, .visit = keep_if_in_group,
                            .context = found};
    found->end = 0;
    if (!walk_group(log, origin, group, walk, error))
        return false;
    struct find_job finding = {origin, seq, visit, context};
    if (found->leaves.bytes.size > FOUND_MAX_SIZE) {
        walk =
            (struct log_walk){0, log->head.tree.size, .visit = visit_if_about, .context = &finding};
        return walk_group(log, origin, group, walk, error);
    }
    found->end = log->head.tree.size;

    struct entry entry;
    struct blob leaf;
    for (size_t at = 0; blob_list_next(&found->leaves, &at, &leaf);) {
        entry.index = leaf.key;
        if (entry.index >= log->head.pruned && entry_decode(&entry, leaf.bytes, leaf.size) &&
            !visit_if_about(&finding, &entry, (struct bytes){0}))
            break;
    }
    return true;
}

void search_cache_free(struct search_cache *cache)
{
    for (size_t i = 0; cache->groups && i < FOUND_GROUPS; i++)
        buffer_free(&cache->groups[i].leaves.bytes);
    free(cache->groups);
}
