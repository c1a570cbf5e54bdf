/*
 * Reading the log in order, a block at a time. A walk never passes the head that it was given, and
 * fails at an entry that is missing or damaged, unless a prune accounts for it. With the view's
 * checker, it visits only entries that are under the head's tree. Visitors run between reads, so a
 * slow one holds nothing up in the database.
 */
#ifndef ZIRCON_LEDGER_WALK_H
#define ZIRCON_LEDGER_WALK_H

#include "ledger/index.h"
#include "ledger/view.h"

/* Returns false to stop, which is no error. */
typedef bool leaf_visitor(void *context, const struct entry *entry, struct bytes leaf);

struct log_walk {
    uint64_t first, end;
    const struct skips *skips; /* optional: blocks to leave out */
    leaf_visitor *visit;
    ledger_progress *progress; /* optional */
    void *context;
};

bool walk_log(const struct log_view *log, const struct log_walk *walk, struct error *error);

#endif
