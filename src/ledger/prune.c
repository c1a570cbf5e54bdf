/*
 * A prune is first an entry of the log, which hides the old readings and alerts at once. Their
 * bytes then go in short transactions, between which the gateways write.
 */
#include "base/clock.h"
#include "base/progress.h"
#include "ledger/internal.h"

#include <unistd.h>

enum {
    SWEEP_BLOCKS = 32,
    PAUSE_US = 2000, /* SQLite's lock has no queue, so a waiting gateway needs a gap */
};

struct survey {
    struct prune *prune;
    uint64_t snapshot, cut;
    struct progress progress;
};

static bool survey_entry(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    struct survey *survey = context;
    if (entry->received_ms >= survey->prune->before_ms)
        return false;
    if (entry_is_verdict(entry) && entry->index >= survey->snapshot) {
        survey->prune->held++;
    } else if (entry_is_verdict(entry)) {
        survey->prune->removed++;
        survey->cut = entry->index + 1;
    }
    return true;
}

static void survey_progress(void *context, uint64_t done, uint64_t total)
{
    (void)total;
    progress_update(&((struct survey *)context)->progress, done);
}

static bool find_cut(struct ledger *ledger, const struct head *head, struct prune *prune,
                     uint64_t *cut, struct error *error)
{
    struct survey survey = {prune, head->snapshot, head->pruned};
    struct log_walk walk = {head->pruned, head->tree.size, NULL,
                            survey_entry, survey_progress, &survey};
    prune->removed = prune->held = 0;
    progress_start(&survey.progress, "old entries found", 0);
    bool ok = walk_log(ledger, head, &walk, error);
    progress_clear(&survey.progress);
    *cut = survey.cut;
    return ok;
}

static bool add_prune(void *context, struct ledger *ledger, struct entry_list *entries,
                      struct error *error)
{
    const struct audit *audit = context;
    struct head head;
    if (!head_load(ledger, &head, error))
        return false;
    struct entry entry = {.type = ENTRY_PRUNE,
                          .received_ms = unix_ms(),
                          .gateway = ledger->gateway,
                          .pruned = audit->cut,
                          .data = audit->kept.bytes,
                          .data_size = HASH_SIZE};
    if (audit->cut > head.pruned)
        entry_list_add(entries, &entry);
    return true;
}

/* Turns the block's pruned entries into hashes. */
static bool sweep_block(struct ledger *ledger, const struct head *head, struct block *block,
                        bool drop_hashes, struct error *error)
{
    uint64_t first = block->next;
    uint64_t end = block_end(first, head->tree.size);
    bool changed = false;
    bool keeps = !drop_hashes || end - first < BLOCK_ENTRIES;
    struct entry entry = {0};
    struct frame frame;
    ledger->frames.size = 0;
    for (uint64_t index = first; index < end; index++) {
        if (!block_next(block, &frame) ||
            (!frame.pruned && !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            return fail_entry(ledger, index, error);
        struct hash hash;
        if (!frame.pruned && index < head->pruned && entry_is_verdict(&entry)) {
            hash = frame_hash(&frame);
            frame = (struct frame){index, true, hash_bytes(&hash)};
            changed = true;
        }
        keeps |= !frame.pruned;
        frame_add(&ledger->frames, &frame);
    }
    if (!keeps)
        return store_remove(ledger->store, TABLE_ENTRIES, first, end - 1, error);
    return !changed || block_replace(ledger->store, end, bytes_of(&ledger->frames), error);
}

/* One transaction, from *next on. Sets *next to UINT64_MAX if that was the last. */
static bool sweep_some(struct ledger *ledger, uint64_t *next, bool drop_hashes, struct error *error)
{
    struct store *store = ledger->store;
    struct head head;
    bool refused;
    if (!write_begin(ledger, &head, &refused, error))
        return false;
    struct block block = {0};
    bool ok = true;
    for (unsigned i = 0; ok && i < SWEEP_BLOCKS && *next < head.pruned; i++) {
        ok = block_load(&block, store, *next, error) &&
             (!block.rows.count || sweep_block(ledger, &head, &block, drop_hashes, error));
        *next += BLOCK_ENTRIES;
    }
    block_free(&block);
    if (ok && *next >= head.pruned) {
        *next = UINT64_MAX;
        ok = index_prune(store, head.pruned / BLOCK_ENTRIES, error);
    }
    return store_end(store, ok && (!store->driver->shrink || store->driver->shrink(store, error)),
                     error);
}

static bool sweep(struct ledger *ledger, uint64_t cut, bool drop_hashes, struct error *error)
{
    struct progress progress;
    progress_start(&progress, "entries pruned", cut);
    bool ok = true;
    for (uint64_t next = 0; ok && next != UINT64_MAX; usleep(PAUSE_US)) {
        progress_update(&progress, next);
        ok = sweep_some(ledger, &next, drop_hashes, error);
    }
    progress_clear(&progress);
    return ok;
}

bool ledger_prune(struct ledger *ledger, struct prune *prune, struct error *error)
{
    struct head head;
    struct audit audit = {&ledger->verifier};
    if (!head_load(ledger, &head, error) || !find_cut(ledger, &head, prune, &audit.cut, error))
        return false;
    /* Without the audit, a prune would sign for whatever was removed behind the log's back. */
    return prune->dry_run || !audit.cut ||
           (ledger_audit(ledger, &audit, error) &&
            ledger_update(ledger, add_prune, &audit, error) &&
            sweep(ledger, audit.cut, prune->drop_hashes, error));
}
