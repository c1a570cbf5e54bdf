/*
 * What lets a search skip blocks. Each full block has a summary of its times and kinds, and a Bloom
 * filter of its origins and sequence numbers. All that concerns one origin is in one line of the
 * filter. The filters of a full volume of blocks are stored as stripes, each the same line of all
 * of them, so that a search reads a 64th of the index.
 */
#ifndef ZIRCON_LEDGER_INDEX_H
#define ZIRCON_LEDGER_INDEX_H

#include "ledger/block.h"
#include "ledger/query.h"

enum {
    LINE_SIZE = 60, /* so that filters and stripes fill database pages */
    FILTER_LINES = 64,
    VOLUME_BLOCKS = 64,
    GROUP_SEQS = 32, /* neighbouring sequence numbers are one key */
};

/* All zeros describes no entries. */
struct block_index {
    uint32_t kinds;
    int64_t earliest_ms, latest_ms;
    uint8_t filter[FILTER_LINES][LINE_SIZE];
    uint64_t last_key; /* of the latest entry that was about one number, or 0 */
};

uint32_t query_kind_of(const struct entry *entry);
void index_add(struct block_index *index, const struct entry *entry);

/* For a block that has just been filled. Blocks go by number: an index over BLOCK_ENTRIES. */
bool index_store(struct store *store, uint64_t block, const struct block_index *index,
                 struct error *error);
/* Forgets the filters of volumes that end by `block`. */
bool index_prune(struct store *store, uint64_t block, struct error *error);

/* Which of `count` full blocks from `first` on need not be read. Where a row is missing, none. */
struct skips {
    uint64_t first, count;
    bool *skip;
};

bool skip_by_summary(struct store *store, const struct ledger_query *query, struct skips *skips,
                     struct error *error);
/* `group`, unless NULL, narrows it to the entries about that group of sequence numbers. */
bool skip_by_origin(struct store *store, uint32_t origin, const uint32_t *group,
                    struct skips *skips, struct error *error);

/* Holds stored rows against the entries, block after block. All zeros is ready. */
struct index_check {
    struct rows rows;
    uint64_t volume_end; /* 1 + the volume whose stripes these are */
    uint8_t stripes[FILTER_LINES][VOLUME_BLOCKS][LINE_SIZE];
};

/*
 * Sets `sound` if the stored index of `block` is `index`; or, for a block that
 * is not `whole` any more, if it hides nothing in `index`.
 */
bool index_check(struct index_check *check, struct store *store, uint64_t block,
                 const struct block_index *index, bool whole, bool *sound, struct error *error);

#endif
