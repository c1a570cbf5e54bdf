/*
 * The log's table of contents: which node each entry is about, and when it was received. Every
 * checkpoint signs its root, so anyone can be shown that a list of one node's entries is whole.
 *
 * A block's entries go into 256 lists by their origin's id, and a Merkle tree joins the lists. A
 * second tree joins the blocks, and each of its nodes also has the earliest and latest time below
 * it. The block in which a prune ends lists only the entries that remain. The nodes before that
 * block are never opened again, so they may be anything.
 */
#ifndef ZIRCON_LEDGER_CONTENTS_H
#define ZIRCON_LEDGER_CONTENTS_H

#include "ledger/block.h"
#include "ledger/entry.h"
#include "ledger/note.h"

enum {
    CONTENTS_DEPTH = 8,
    CONTENTS_LISTS = 1 << CONTENTS_DEPTH,
    CONTENTS_NODE_SIZE = 16 + HASH_SIZE, /* when encoded */
};

/* ---- One block ---- */

struct contents_item {
    unsigned place; /* in its block */
    uint32_t origin;
    int64_t received_ms;
};

struct contents_item read_contents_item(struct reader *list);

static inline unsigned contents_list_of(uint32_t origin)
{
    return origin % CONTENTS_LISTS;
}

/* Over no entries, the earliest time is after the latest. */
struct contents_node {
    int64_t earliest_ms, latest_ms;
    struct hash hash;
};

void contents_node_encode(const struct contents_node *node, uint8_t out[CONTENTS_NODE_SIZE]);
bool contents_node_decode(struct contents_node *node, struct bytes encoded);
bool contents_node_equal(const struct contents_node *a, const struct contents_node *b);

/* Clear it before its first use. */
struct block_contents {
    struct buffer lists[CONTENTS_LISTS];
    int64_t earliest_ms, latest_ms;

    /* The root is at 1, the children of n are at 2n and 2n + 1, and the lists come last. */
    struct hash hashes[2 * CONTENTS_LISTS];
    bool stale[2 * CONTENTS_LISTS];
};

void block_contents_clear(struct block_contents *block);
void block_contents_free(struct block_contents *block);
void block_contents_add(struct block_contents *block, const struct entry *entry);

/* It hashes only what has changed since the last call. */
struct contents_node block_contents_node(struct block_contents *block);

/*
 * After block_contents_node(): the hashes from a list's sibling up. And the way back to the root.
 */
void block_contents_path(const struct block_contents *block, unsigned list,
                         struct hash path[CONTENTS_DEPTH]);
struct hash contents_climb(unsigned list, struct bytes items,
                           const struct hash path[CONTENTS_DEPTH]);

/* ---- The tree of blocks ---- */

/* As struct frontier, with blocks for leaves. All zeros is the empty tree. */
struct contents_tree {
    uint64_t blocks;
    struct contents_node peaks[TREE_LEVELS];
};

unsigned contents_tree_add(struct contents_tree *tree, unsigned level,
                           const struct contents_node *node);

/* `last`, unless NULL, is one more block. */
struct contents_node contents_tree_root(const struct contents_tree *tree,
                                        const struct contents_node *last);

/* The key in TABLE_HASHES of the node over 2^level blocks that ends before block `end`. */
static inline uint64_t contents_key(unsigned level, uint64_t end)
{
    return UINT64_C(1) << 62 | (end * TREE_LEVELS + level);
}

/* Clears *found if the row is missing or damaged. */
bool contents_load_node(struct store *store, unsigned level, uint64_t end,
                        struct contents_node *node, bool *found, struct error *error);

/* ---- The line in a checkpoint ---- */

struct signed_contents {
    uint64_t pruned;         /* entries before this index are not listed */
    int64_t pruned_until_ms; /* when the latest of them was received */
    struct contents_node root;
};

void contents_line_write(const struct signed_contents *contents, char line[EXTENSION_MAX_SIZE + 1]);

/* False if the line is of another kind or version. Release 1 writes none. */
bool contents_line_read(struct signed_contents *contents, struct bytes line);

#endif
