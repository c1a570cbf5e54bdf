/* What a gateway hands to the ledger in one commit, and what it gets back. */
#ifndef ZIRCON_LEDGER_BATCH_H
#define ZIRCON_LEDGER_BATCH_H

#include "ledger/blob_list.h"
#include "ledger/entry.h"

enum {
    RECORD_KEY_BITS = 43 /* the most that a record's key may have; a page's may have 63 */
};

/* One atomic, durable step. After a failure the same batch may be committed again. */
struct ledger_batch {
    uint64_t known; /* the writer has seen the log up to here */
    struct entry_list entries;
    struct blob_list records; /* to store under this gateway; an empty blob removes its key */
    struct blob_list pages;   /* each replaces the stored one unless that has a greater `known` */
    uint64_t snapshot;        /* raises the head's */

    /* Set by ledger_commit(). */
    struct entry_list their_entries; /* what others appended from `known` on */
    struct blob_list their_records;  /* what other gateways stored since this handle last looked */
    uint64_t size;                   /* of the log, afterwards */
    bool refused;   /* it failed for good: this gateway is revoked, or the log moved or went back */
    bool went_back; /* that was the cause */
};

void ledger_batch_clear(struct ledger_batch *batch);
void ledger_batch_free(struct ledger_batch *batch);

#endif
