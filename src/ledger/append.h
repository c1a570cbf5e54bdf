/*
 * Extending the log: its entries, its tree, its indexes, its table of contents and the tables of
 * nodes change together, in the caller's transaction. Signing and storing the head are left to the
 * caller.
 */
#ifndef ZIRCON_LEDGER_APPEND_H
#define ZIRCON_LEDGER_APPEND_H

#include "ledger/contents_builder.h"
#include "ledger/index.h"
#include "ledger/view.h"

/* What a writer remembers of the block that is filling, so that it need not read it back. */
struct open_block {
    bool whole; /* this writer wrote all of it */
    unsigned rows;
    struct block_index index;
};

/* `open` is as the last call left it if the log has not changed since, and otherwise all zeros. */
bool append_entries(struct log_view *log, struct open_block *open,
                    struct contents_builder *contents, const struct entry_list *entries,
                    struct error *error);

#endif
