/*
 * Putting relays' records of packets into trails.
 *
 * - A record about a reading that was delivered is dropped, unless a repeat of it is waiting.
 * - Past its share of the table, a relay can speak only for readings that already have a trail,
 *   and to some extent for those that are expected next.
 * - Records are hints. So a stored batch that cannot be read is dropped, and is no error.
 */
#ifndef ZIRCON_GATEWAY_RECORDS_H
#define ZIRCON_GATEWAY_RECORDS_H

#include "gateway/batches.h"
#include "gateway/waiting.h"

struct records {
    const struct gateway_context *context;
    const struct members *members;
    struct keyring *keyring;
    const struct sequences *sequences;
    struct trails *trails;
    struct coverage *coverage;
    struct alerts *alerts;
    struct batches *batches;
    struct waiting *waiting;
    struct testimonies *testimonies;
};

/* Takes a ZC_RECORDS. */
void records_take(struct records *records, const struct message *message);
/* Takes up a batch from the ledger: this gateway's `own`, or another's. */
void records_take_stored(struct records *records, const struct blob *blob, bool own);

#endif
