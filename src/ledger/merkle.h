/* The Merkle tree of RFC 9162, over SHA-256. */
#ifndef ZIRCON_LEDGER_MERKLE_H
#define ZIRCON_LEDGER_MERKLE_H

#include "ledger/codec.h"

enum {
    HASH_SIZE = 32,
    TREE_LEVELS = 64,
    MOST_LEAVES = 64,
    /* The first byte of what is hashed. */
    LEAF_PREFIX = 0,
    NODE_PREFIX = 1,
};

struct hash {
    uint8_t bytes[HASH_SIZE];
};

static inline struct bytes hash_bytes(const struct hash *hash)
{
    return (struct bytes){hash->bytes, HASH_SIZE};
}

static inline bool hash_equal(const struct hash *a, const struct hash *b)
{
    return memcmp(a->bytes, b->bytes, HASH_SIZE) == 0;
}

/* Plain SHA-256. */
struct hash hash_of(struct bytes bytes);
struct hash merkle_leaf(struct bytes leaf);
struct hash merkle_node(const struct hash *left, const struct hash *right);

/* Enough of a tree to extend it. All zeros is the empty tree. */
struct frontier {
    uint64_t size;
    /* The newest complete subtree of 2^level leaves. Those of the bits of `size` make the tree. */
    struct hash peaks[TREE_LEVELS];
};

/*
 * Appends a complete subtree of 2^level leaves, at a multiple of that size. Returns the highest
 * level that this completes; the peaks from `level` up to it are new.
 */
unsigned frontier_add(struct frontier *tree, unsigned level, const struct hash *hash);
/* Appends up to MOST_LEAVES leaves. Returns as frontier_add() does, for the last of them. */
unsigned frontier_add_leaves(struct frontier *tree, const struct bytes *leaves, size_t count);

struct hash frontier_root(const struct frontier *tree);

/* The leaves from `first` up to, but without, `end`. */
struct span {
    uint64_t first, end;
};

/* The level of the largest complete subtree that begins a span, which is not empty. */
static inline unsigned first_subtree(struct span span)
{
    unsigned fits = 63U - (unsigned)__builtin_clzll(span.end - span.first);
    unsigned aligned = span.first ? (unsigned)__builtin_ctzll(span.first) : fits;
    return aligned < fits ? aligned : fits;
}

/* The subtrees whose hashes prove leaf `index` of `size`, from its sibling up. Returns how many. */
size_t merkle_inclusion_path(uint64_t index, uint64_t size, struct span path[TREE_LEVELS]);

/* A proof is its hashes, one after another. Hashes of the wrong size prove nothing. */
bool merkle_check_inclusion(uint64_t index, uint64_t size, struct bytes leaf_hash,
                            struct bytes proof, struct bytes root);

/* The same two, to prove that a tree of `old_size` leaves, at least one, begins one of `size`. */
size_t merkle_consistency_path(uint64_t old_size, uint64_t size, struct span path[TREE_LEVELS]);
bool merkle_check_consistency(uint64_t old_size, uint64_t size, struct bytes old_root,
                              struct bytes proof, struct bytes root);

#endif
