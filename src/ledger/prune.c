#include "ledger/prune.h"

#include "base/clock.h"
#include "base/progress.h"
#include "ledger/audit.h"
#include "ledger/parts.h"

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

static bool find_cut(const struct log_view *log, struct prune *prune, uint64_t *cut,
                     struct error *error)
{
    const struct head *head = &log->head;
    struct survey survey = {prune, head->snapshot, head->pruned};
    struct log_walk walk = {head->pruned, head->tree.size, NULL,
                            survey_entry, survey_progress, &survey};
    prune->removed = prune->held = 0;
    progress_start(&survey.progress, "old entries found", 0);
    bool ok = walk_log(log, &walk, error);
    progress_clear(&survey.progress);
    *cut = survey.cut;
    return ok;
}

static bool log_prune(struct writer *writer, const struct audit *audit, struct error *error)
{
    struct log_view log;
    if (!writer_begin(writer, &log, error))
        return false;
    struct entry entry = {.type = ENTRY_PRUNE,
                          .received_ms = unix_ms(),
                          .gateway = writer_gateway(writer),
                          .pruned = audit->cut,
                          .data = audit->kept.bytes,
                          .data_size = HASH_SIZE};
    struct entry_list entries = {0};
    if (audit->cut > log.head.pruned)
        entry_list_add(&entries, &entry);
    bool ok = writer_append(writer, &log, &entries, error);
    buffer_free(&entries.bytes);
    return writer_end(writer, &log, ok, error);
}

/* Turns the block's pruned entries into hashes. `frames` is scratch. */
static bool sweep_block(const struct log_view *log, struct block *block, struct buffer *frames,
                        bool drop_hashes, struct error *error)
{
    const struct head *head = &log->head;
    uint64_t first = block->next;
    uint64_t end = block_end(first, head->tree.size);
    bool changed = false;
    bool keeps = !drop_hashes || end - first < BLOCK_ENTRIES;
    struct entry entry = {0};
    struct frame frame;
    frames->size = 0;
    for (uint64_t index = first; index < end; index++) {
        if (!block_next(block, &frame) ||
            (!frame.pruned && !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            return fail_entry(log->store, index, error);
        struct hash hash;
        if (!frame.pruned && index < head->pruned && entry_is_verdict(&entry)) {
            hash = frame_hash(&frame);
            frame = (struct frame){index, true, hash_bytes(&hash)};
            changed = true;
        }
        keeps |= !frame.pruned;
        frame_add(frames, &frame);
    }
    if (!keeps)
        return store_remove(log->store, TABLE_ENTRIES, first, end - 1, error);
    return !changed || block_replace(log->store, end, bytes_of(frames), error);
}

/* One transaction, from *next on. Sets *next to UINT64_MAX if that was the last. */
static bool sweep_some(struct writer *writer, uint64_t *next, bool drop_hashes, struct error *error)
{
    struct log_view log;
    if (!writer_begin(writer, &log, error))
        return false;
    struct store *store = log.store;
    struct buffer frames = {0};
    struct block block = {0};
    bool ok = true;
    for (unsigned i = 0; ok && i < SWEEP_BLOCKS && *next < log.head.pruned; i++) {
        ok = block_load(&block, store, *next, error) &&
             (!block.rows.count || sweep_block(&log, &block, &frames, drop_hashes, error));
        *next += BLOCK_ENTRIES;
    }
    block_free(&block);
    buffer_free(&frames);
    ok = ok && parts_prune(store, *next < log.head.pruned ? *next : log.head.pruned, error);
    if (ok && *next >= log.head.pruned) {
        *next = UINT64_MAX;
        ok = index_prune(store, log.head.pruned / BLOCK_ENTRIES, error);
    }
    return writer_end(writer, &log,
                      ok && (!store->driver->shrink || store->driver->shrink(store, error)), error);
}

static bool sweep(struct writer *writer, uint64_t cut, bool drop_hashes, struct error *error)
{
    struct progress progress;
    progress_start(&progress, "entries pruned", cut);
    bool ok = true;
    for (uint64_t next = 0; ok && next != UINT64_MAX; usleep(PAUSE_US)) {
        progress_update(&progress, next);
        ok = sweep_some(writer, &next, drop_hashes, error);
    }
    progress_clear(&progress);
    return ok;
}

bool prune_log(struct writer *writer, const struct log_view *log, struct prune *prune,
               struct error *error)
{
    struct audit audit = {writer_verifier(writer)};
    if (!find_cut(log, prune, &audit.cut, error))
        return false;
    if (prune->dry_run || !audit.cut)
        return true;
    /* Without the audit, a prune would sign for whatever was removed behind the log's back. */
    return audit_store(log->store, &audit, error) && log_prune(writer, &audit, error) &&
           sweep(writer, audit.cut, prune->drop_hashes, error);
}
