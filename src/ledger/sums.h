/*
 * A keyed sum over the rows of each table that lies outside the tree: nodes, pages, records and
 * cursors. A row adds its CMAC, modulo 2^128. So a write costs the same however large the table is,
 * and a read of the whole table finds a row that was changed, added, removed or put back.
 *
 * Sums must stay secret. From many of them, one could work out a set of rows that cancel.
 */
#ifndef ZIRCON_LEDGER_SUMS_H
#define ZIRCON_LEDGER_SUMS_H

#include "ledger/store.h"

#include <nettle/cmac.h>

struct row_sum {
    uint64_t low, high;
};

struct table_sums {
    struct cmac_aes128_ctx *key; /* NULL for a reader without the secrets, who checks nothing */
    struct row_sum of[TABLES];
    struct row_sum records_stored; /* of all records ever, so that new ones can be checked alone */

    /* Keys that this transaction knows to have no row, which spares a read before each write. */
    struct range unused;
};

static inline bool row_sum_equal(struct row_sum a, struct row_sum b)
{
    return !((a.low ^ b.low) | (a.high ^ b.high));
}

void row_sum_add(struct row_sum *sum, struct cmac_aes128_ctx *key, enum table table,
                 const struct row *row);

/* As store_put() and store_remove(), and they keep the table's sum. */
bool sums_put(struct table_sums *sums, struct store *store, enum table table, struct row row,
              struct error *error);
bool sums_remove(struct table_sums *sums, struct store *store, struct range range,
                 struct error *error);

/* Sets *sum to what the rows add up to. `visit` may be NULL; if it stops, the sum still goes on. */
bool sums_add_up(const struct table_sums *sums, struct store *store, enum table table,
                 row_visitor *visit, void *context, struct row_sum *sum, struct error *error);

/* Visits a table, and then fails unless it has its sum. After that, discard what was visited. */
bool sums_visit(const struct table_sums *sums, struct store *store, enum table table,
                row_visitor *visit, void *context, struct error *error);

#endif
