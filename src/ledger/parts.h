/*
 * The hashes of a block's parts, of 64 entries each. With them a statement hashes only the parts
 * that hold its entries. Any may be missing, as in what release 1 wrote; one that is stored is
 * true.
 */
#ifndef ZIRCON_LEDGER_PARTS_H
#define ZIRCON_LEDGER_PARTS_H

#include "ledger/block.h"

enum {
    PART_LEVEL = 6,
    PART_ENTRIES = 1 << PART_LEVEL,
    BLOCK_PARTS = BLOCK_ENTRIES / PART_ENTRIES,
};

struct block_parts {
    bool stored[BLOCK_PARTS];
    struct hash hashes[BLOCK_PARTS];
};

/* The key in TABLE_HASHES of the part that holds entry `index`. */
static inline uint64_t part_key(uint64_t index)
{
    return UINT64_C(1) << 61 | index / PART_ENTRIES;
}

/* Those of the block that begins with entry `first`. */
bool parts_load(struct store *store, uint64_t first, struct block_parts *parts,
                struct error *error);

/* For a tree that has just grown by a leaf: stores the part that this ends, if any. */
bool parts_store(struct store *store, const struct frontier *tree, struct error *error);

/* For the same: false if the part that this ends is stored with another hash. */
bool parts_agree(const struct block_parts *parts, const struct frontier *tree);

/* Removes those that lie wholly before entry `end`. */
bool parts_prune(struct store *store, uint64_t end, struct error *error);

#endif
