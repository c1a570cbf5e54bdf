/*
 * What a holder of the secrets believes of the store. A view that it gives is authentic: its head
 * and sums are those of a seal, or follow from one through signed entries. It never goes back to a
 * seal older than one that it has seen. Without any seal, as in a ledger of release 1, it audits
 * the log.
 */
#ifndef ZIRCON_LEDGER_TRUST_H
#define ZIRCON_LEDGER_TRUST_H

#include "ledger/view.h"

struct trust;

/*
 * With `accept_unsealed`, what lies outside the log is taken as release 1 left it. The store and
 * the verifier must outlive the result.
 */
struct trust *trust_new(struct store *store, const struct verifier *verifier,
                        const uint8_t seed[SEED_SIZE], bool accept_unsealed);
void trust_free(struct trust *trust);

/* The view of an empty log, for a store that is being created. */
void trust_view_empty(struct trust *trust, struct log_view *log);

bool trust_view(struct trust *trust, struct log_view *log, struct error *error);

/*
 * About the latest trust_view(): whether its head was the sealed one; whether the log had shrunk.
 */
bool trust_was_sealed(const struct trust *trust);
bool trust_went_back(const struct trust *trust);

/* Stores the view's head under a new seal, and commits the transaction. */
bool trust_commit(struct trust *trust, const struct log_view *log, struct error *error);

/* Says that the log has gone back from `known` entries to `size`. Always false. */
bool fail_went_back(const struct store *store, uint64_t known, uint64_t size, struct error *error);

#endif
