#include "ledger/contents_builder.h"

#include "ledger/walk.h"

void contents_builder_free(struct contents_builder *builder)
{
    block_contents_free(&builder->open);
}

static void start(struct contents_builder *builder, uint64_t pruned, int64_t pruned_until_ms)
{
    builder->started = builder->sound = true;
    builder->size = builder->tree.blocks = 0;
    builder->pruned = pruned;
    builder->pruned_until_ms = pruned_until_ms;
    block_contents_clear(&builder->open);
}

static struct contents_node root_of(struct contents_builder *builder)
{
    struct contents_node open = block_contents_node(&builder->open);
    return contents_tree_root(&builder->tree, builder->size % BLOCK_ENTRIES ? &open : NULL);
}

/* Whether the head signs just what the builder holds. */
static bool is_signed(struct contents_builder *builder, const struct head *head)
{
    struct signed_contents contents;
    struct contents_node root = root_of(builder);
    return builder->sound && contents_line_read(&contents, head_extension(head)) &&
           contents.pruned == builder->pruned && contents_node_equal(&contents.root, &root);
}

/* ---- Adding blocks and entries ---- */

/* Stores the tree's newest node at that level. An audit compares it instead. */
static bool keep_node(struct contents_builder *builder, struct store *store, unsigned level,
                      struct error *error)
{
    const struct contents_tree *tree = &builder->tree;
    if (builder->auditing) {
        struct contents_node stored;
        bool ok = contents_load_node(store, level, tree->blocks, &stored, &builder->sound, error);
        builder->sound = builder->sound && contents_node_equal(&stored, &tree->peaks[level]);
        return ok;
    }
    uint8_t value[CONTENTS_NODE_SIZE];
    contents_node_encode(&tree->peaks[level], value);
    struct row row = {contents_key(level, tree->blocks), 0, {value, sizeof value}};
    return store_put(store, TABLE_HASHES, row, error);
}

static bool add_node(struct contents_builder *builder, struct store *store, unsigned level,
                     const struct contents_node *node, struct error *error)
{
    for (unsigned top = contents_tree_add(&builder->tree, level, node); level <= top; level++)
        if (!keep_node(builder, store, level, error))
            return false;
    return true;
}

/* The largest stored subtree that begins at block `first` and ends by block `end`. */
static bool load_subtree(struct contents_builder *builder, struct store *store, struct span blocks,
                         unsigned *level, struct contents_node *node, struct error *error)
{
    *level = first_subtree(blocks);
    return contents_load_node(store, *level, blocks.first + (UINT64_C(1) << *level), node,
                              &builder->sound, error);
}

/* Begins with the stored nodes before block `end`. */
static bool load_blocks(struct contents_builder *builder, struct store *store, uint64_t end,
                        struct error *error)
{
    while (builder->tree.blocks < end) {
        unsigned level = 0;
        struct contents_node node;
        if (!load_subtree(builder, store, (struct span){builder->tree.blocks, end}, &level, &node,
                          error))
            return false;
        contents_tree_add(&builder->tree, level, &node);
    }
    builder->size = end * BLOCK_ENTRIES;
    return true;
}

bool contents_add(struct contents_builder *builder, struct store *store, const struct entry *entry,
                  struct error *error)
{
    if (!builder->started || entry->index < builder->pruned)
        return true;
    block_contents_add(&builder->open, entry);
    builder->size = entry->index + 1;
    if (builder->size % BLOCK_ENTRIES)
        return true;
    struct contents_node node = block_contents_node(&builder->open);
    block_contents_clear(&builder->open);
    return add_node(builder, store, 0, &node, error);
}

struct contents_walk {
    struct contents_builder *builder;
    struct store *store;
    struct error *error;
    bool ok;
};

static bool add_walked(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    struct contents_walk *walk = context;
    /* Release 1 kept no time of what it pruned. The first entry that remains is the best guess. */
    if (entry->index && entry->index == walk->builder->pruned && !walk->builder->pruned_until_ms)
        walk->builder->pruned_until_ms = entry->received_ms;
    walk->ok = contents_add(walk->builder, walk->store, entry, walk->error);
    return walk->ok;
}

static bool add_rest_of_log(struct contents_builder *builder, const struct log_view *log,
                            struct error *error)
{
    struct contents_walk adding = {builder, log->store, error, true};
    struct log_walk walk = {builder->size, UINT64_MAX, .visit = add_walked, .context = &adding};
    return walk_log(log, &walk, error) && adding.ok;
}

/* ---- For a writer ---- */

static bool build_anew(struct contents_builder *builder, const struct log_view *log,
                       struct error *error)
{
    const struct contents_node nothing = {INT64_MAX, 0};
    uint64_t pruned_blocks = log->head.pruned / BLOCK_ENTRIES;
    start(builder, log->head.pruned, 0);
    while (builder->tree.blocks < pruned_blocks) {
        unsigned level = first_subtree((struct span){builder->tree.blocks, pruned_blocks});
        if (!add_node(builder, log->store, level, &nothing, error))
            return false;
    }
    builder->size = log->head.pruned;
    return add_rest_of_log(builder, log, error);
}

