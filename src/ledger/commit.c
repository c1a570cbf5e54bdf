/* Extending the log. */
#include "ledger/internal.h"

#include <inttypes.h>

enum {
    UNJOINED_ROWS = 4 /* so few rows waste little room, and joining writes each byte again */
};

/* The entries that this commit has added to the open block. Their frames are in the ledger's. */
struct appender {
    struct ledger *ledger;
    struct head *head;
    uint64_t first;
    struct open_block open;
};

static bool add_row(struct appender *appender, struct error *error)
{
    struct row row = {appender->head->tree.size - 1, appender->first,
                      bytes_of(&appender->ledger->frames)};
    appender->open.rows++;
    return store_put(appender->ledger->store, TABLE_ENTRIES, row, error);
}

/* Makes one row of what earlier commits left in the block and of what this one adds. */
static bool join_rows(struct appender *appender, struct error *error)
{
    struct ledger *ledger = appender->ledger;
    struct block block = {0};
    struct buffer joined = {0};
    struct entry entry = {0};
    struct frame frame;
    bool ok = block_load(&block, ledger->store, block_start(appender->first), error);
    while (ok && block.next < appender->first) {
        entry.index = block.next;
        if (!block_next(&block, &frame) ||
            (!frame.pruned && !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            ok = fail_entry(ledger, entry.index, error);
        else if (!frame.pruned)
            index_add(&appender->open.index, &entry);
    }
    buffer_room(&joined, block.rows.bytes.size + ledger->frames.size);
    struct row row;
    for (size_t at = 0; rows_next(&block.rows, &at, &row);)
        buffer_add(&joined, row.value.at, row.value.size);
    buffer_add(&joined, ledger->frames.bytes, ledger->frames.size);
    ok = ok && (block_done(&block) || fail_entry(ledger, block.next, error)) &&
         block_replace(ledger->store, appender->head->tree.size, bytes_of(&joined), error);
    buffer_free(&joined);
    block_free(&block);
    return ok;
}

/* Stores the block that has just filled, its index, and the subtrees that it ends, up to `top`. */
static bool seal_block(struct appender *appender, unsigned top, struct error *error)
{
    struct store *store = appender->ledger->store;
    const struct frontier *tree = &appender->head->tree;
    const struct open_block *open = &appender->open;
    bool ok = (open->whole && open->rows < UNJOINED_ROWS ? add_row(appender, error)
                                                         : join_rows(appender, error)) &&
              index_store(store, tree->size / BLOCK_ENTRIES - 1, &open->index, error);
    for (unsigned level = BLOCK_LEVEL; ok && level <= top; level++) {
        struct row row = {hash_key(level, tree->size), 0, hash_bytes(&tree->peaks[level])};
        ok = store_put(store, TABLE_HASHES, row, error);
    }
    appender->ledger->frames.size = 0;
    appender->first = tree->size;
    appender->open = (struct open_block){.whole = true};
    return ok;
}

static bool append_leaf(struct appender *appender, struct bytes leaf, struct error *error)
{
    struct head *head = appender->head;
    struct entry entry;
    entry.index = head->tree.size;
    if (!entry_decode(&entry, leaf.at, leaf.size))
        return fail(error, "an entry is past the limits of the ledger's format");
    if (!entry_is_verdict(&entry)) {
        head_fold(head, &entry);
        if (!nodes_fold(appender->ledger, &entry, error))
            return false;
    }
    index_add(&appender->open.index, &entry);
    frame_add(&appender->ledger->frames, &(struct frame){entry.index, false, leaf});

    struct hash hash = merkle_leaf(leaf);
    unsigned top = frontier_add(&head->tree, 0, &hash);
    return top < BLOCK_LEVEL || seal_block(appender, top, error);
}

bool append_entries(struct ledger *ledger, struct head *head, const struct entry_list *entries,
                    struct error *error)
{
    struct appender appender = {ledger, head, head->tree.size, ledger->open};
    appender.open.whole |= head->tree.size % BLOCK_ENTRIES == 0;
    ledger->frames.size = 0;
    struct bytes leaf;
    for (size_t at = 0; entry_list_next_leaf(entries, &at, &leaf);)
        if (!append_leaf(&appender, leaf, error))
            return false;

    if (ledger->frames.size && !add_row(&appender, error))
        return false;
    if (entries->count)
        head_sign(ledger, head);
    ledger->open = appender.open;
    return head_store(ledger->store, head, error);
}

/* Whether this handle's gateway may still use the log. */
static bool admit(struct ledger *ledger, const struct head *head, bool *refused,
                  struct error *error)
{
    struct ledger_node self = {0};
    if (ledger->admitted_at != head->tree.size && !node_load(ledger, ledger->gateway, &self, error))
        return false;
    *refused = head->moved || self.revoked;
    if (head->moved)
        return fail(error,
                    "the ledger %s has moved to another database; start again to use the new one",
                    ledger->store->name);
    if (self.revoked)
        return fail(error, "this gateway, %s, is revoked; the ledger refuses it", self.name);
    ledger->admitted_at = head->tree.size;
    return true;
}

bool write_begin(struct ledger *ledger, struct head *head, bool *refused, struct error *error)
{
    if (!ledger->writer)
        return fail_input(error, "writing to the ledger takes the network's secrets");
    if (!store_begin(ledger->store, true, error))
        return false;
    if (head_load(ledger, head, error) && head_trust(ledger, head, error) &&
        admit(ledger, head, refused, error))
        return true;
    return store_end(ledger->store, false, error);
}

static bool add_news(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)entry;
    entry_list_add_leaf(context, leaf);
    return true;
}

static bool fetch_news(struct ledger *ledger, const struct head *head, struct ledger_batch *batch,
                       struct error *error)
{
    batch->went_back = batch->known > head->tree.size;
    batch->refused = batch->went_back || batch->known < head->pruned;
    if (batch->went_back)
        return fail(error,
                    "the ledger %s went back from %" PRIu64 " entries to %" PRIu64
                    ": it was restored, or a standby that lagged took over; find out which",
                    ledger->store->name, batch->known, head->tree.size);
    if (batch->known < head->pruned)
        return fail(error, "the ledger %s was pruned past what this gateway has read; start again",
                    ledger->store->name);
    struct log_walk walk = {batch->known, head->tree.size, .visit = add_news,
                            .context = &batch->news};
    return walk_log(ledger, head, &walk, error) && working_fetch(ledger, head, batch, error);
}

static bool write_batch(struct ledger *ledger, struct head *head, struct ledger_batch *batch,
                        struct error *error)
{
    if (!fetch_news(ledger, head, batch, error))
        return false;
    entry_list_drop_known(&batch->entries, &batch->news);
    uint64_t size = head->tree.size + batch->entries.count;
    if (batch->snapshot > head->snapshot)
        head->snapshot = batch->snapshot < size ? batch->snapshot : size;
    return working_store(ledger, head, batch, error) &&
           append_entries(ledger, head, &batch->entries, error);
}

bool ledger_commit(struct ledger *ledger, struct ledger_batch *batch, struct error *error)
{
    entry_list_clear(&batch->news);
    blob_list_clear(&batch->their_records);
    batch->refused = batch->went_back = false;

    struct head head;
    bool idle = !batch->entries.count && !batch->records.count && !batch->pages.count &&
                batch->snapshot <= ledger->snapshot && !ledger->in_doubt;
    if (idle && !head_load(ledger, &head, error))
        return false;
    /*
     * A commit in doubt, ours or another's, may be on the primary alone, and its readings would be
     * confirmed when they come again. Only another write waits for the standby.
     */
    if (!idle || head.tree.size > ledger->durable) {
        ledger->in_doubt =
            !write_begin(ledger, &head, &batch->refused, error) ||
            !store_end(ledger->store, write_batch(ledger, &head, batch, error), error);
        if (ledger->in_doubt) {
            ledger->admitted_at = UINT64_MAX;
            return false;
        }
        ledger->durable = head.tree.size;
    } else if (!admit(ledger, &head, &batch->refused, error) ||
               !fetch_news(ledger, &head, batch, error)) {
        return false;
    }
    ledger->caught_up = true;
    ledger->record_stamp = head.record_stamp;
    ledger->snapshot = head.snapshot;
    ledger->admitted_at = batch->size = head.tree.size;
    return true;
}

bool ledger_update(struct ledger *ledger, ledger_decider *decide, void *context,
                   struct error *error)
{
    struct head head;
    bool refused;
    ledger->store->lengthy = true;
    if (!write_begin(ledger, &head, &refused, error))
        return false;
    struct entry_list entries = {0};
    bool ok =
        decide(context, ledger, &entries, error) && append_entries(ledger, &head, &entries, error);
    buffer_free(&entries.bytes);
    return store_end(ledger->store, ok, error);
}
