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
    struct buffer names;
    uint32_t renamed; /* an id that was given out twice, because its row was missing; or 0 */
};

/* Takes in what the entry changes, if anything. */
void roster_apply(struct roster *roster, const struct entry *entry);

/* Readings that the log's own enrolments and revocations rule out. All zeros is none. */
struct intruders {
    uint64_t count;
    uint64_t first;    /* the index of the first */
    const char *why;   /* what is wrong with that one; it reads on from "entry 5" */
    uint64_t in_grace; /* not counted: they came while the gateway could not yet have known */
};

/* Holds a reading against the entries before it. */
void roster_check_reading(const struct roster *roster, const struct entry *reading,
                          struct intruders *intruders);

/*
 * Fails unless the tables hold exactly these nodes. `visit`, unless NULL, gets each row that does.
 */
bool roster_check_tables(const struct roster *roster, struct store *store, row_visitor *visit,
                         void *context, struct error *error);

void roster_free(struct roster *roster);

#endif
