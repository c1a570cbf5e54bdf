/*
 * The gateways' working data, which lies outside the tree and means nothing to the ledger: pages,
 * records and cursors. Pages are shared, and an older one never replaces a newer. Records and
 * cursors belong to one gateway. A record's stamp tells other gateways whether they have seen it.
 */
#ifndef ZIRCON_LEDGER_WORKING_H
#define ZIRCON_LEDGER_WORKING_H

#include "ledger/batch.h"
#include "ledger/head.h"

bool working_pages(struct store *store, ledger_blob_visitor *visit, void *context,
                   struct error *error);
bool working_records(struct store *store, uint32_t gateway, ledger_blob_visitor *visit,
                     void *context, struct error *error);

/* The records with stamps after `seen`, up to `newest`. */
struct record_fetch {
    uint64_t seen, newest;
    bool skip_own; /* leave out those of `gateway` */
    uint32_t gateway;
    struct blob_list *into;
};

bool working_fetch(struct store *store, struct record_fetch fetch, struct error *error);

/* Stores the batch's pages and records, and raises the head's `record_stamp`. */
bool working_store(struct store *store, struct head *head, uint32_t gateway,
                   const struct ledger_batch *batch, struct error *error);

/* A cursor is 0 until it is saved. */
bool working_cursor(struct store *store, uint32_t gateway, const char *name, uint64_t *position,
                    struct error *error);
bool working_save_cursor(struct store *store, uint32_t gateway, const char *name, uint64_t position,
                         struct error *error);

#endif
