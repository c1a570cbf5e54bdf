/*
 * The nodes as the log describes them, for an audit. It is built from entries alone, and then held
 * against the tables of nodes, which decide whom a name in a query means.
 */
#ifndef ZIRCON_LEDGER_ROSTER_H
#define ZIRCON_LEDGER_ROSTER_H

#include "ledger/entry.h"
#include "ledger/store.h"

/* All zeros is a log without enrolments. */
struct roster {
    struct logged_node *nodes; /* by id */
    size_t count;
    uint32_t renamed; /* an id that was given out twice, because its row was missing; or 0 */
};

/* Takes in what the entry changes, if anything. */
void roster_apply(struct roster *roster, const struct entry *entry);

/* Fails unless the tables hold exactly these nodes. */
bool roster_check_tables(const struct roster *roster, struct store *store, struct error *error);

void roster_free(struct roster *roster);

#endif
