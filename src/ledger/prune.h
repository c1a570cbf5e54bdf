/*
 * A prune is first an entry of the log, which hides the old readings and alerts at once. Their
 * bytes then go in short transactions, between which the gateways write. The tree does not change,
 * and the ledger passes an audit at every point.
 */
#ifndef ZIRCON_LEDGER_PRUNE_H
#define ZIRCON_LEDGER_PRUNE_H

#include "ledger/writer.h"

struct prune {
    int64_t before_ms; /* readings and alerts go up to the first entry that is this recent */
    bool drop_hashes;  /* frees more, but checkpoints from among them cannot be checked again */
    bool dry_run;

    /* Set by the prune. */
    uint64_t removed;
    uint64_t held; /* old enough, but a gateway's start still has to read them */
};

/* As ledger_prune(). */
bool prune_log(struct writer *writer, const struct log_view *log, struct prune *prune,
               struct error *error);

#endif
