/*
 * The ledger: an append-only log under a signed Merkle tree, with the gateways' working data
 * beside it, in SQLite or PostgreSQL. A handle serves one thread; open one for each.
 */
#ifndef ZIRCON_LEDGER_LEDGER_H
#define ZIRCON_LEDGER_LEDGER_H

#include "base/error.h"
#include "ledger/entry.h"

struct ledger;

struct ledger_config {
    const char *location; /* a file's path, or a postgresql:// URL */
    const char *origin;   /* the log's name in checkpoints; opening another network's log fails */
    const uint8_t *signing_seed; /* 32 bytes of Ed25519; NULL opens it for reading */
    uint32_t gateway;            /* who writes; a revoked gateway is refused */
    bool create;
};

struct ledger *ledger_open(const struct ledger_config *config, struct error *error);
void ledger_close(struct ledger *ledger);

/* ---- Reading ---- */

struct ledger_head {
    uint64_t size;
    uint64_t pruned;         /* readings before this index may be gone */
    uint64_t snapshot;       /* the pages reflect at least the entries before this index */
    struct key_schedule key; /* a new ledger has epoch 1, wanted 1 */
};

/* Cheap enough to poll. */
bool ledger_head(struct ledger *ledger, struct ledger_head *head, struct error *error);

/* Returns false to stop, which is no error. The entry lasts until it returns. */
typedef bool ledger_visitor(void *context, const struct entry *entry);

/* Visits the entries from `first` up to, but without, `end`, in bounded memory. */
bool ledger_scan(struct ledger *ledger, uint64_t first, uint64_t end, ledger_visitor *visit,
                 void *context, struct error *error);

/* Visits the readings and alerts about one sequence number, of any generation, oldest first. */
bool ledger_find(struct ledger *ledger, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                 void *context, struct error *error);

typedef void ledger_progress(void *context, uint64_t done, uint64_t total);

/* Zeros select everything. */
struct ledger_query {
    uint64_t first, end;        /* indexes; an `end` of 0 is the end of the log */
    int64_t since_ms, until_ms; /* on `received`; `until_ms` itself is left out */
    uint32_t kinds;             /* query_type() and query_alert() bits */
    uint32_t origin, via;       /* node ids; `via` is a relay on the path, or an end of a stretch */
    ledger_progress *progress;  /* optional; it gets the visitor's context */
};

#define query_type(type)  ((type) == ENTRY_ALERT ? ~UINT32_C(0xFF) : UINT32_C(1) << (type))
#define query_alert(kind) (UINT32_C(0x100) << (kind))

/* As ledger_scan(), for the entries that match. It skips what the indexes rule out. */
bool ledger_select(struct ledger *ledger, const struct ledger_query *query, ledger_visitor *visit,
                   void *context, struct error *error);

/* What the enrolments, revocations and changes of settings in the log add up to. */
struct ledger_node {
    uint32_t id, generation, address;
    enum role role;
    bool one_way, revoked;
    char name[NAME_MAX_SIZE + 1];
    struct node_settings settings;
};

/* The node as an ENTRY_ENROLL makes it. */
void node_from_enrolment(struct ledger_node *node, const struct entry *entry);

typedef bool ledger_node_visitor(void *context, const struct ledger_node *node);

/* Visits the node called `name`, or every node by id if it is NULL. */
bool ledger_nodes(struct ledger *ledger, const char *name, ledger_node_visitor *visit,
                  void *context, struct error *error);

/* ---- A gateway's working data: opaque to the ledger, and outside the tree ---- */

enum {
    RECORD_KEY_BITS = 43 /* the most that a record's key may have; a page's may have 63 */
};

struct blob {
    uint64_t key;
    const uint8_t *bytes;
    size_t size;
};

/* All zeros is an empty list. */
struct blob_list {
    struct buffer bytes;
    size_t count;
};

void blob_list_add(struct blob_list *list, uint64_t key, const uint8_t *bytes, size_t size);
bool blob_list_next(const struct blob_list *list, size_t *position, struct blob *blob);
void blob_list_clear(struct blob_list *list);

typedef bool ledger_blob_visitor(void *context, const struct blob *blob);

/* Pages hold the replay windows, so that a start need not read the whole log. */
bool ledger_pages(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                  struct error *error);

/* The working records that this handle's gateway stored and has not removed, by key. */
bool ledger_records(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                    struct error *error);

/* A named place in the log that this handle's gateway keeps durably. It is 0 until saved. */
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

/* One atomic, durable step. After a failure the same batch may be committed again. */
struct ledger_batch {
    uint64_t known; /* the writer has seen the log up to here */
    struct entry_list entries;
    struct blob_list records; /* to store under this gateway; an empty blob removes its key */
    struct blob_list pages;   /* each replaces the stored one unless that has a greater `known` */
    uint64_t snapshot;        /* raises the head's */

    /* Set by ledger_commit(). */
    struct entry_list news;         /* what others appended from `known` on; see below */
    struct blob_list their_records; /* what other gateways stored since this handle last looked */
    uint64_t size;                  /* of the log, afterwards */
    bool refused;   /* it failed for good: this gateway is revoked, or the log moved or went back */
    bool went_back; /* that was the cause */
};

/*
 * Under the log's lock: fetches the news, drops from `entries` what they already say, appends the
 * rest, and signs a checkpoint. A batch with nothing to write only fetches, and takes no lock.
 */
bool ledger_commit(struct ledger *ledger, struct ledger_batch *batch, struct error *error);
void ledger_batch_clear(struct ledger_batch *batch);
void ledger_batch_free(struct ledger_batch *batch);

/*
 * For commands that must look before they write. `decide` runs under the log's lock, may read the
 * ledger, and adds entries; if it returns false, nothing is written.
 */
typedef bool ledger_decider(void *context, struct ledger *ledger, struct entry_list *entries,
                            struct error *error);
bool ledger_update(struct ledger *ledger, ledger_decider *decide, void *context,
                   struct error *error);

#endif
