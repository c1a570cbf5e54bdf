/*
 * The ledger: an append-only log under a signed Merkle tree, with the gateways' working data
 * beside it, in SQLite or PostgreSQL. A handle serves one thread; open one for each.
 *
 * A handle with the signing seed gives only what is authentic, but for a ledger_select() of
 * readings or alerts, and a node by its name. It finds a forged table only at its end: after a
 * failure, discard what was visited.
 */
#ifndef ZIRCON_LEDGER_LEDGER_H
#define ZIRCON_LEDGER_LEDGER_H

#include "base/error.h"
#include "ledger/batch.h"
#include "ledger/node.h"
#include "ledger/query.h"

struct ledger;

struct ledger_config {
    const char *location; /* a file's path, or a postgresql:// URL */
    const char *origin;   /* the log's name in checkpoints; a reader may give NULL, for any */
    const uint8_t *signing_seed; /* 32 bytes of Ed25519; NULL opens it for reading */
    uint32_t gateway;            /* who writes; a revoked gateway is refused */
    bool create;
    bool accept_unsealed; /* no gateway has sealed this ledger yet, so take working data as it is */
};

struct ledger *ledger_open(const struct ledger_config *config, struct error *error);
void ledger_close(struct ledger *ledger);

/*
 * For a gateway's start. Seals a ledger that release 1 wrote, and drops working data that was
 * changed without the secrets, so that the gateway rebuilds it.
 */
bool ledger_mend(struct ledger *ledger, struct error *error);

/* ---- Reading ---- */

struct ledger_head {
    uint64_t size;
    uint64_t pruned;         /* readings before this index may be gone */
    uint64_t snapshot;       /* the pages reflect at least the entries before this index */
    struct key_schedule key; /* a new ledger has epoch 1, wanted 1 */
    uint64_t nodes_mark;     /* changes whenever a node does; 0 for a handle without the secrets */
};

/* Cheap enough to poll. */
bool ledger_head(struct ledger *ledger, struct ledger_head *head, struct error *error);

/* Visits the entries from `first` up to, but without, `end`, in bounded memory. */
bool ledger_scan(struct ledger *ledger, uint64_t first, uint64_t end, ledger_visitor *visit,
                 void *context, struct error *error);

/* Visits the readings and alerts about one sequence number, of any generation, oldest first. */
bool ledger_find(struct ledger *ledger, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *context, struct error *error);

/* As ledger_scan(), for the entries that match. It skips what the indexes rule out. */
bool ledger_select(struct ledger *ledger, const struct ledger_query *query, ledger_visitor *visit,
                   void *context, struct error *error);

/* Visits the node called `name`, or every node by id if it is NULL. */
bool ledger_nodes(struct ledger *ledger, const char *name, ledger_node_visitor *visit,
                  void *context, struct error *error);

/* ---- A gateway's working data: opaque to the ledger, and outside the tree ---- */

/* Pages hold the replay windows, so that a start need not read the whole log. */
bool ledger_pages(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                  struct error *error);

/* The working records that this handle's gateway stored and has not removed, by key. */
bool ledger_records(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                    struct error *error);

/*
 * A named place in the log that this handle's gateway keeps durably. It is 0 until saved, and 1 if
 * it was lost.
 */
bool ledger_cursor(struct ledger *ledger, const char *name, uint64_t *position,
                   struct error *error);
bool ledger_save_cursor(struct ledger *ledger, const char *name, uint64_t position,
                        struct error *error);

/* ---- Evidence: each adds text to `out` ---- */

/* The latest signed checkpoint. */
bool ledger_checkpoint(struct ledger *ledger, struct buffer *out, struct error *error);

/* A receipt for the entry at `index` (an event's id), under the latest checkpoint. */
bool ledger_receipt(struct ledger *ledger, uint64_t index, struct buffer *out, struct error *error);

/* ---- Writing ---- */

/*
 * Under the log's lock: fetches what others wrote, drops from `entries` what that already says,
 * appends the rest, and signs a checkpoint. A batch with nothing to write only fetches.
 */
bool ledger_commit(struct ledger *ledger, struct ledger_batch *batch, struct error *error);

/*
 * For commands that must look before they write. `decide` runs under the log's lock, may read the
 * ledger, and adds entries; if it returns false, nothing is written.
 */
typedef bool ledger_decider(void *context, struct ledger *ledger, struct entry_list *entries,
                            struct error *error);
bool ledger_update(struct ledger *ledger, ledger_decider *decide, void *context,
                   struct error *error);

#endif
