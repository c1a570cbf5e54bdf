/*
 * Proves that a block's stored entries are those under a signed tree, before anyone acts on them.
 * It only remembers hashes to save work: every answer rests on the tree that it is handed.
 */
#ifndef ZIRCON_LEDGER_BLOCK_CHECK_H
#define ZIRCON_LEDGER_BLOCK_CHECK_H

#include "ledger/block.h"

/* All zeros is ready. */
struct block_checker {
    /* The leaves from the start of a block up to `next`, so that a follower hashes each once. */
    uint64_t next;
    struct frontier leaves;

    /* The stored hash that was last needed at each level, and where its subtree ends. */
    struct hash siblings[TREE_LEVELS];
    uint64_t sibling_ends[TREE_LEVELS];
};

/* Where to load a block from, in order to check its entries from `first` on. */
uint64_t block_check_start(const struct block_checker *checker, uint64_t first);

/*
 * Checks a block that was loaded from there, without moving it. The next read begins at `resume`.
 */
bool block_check(struct block_checker *checker, struct store *store, const struct frontier *tree,
                 const struct block *block, uint64_t resume, struct error *error);

#endif
