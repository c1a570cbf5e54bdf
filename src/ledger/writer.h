/*
 * The holder of the signing key. It writes only under the log's lock, builds only on a view that is
 * authentic, seals every commit, and writes nothing once its gateway is revoked or the ledger has
 * moved.
 */
#ifndef ZIRCON_LEDGER_WRITER_H
#define ZIRCON_LEDGER_WRITER_H

#include "ledger/append.h"
#include "ledger/batch.h"
#include "ledger/walk.h"

struct writer;

/* The store must outlive it. `accept_unsealed` is as in struct ledger_config. */
struct writer *writer_new(struct store *store, const char *origin, const uint8_t seed[SEED_SIZE],
                          uint32_t gateway, bool accept_unsealed);
void writer_free(struct writer *writer);

const struct verifier *writer_verifier(const struct writer *writer);
uint32_t writer_gateway(const struct writer *writer);

/* Stores the head of an empty log, and ends the transaction that created the store. */
bool writer_start_log(struct writer *writer, struct error *error);

/* An authentic view, for reading. */
bool writer_view(struct writer *writer, struct log_view *log, struct error *error);

/* Finds out now, and not in the middle of later work, whether it can extend the log. */
bool writer_check_log(struct writer *writer, struct error *error);

/* As ledger_mend(). */
bool writer_mend(struct writer *writer, struct error *error);

/* Takes the log's lock, and gives a view that may be extended. */
bool writer_begin(struct writer *writer, struct log_view *log, struct error *error);
/* Appends the entries, and signs the view's head. */
bool writer_append(struct writer *writer, struct log_view *log, const struct entry_list *entries,
                   struct error *error);
/* If `ok`, stores the view's head, seals and commits. Otherwise it rolls back. */
bool writer_end(struct writer *writer, const struct log_view *log, bool ok, struct error *error);

/* Says that this gateway is revoked. Always false. */
bool fail_revoked(struct bytes name, struct error *error);

/* As ledger_commit(). */
bool writer_commit(struct writer *writer, struct ledger_batch *batch, struct error *error);

#endif
