#include "ledger/append.h"

#include "ledger/node_table.h"
#include "ledger/parts.h"

enum {
    UNJOINED_ROWS = 4 /* so few rows waste little room, and joining writes each byte again */
};

/* The entries that this commit has added to the open block. */
struct appender {
    struct log_view *log;
    struct contents_builder *contents;
    uint64_t first;
    struct open_block open;
    struct buffer frames;
};

static bool add_row(struct appender *appender, struct error *error)
{
    struct row row = {appender->log->head.tree.size - 1, appender->first,
                      bytes_of(&appender->frames)};
    appender->open.rows++;
    return store_put(appender->log->store, TABLE_ENTRIES, row, error);
}

/* Makes one row of what earlier commits left in the block and of what this one adds. */
static bool join_rows(struct appender *appender, struct error *error)
{
    struct store *store = appender->log->store;
    struct block block = {0};
    struct buffer joined = {0};
    struct entry entry = {0};
    struct frame frame;
    bool ok = block_load(&block, store, block_start(appender->first), error);
    while (ok && block.next < appender->first) {
        entry.index = block.next;
        if (!block_next(&block, &frame) ||
            (!frame.pruned && !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            ok = fail_entry(store, entry.index, error);
        else if (!frame.pruned)
            index_add(&appender->open.index, &entry);
    }
    buffer_room(&joined, block.rows.bytes.size + appender->frames.size);
    struct row row;
    for (size_t at = 0; rows_next(&block.rows, &at, &row);)
        buffer_add(&joined, row.value.at, row.value.size);
    buffer_add(&joined, appender->frames.bytes, appender->frames.size);
    ok = ok && (block_done(&block) || fail_entry(store, block.next, error)) &&
         block_replace(store, appender->log->head.tree.size, bytes_of(&joined), error);
    buffer_free(&joined);
    block_free(&block);
    return ok;
}

/* Stores the block that has just filled, its index, and the subtrees that it ends, up to `top`. */
static bool close_block(struct appender *appender, unsigned top, struct error *error)
{
    struct store *store = appender->log->store;
    const struct frontier *tree = &appender->log->head.tree;
    const struct open_block *open = &appender->open;
    bool ok = (open->whole && open->rows < UNJOINED_ROWS ? add_row(appender, error)
                                                         : join_rows(appender, error)) &&
              index_store(store, tree->size / BLOCK_ENTRIES - 1, &open->index, error);
    for (unsigned level = BLOCK_LEVEL; ok && level <= top; level++) {
        struct row row = {hash_key(level, tree->size), 0, hash_bytes(&tree->peaks[level])};
        ok = store_put(store, TABLE_HASHES, row, error);
    }
    appender->frames.size = 0;
    appender->first = tree->size;
    appender->open = (struct open_block){.whole = true};
    return ok;
}

/* All but its place in the tree. */
static bool append_leaf(struct appender *appender, uint64_t index, struct bytes leaf,
                        struct error *error)
{
    struct head *head = &appender->log->head;
    struct entry entry;
    entry.index = index;
    if (!entry_decode(&entry, leaf.at, leaf.size))
        return fail(error, "an entry is past the limits of the ledger's format");
    if (!entry_is_verdict(&entry)) {
        head_apply(head, &entry);
        if (!node_table_apply(appender->log, &entry, error))
            return false;
    }
    if (!contents_add(appender->contents, appender->log->store, &entry, error))
        return false;
    index_add(&appender->open.index, &entry);
    frame_add(&appender->frames, &(struct frame){entry.index, false, leaf});

    return true;
}

/* Appends entries from `position` on, up to the end of a part, so that they are hashed together. */
static bool append_some(struct appender *appender, const struct entry_list *entries,
                        size_t *position, struct error *error)
{
    _Static_assert((int)PART_ENTRIES <= (int)MOST_LEAVES, "a part is hashed at once");
    struct frontier *tree = &appender->log->head.tree;
    struct bytes leaves[PART_ENTRIES];
    size_t count = 0;
    for (; count < PART_ENTRIES - tree->size % PART_ENTRIES &&
           entry_list_next_leaf(entries, position, &leaves[count]);
         count++)
        if (!append_leaf(appender, tree->size + count, leaves[count], error))
            return false;
    unsigned top = frontier_add_leaves(tree, leaves, count);
    return parts_store(appender->log->store, tree, error) &&
           (top < BLOCK_LEVEL || close_block(appender, top, error));
}

bool append_entries(struct log_view *log, struct open_block *open,
                    struct contents_builder *contents, const struct entry_list *entries,
                    struct error *error)
{
    struct appender appender = {log, contents, log->head.tree.size, *open};
    if (log->head.tree.size % BLOCK_ENTRIES == 0)
        appender.open.whole = true;
    bool ok = true;
    for (size_t at = 0; ok && at < entries->bytes.size;)
        ok = append_some(&appender, entries, &at, error);
    ok = ok && (!appender.frames.size || add_row(&appender, error));
    ok = ok && contents_apply_prune(contents, log, error);
    if (ok)
        *open = appender.open;
    buffer_free(&appender.frames);
    return ok;
}
