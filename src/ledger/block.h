/*
 * How entries lie in rows. A row is a run of frames within one block of the log; its key is the
 * index of its last entry, and its stamp that of its first. Each commit adds a row, and the commit
 * that fills a block joins its rows if they are many.
 */
#ifndef ZIRCON_LEDGER_BLOCK_H
#define ZIRCON_LEDGER_BLOCK_H

#include "ledger/merkle.h"
#include "ledger/store.h"

enum {
    BLOCK_LEVEL = 10,
    BLOCK_ENTRIES = 1 << BLOCK_LEVEL
};

static inline uint64_t block_start(uint64_t index)
{
    return index - index % BLOCK_ENTRIES;
}

/* The end of the block that holds `index`, or `limit` if that comes first. */
static inline uint64_t block_end(uint64_t index, uint64_t limit)
{
    uint64_t end = block_start(index) + BLOCK_ENTRIES;
    return end < limit ? end : limit;
}

/* The key in TABLE_HASHES of the complete subtree of 2^level leaves that ends at `end`. */
static inline uint64_t hash_key(unsigned level, uint64_t end)
{
    return end / BLOCK_ENTRIES * TREE_LEVELS + level;
}

/* One entry's place in a row. */
struct frame {
    uint64_t index;
    bool pruned;
    struct bytes leaf; /* if pruned, the leaf's hash */
};

void frame_add(struct buffer *row, const struct frame *frame);
struct hash frame_hash(const struct frame *frame);

/* Reads the frames of one block. All zeros is ready to load. */
struct block {
    struct rows rows;
    uint64_t next; /* the index of the next frame */

    size_t position;
    uint64_t row_end;
    struct reader reader;
};

/* Loads the rows from the one that holds `first` to the end of its block, and moves to `first`. */
bool block_load(struct block *block, struct store *store, uint64_t first, struct error *error);
/* False if entry `next` is missing or damaged. */
bool block_next(struct block *block, struct frame *frame);
/* Whether nothing is stored after the frames that were read. */
bool block_done(const struct block *block);
void block_free(struct block *block);

/* Replaces the rows of a block by one, which holds the frames from its start up to `end`. */
bool block_replace(struct store *store, uint64_t end, struct bytes frames, struct error *error);

/* The hash that is stored for the complete subtree of 2^level leaves that ends at `end`. */
bool stored_hash(struct store *store, unsigned level, uint64_t end, struct hash *hash,
                 struct error *error);

/* Both say that the ledger is damaged, and are false. `what` reads on from "entries 5 to 9". */
bool fail_entry(const struct store *store, uint64_t index, struct error *error);
bool fail_entries(const struct store *store, struct span span, const char *what,
                  struct error *error);

#endif
