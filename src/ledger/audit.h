/*
 * The audit recomputes the tree, the indexes, the table of contents and the tables of nodes from
 * the entries, and holds them against what is stored and signed. It needs no secret, writes
 * nothing, and takes bounded memory.
 */
#ifndef ZIRCON_LEDGER_AUDIT_H
#define ZIRCON_LEDGER_AUDIT_H

#include "ledger/head.h"
#include "ledger/roster.h"

struct audit {
    const struct verifier *verifier;
    const struct checkpoint *since; /* optional: one that the log must extend */
    uint64_t cut;                   /* optional: where a prune is to end */
    row_visitor *visit_node;        /* optional: gets each row of TABLE_NODES that fits the log */
    void *context;

    /* Set by the audit. */
    struct checkpoint checkpoint;
    uint64_t readings, alerts, pruned;
    struct hash kept;           /* the digest of what that prune keeps */
    struct intruders intruders; /* these fail no audit here, as the ledger is as it was signed */
};

/* In the caller's transaction. The error names the first difference. */
bool audit_log(struct store *store, struct audit *audit, struct error *error);

/* The same, for a head that the caller has loaded. */
bool audit_head(struct store *store, const struct head *head, struct audit *audit,
                struct error *error);

/* In a transaction of its own, after checking that the database answers all questions alike. */
bool audit_store(struct store *store, struct audit *audit, struct error *error);

#endif
