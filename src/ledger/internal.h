/* What the parts of the ledger share. */
#ifndef ZIRCON_LEDGER_INTERNAL_H
#define ZIRCON_LEDGER_INTERNAL_H

#include "ledger/index.h"
#include "ledger/upkeep.h"

/* The one row of TABLE_HEAD, which every commit rewrites. */
struct head {
    uint64_t pruned, snapshot;
    struct key_schedule key;
    uint64_t record_stamp; /* counts the commits that stored records */
    bool moved;            /* to another store, so that this one takes no more entries */
    struct frontier tree;
    size_t checkpoint_size;
    uint8_t checkpoint[2 * ORIGIN_MAX_SIZE + 256];
};

/* What a writer remembers of the block that is filling, so that it need not read it back. */
struct open_block {
    bool whole; /* this handle wrote all of it */
    unsigned rows;
    struct block_index index;
};

struct ledger {
    struct store *store;
    struct rows rows;         /* scratch */
    struct verifier verifier; /* the key is set for writers only */
    uint32_t gateway;
    struct found_group *found; /* ledger_find()'s cache */

    /* Writers. */
    bool writer;
    uint8_t seed[SEED_SIZE];
    struct checkpoint trusted; /* the latest that this handle verified or signed */
    uint64_t admitted_at;      /* the log's size when this gateway was last known not revoked */
    uint64_t record_stamp;     /* up to which other gateways' records were handed over */
    uint64_t snapshot;
    bool caught_up;   /* a commit has succeeded */
    bool in_doubt;    /* the last commit failed, and may yet have happened */
    uint64_t durable; /* the log's size after this handle's last write */
    struct buffer frames;
    struct open_block open; /* of the trusted tree */
};

/* ---- head.c ---- */

static inline struct bytes head_checkpoint(const struct head *head)
{
    return (struct bytes){head->checkpoint, head->checkpoint_size};
}

void head_init(struct head *head);
bool head_load(struct ledger *ledger, struct head *head, struct error *error);
/* Fails unless the head's tree is the one that `verifier` signed. */
bool head_verify(const struct head *head, const struct verifier *verifier, struct error *error);
/* A writer's, before it builds on a head: or it would sign whatever someone had put there. */
bool head_trust(struct ledger *ledger, const struct head *head, struct error *error);
void head_sign(struct ledger *ledger, struct head *head);
bool head_store(struct store *store, const struct head *head, struct error *error);
/* Takes in what an entry changes in the head, the tree aside. */
void head_fold(struct head *head, const struct entry *entry);

/* ---- nodes.c ---- */

enum {
    NODE_VALUE_SIZE = 5 * NUMBER_MAX_SIZE + NODE_SETTINGS_MAX_SIZE + NAME_MAX_SIZE
};

/* It is never enrolled, and has a row only once it is revoked. */
extern const struct ledger_node first_gateway;

struct bytes node_encode(const struct ledger_node *node, uint8_t value[NODE_VALUE_SIZE]);
bool node_decode(struct store *store, const struct row *row, struct ledger_node *node,
                 struct error *error);
/* Takes an enrolment or revocation into the tables of nodes. */
bool nodes_fold(struct ledger *ledger, const struct entry *entry, struct error *error);
/* Leaves the name empty if there is no such node. */
bool node_load(struct ledger *ledger, uint32_t id, struct ledger_node *node, struct error *error);
/* The key of a node in TABLE_NAMES, or of a gateway's cursor in TABLE_CURSORS. */
uint64_t name_key(const char *name, uint32_t id);

/* ---- scan.c ---- */

typedef bool leaf_visitor(void *context, const struct entry *entry, struct bytes leaf);

/* As ledger_scan(), within the given head, and leaving out `skips` unless that is NULL. */
struct log_walk {
    uint64_t first, end;
    const struct skips *skips;
    leaf_visitor *visit;
    ledger_progress *progress;
    void *context;
};

bool walk_log(struct ledger *ledger, const struct head *head, const struct log_walk *walk,
              struct error *error);
bool fail_entry(struct ledger *ledger, uint64_t index, struct error *error);
/* `what` reads on from "entries 5 to 9". */
bool fail_entries(struct ledger *ledger, struct span span, const char *what, struct error *error);
void found_free(struct ledger *ledger);

/* ---- proof.c ---- */

/* The hash that is stored for the complete subtree of 2^level leaves that ends at `end`. */
bool stored_hash(struct ledger *ledger, unsigned level, uint64_t end, struct hash *hash,
                 struct error *error);
/* Fails unless the stored tree proves that the head's log begins with the log of `old`. */
bool check_extends(struct ledger *ledger, const struct head *head, const struct checkpoint *old,
                   struct error *error);

/* ---- roster.c ---- */

/* What the tables of nodes should hold. All zeros is a log without enrolments. */
struct roster {
    struct logged_node *members; /* by id */
    size_t count;
    uint32_t renamed; /* an id that was given out twice, because its row was missing; or 0 */
};

void roster_fold(struct roster *roster, const struct entry *entry);
bool roster_check(const struct roster *roster, struct ledger *ledger, struct error *error);
void roster_free(struct roster *roster);

/* ---- audit.c ---- */

/* As ledger_audit(), in the caller's transaction. */
bool audit_log(struct ledger *ledger, struct audit *audit, struct error *error);

/* ---- commit.c ---- */

/* Takes the log's lock, and loads a head that this handle may extend. End with store_end(). */
bool write_begin(struct ledger *ledger, struct head *head, bool *refused, struct error *error);
/* Appends the entries, signs, and stores the head. */
bool append_entries(struct ledger *ledger, struct head *head, const struct entry_list *entries,
                    struct error *error);

/* ---- working.c ---- */

bool working_fetch(struct ledger *ledger, const struct head *head, struct ledger_batch *batch,
                   struct error *error);
bool working_store(struct ledger *ledger, struct head *head, const struct ledger_batch *batch,
                   struct error *error);

#endif
