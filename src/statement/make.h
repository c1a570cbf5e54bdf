/*
 * Making a statement, in one pass over the period's part of the log. It needs no secret. It follows
 * both proofs to their roots as it writes, so a damaged ledger gives an error and no `end` line.
 */
#ifndef ZIRCON_STATEMENT_MAKE_H
#define ZIRCON_STATEMENT_MAKE_H

#include "ledger/ledger.h"
#include "statement/format.h"

#include <stdio.h>

struct statement_order {
    struct statement_scope scope; /* its end moves back to the log's, if that is earlier */
    FILE *out;

    /* Set by statement_make(). */
    bool complete; /* otherwise only release 1 has signed this log */
    uint64_t readings, unexplained;
};

bool statement_make(struct ledger *ledger, struct statement_order *order, struct error *error);

#endif
