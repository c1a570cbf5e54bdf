#include "ledger/walk.h"

struct walker {
    const struct log_view *log;
    const struct log_walk *walk;
    uint64_t pruned;
    struct block block;
    bool stopped;
};

/* Fails unless the entries were pruned, perhaps since the walk began. */
static bool check_pruned(struct walker *walker, struct span gone, struct error *error)
{
    struct head head;
    if (gone.end <= walker->pruned)
        return true;
    /* A checked walk cannot take the word of a head that nobody has authenticated. */
    if (walker->log->checker)
        head.pruned = walker->pruned;
    else if (!head_load(walker->log->store, &head, error))
        return false;
    walker->pruned = head.pruned;
    return gone.end <= head.pruned ||
           fail_entry(walker->log->store, gone.first > head.pruned ? gone.first : head.pruned,
                      error);
}

/* Loads the block and moves to entry `first`. A block that is gone has no rows. */
static bool load_block(struct walker *walker, uint64_t first, uint64_t end, struct error *error)
{
    const struct log_view *log = walker->log;
    struct block *block = &walker->block;
    if (!log->checker)
        return block_load(block, log->store, first, error);
    if (!block_load(block, log->store, block_check_start(log->checker, first), error))
        return false;
    if (!block->rows.count)
        return true;
    if (!block_check(log->checker, log->store, &log->head.tree, block, end, error))
        return false;
    for (struct frame skipped; block->next < first;)
        block_next(block, &skipped);
    return true;
}

static bool walk_block(struct walker *walker, uint64_t first, uint64_t end, struct error *error)
{
    struct block *block = &walker->block;
    if (!load_block(walker, first, end, error))
        return false;
    if (!block->rows.count)
        return check_pruned(walker, (struct span){first, end}, error);

    struct entry entry;
    struct frame frame;
    for (entry.index = first; entry.index < end && !walker->stopped; entry.index++) {
        if (!block_next(block, &frame) ||
            (!frame.pruned && !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            return fail_entry(walker->log->store, entry.index, error);
        if (frame.pruned) {
            if (!check_pruned(walker, (struct span){entry.index, entry.index + 1}, error))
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

bool walk_log(const struct log_view *log, const struct log_walk *walk, struct error *error)
{
    struct walker walker = {log, walk, log->head.pruned};
    uint64_t end = walk->end < log->head.tree.size ? walk->end : log->head.tree.size;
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
