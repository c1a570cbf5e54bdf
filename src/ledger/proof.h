/*
 * Proofs from the stored tree. Each is checked against the head before it is given out, so a
 * damaged hash makes an error and never a false proof.
 */
#ifndef ZIRCON_LEDGER_PROOF_H
#define ZIRCON_LEDGER_PROOF_H

#include "ledger/walk.h"

/* Adds a receipt for the entry at `index` to `out`. */
bool proof_receipt(const struct log_view *log, uint64_t index, struct buffer *out,
                   struct error *error);

/* Adds to `out` the hashes that lead from the entry at `index`, which is `leaf`, to the root. */
bool proof_inclusion(const struct log_view *log, uint64_t index, struct bytes leaf,
                     struct buffer *out, struct error *error);

/* Fails unless the log begins with the log of `old`. */
bool proof_extends(const struct log_view *log, const struct checkpoint *old, struct error *error);

#endif