bool contents_catch_up(struct contents_builder *builder, const struct log_view *log,
                       struct error *error)
{
    const struct head *head = &log->head;
    struct signed_contents contents;
    bool has_line = contents_line_read(&contents, head_extension(head));
    if (builder->started && builder->pruned == head->pruned && builder->size <= head->tree.size) {
        if (!add_rest_of_log(builder, log, error))
            return false;
        if (!has_line || is_signed(builder, head))
            return true;
    }
    if (has_line) {
        start(builder, head->pruned, contents.pruned_until_ms);
        if (!load_blocks(builder, log->store, head->tree.size / BLOCK_ENTRIES, error) ||
            !add_rest_of_log(builder, log, error))
            return false;
        if (is_signed(builder, head))
            return true;
    }
    return build_anew(builder, log, error);
}

/* The block in which a prune ends, as it was listed and as it will be. */
struct cut_block {
    struct block_contents before, after;
    uint64_t was_pruned, pruned;
    int64_t pruned_until_ms;
};

static bool sort_entry(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    struct cut_block *cut = context;
    if (entry->index >= cut->was_pruned)
        block_contents_add(&cut->before, entry);
    if (entry->index >= cut->pruned)
        block_contents_add(&cut->after, entry);
    else if (entry->index >= cut->was_pruned && entry->received_ms > cut->pruned_until_ms)
        cut->pruned_until_ms = entry->received_ms;
    return true;
}

/*
 * Builds the tree again around the cut block. The same nodes around the old block must give the old
 * tree.
 */
static bool replace_block(struct contents_builder *builder, struct store *store,
                          struct cut_block *cut, struct error *error)
{
    uint64_t block = cut->pruned / BLOCK_ENTRIES;
    uint64_t full = builder->tree.blocks;
    uint64_t size = builder->size;
    struct contents_node old_root = contents_tree_root(&builder->tree, NULL);
    builder->tree.blocks = 0;
    if (!load_blocks(builder, store, block, error))
        return false;
    builder->size = size;
    int64_t latest_before = contents_tree_root(&builder->tree, NULL).latest_ms;
    builder->pruned_until_ms =
        latest_before > cut->pruned_until_ms ? latest_before : cut->pruned_until_ms;
    builder->pruned = cut->pruned;

    struct contents_tree old = builder->tree;
    while (builder->tree.blocks < full) {
        unsigned level = 0;
        struct contents_node was = block_contents_node(&cut->before);
        struct contents_node node = block_contents_node(&cut->after);
        if (builder->tree.blocks > block) {
            if (!load_subtree(builder, store, (struct span){builder->tree.blocks, full}, &level,
                              &node, error))
                return false;
            was = node;
        }
        contents_tree_add(&old, level, &was);
        if (!add_node(builder, store, level, &node, error))
            return false;
    }
    if (block == full) {
        struct block_contents unused = builder->open;
        builder->open = cut->after;
        cut->after = unused;
    }
    struct contents_node root = contents_tree_root(&old, NULL);
    builder->sound = builder->sound && contents_node_equal(&root, &old_root);
    return true;
}

bool contents_apply_prune(struct contents_builder *builder, const struct log_view *log,
                          struct error *error)
{
    uint64_t pruned = log->head.pruned;
    if (pruned == builder->pruned)
        return true;
    struct cut_block cut = {.was_pruned = builder->pruned,
                            .pruned = pruned,
                            .pruned_until_ms = builder->pruned_until_ms};
    block_contents_clear(&cut.before);
    block_contents_clear(&cut.after);
    struct log_view unpruned = *log;
    unpruned.head.pruned = builder->pruned;
    struct log_walk walk = {block_start(pruned), block_end(pruned, UINT64_MAX), .visit = sort_entry,
                            .context = &cut};
    bool ok = walk_log(&unpruned, &walk, error) &&
              replace_block(builder, log->store, &cut, error) &&
              (builder->sound || build_anew(builder, log, error));
    block_contents_free(&cut.before);
    block_contents_free(&cut.after);
    return ok;
}

void contents_sign(struct contents_builder *builder, char line[EXTENSION_MAX_SIZE + 1])
{
    struct signed_contents contents = {builder->pruned, builder->pruned_until_ms, root_of(builder)};
    contents_line_write(&contents, line);
}

/* ---- For an audit ---- */

bool contents_audit_begin(struct contents_builder *builder, struct store *store,
                          const struct head *head, struct error *error)
{
    struct signed_contents contents;
    if (!contents_line_read(&contents, head_extension(head)))
        return true;
    builder->auditing = true;
    start(builder, head->pruned, contents.pruned_until_ms);
    return load_blocks(builder, store, head->pruned / BLOCK_ENTRIES, error);
}

bool contents_audit_end(struct contents_builder *builder, struct store *store,
                        const struct head *head, struct error *error)
{
    return !builder->started || is_signed(builder, head) ||
           fail_damaged(store, error,
                        "its table of contents, on which statements rest, departs from the log");
}
