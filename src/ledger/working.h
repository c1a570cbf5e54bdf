/*
 * The gateways' working data, which lies outside the tree and means nothing to the ledger: pages,
 * records and cursors. Pages are shared, and an older one never replaces a newer. Records and
 * cursors belong to one gateway. A record's stamp tells other gateways whether they have seen it.
 * Every write keeps the view's sums, and every read is held against them.
 */
#ifndef ZIRCON_LEDGER_WORKING_H
#define ZIRCON_LEDGER_WORKING_H

#include "ledger/batch.h"
#include "ledger/view.h"

bool working_pages(const struct log_view *log, ledger_blob_visitor *visit, void *context,
                   struct error *error);
bool working_records(const struct log_view *log, uint32_t gateway, ledger_blob_visitor *visit,
                     void *context, struct error *error);

/* Asks for the records that were stored since an earlier view. */
struct record_fetch {
    uint64_t seen_stamp;     /* that view's `record_stamp` */
    struct row_sum seen_sum; /* and its `records_stored` */
    bool skip_own;           /* leave out those of `gateway` */
    uint32_t gateway;
    struct blob_list *into;
};

/* Gives none, and clears *authentic, if they do not fit the sums. Records are only hints. */
bool working_fetch(const struct log_view *log, struct record_fetch fetch, bool *authentic,
                   struct error *error);

/* Stores the batch's pages and records, and raises the head's `record_stamp`. */
bool working_store(struct log_view *log, uint32_t gateway, const struct ledger_batch *batch,
                   struct error *error);

bool working_cursor(const struct log_view *log, uint32_t gateway, const char *name,
                    uint64_t *position, struct error *error);
bool working_save_cursor(struct log_view *log, uint32_t gateway, const char *name,
                         uint64_t position, struct error *error);

/* Whether all three tables have their sums. */
bool working_check(const struct log_view *log, bool *sound, struct error *error);

/*
 * Gives them their sums again. With `accept`, a table that differs is taken as it is. Otherwise it
 * is emptied, which costs only time, unless the log is pruned: then no gateway could rebuild the
 * pages.
 */
bool working_mend(struct log_view *log, bool accept, struct error *error);

#endif
