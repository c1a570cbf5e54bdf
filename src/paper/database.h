/*
 * The paper's network database: for each packet under way, its set of provenance records. It lives
 * in memory, and writes each change to a list that the ledger stores.
 */
#ifndef ZIRCON_PAPER_DATABASE_H
#define ZIRCON_PAPER_DATABASE_H

#include "ledger/ledger.h"
#include "paper/request.h"

#include <sys/queue.h>

enum {
    PAPER_MAX_RECORDS = LARGE_TABLE(262144),
    PAPER_NODE_QUOTA = LARGE_TABLE(32768), /* records that one node has stored */
};

/* p_{n,k,i} */
struct paper_record {
    uint8_t bytes[ZC_PAPER_RECORD_SIZE];
    uint32_t epoch;  /* of the key that it is encrypted with */
    uint32_t storer; /* who asked; the path believes the address inside */
    uint8_t hop;
    struct paper_set *set;
    struct paper_record *earlier;
    LIST_ENTRY(paper_record) by_bytes;
};

/* What a source says of its packet. All bytes, since it is stored as it stands. */
struct paper_head {
    uint8_t name[ZC_PAPER_NAME_SIZE];
    uint8_t generation[4]; /* of the node that stored it */
    uint8_t flags;         /* as in a chained header */
    uint8_t awaited;       /* its number had not been delivered */
    uint8_t detached;      /* Algorithm 1, which alone sets the fields below */
    uint8_t hash[ZC_PAPER_HASH_SIZE];
    struct zircon_address from;
};

/* P_{n,k} */
struct paper_set {
    struct paper_head head;
    struct paper_record *last;
    int64_t moved_at;
    uint64_t key; /* in the ledger */
    LIST_ENTRY(paper_set) by_name;
    TAILQ_ENTRY(paper_set) by_age;
};

struct paper_database;

struct paper_database *paper_database_new(uint64_t seed);
void paper_database_free(struct paper_database *database);

/* Takes up a set that the ledger kept. False if it is damaged, or of a newer version. */
bool paper_database_load(struct paper_database *database, const struct blob *blob, int64_t now);

uint32_t paper_database_size(const struct paper_database *database);
bool paper_database_has_room(const struct paper_database *database, uint32_t storer);

/* ---- QRY ---- */

struct paper_record *paper_find(const struct paper_database *database,
                                const uint8_t bytes[ZC_PAPER_RECORD_SIZE]);

/* The same, but only if the record was stored for the packet of that name. */
struct paper_record *paper_lookup(const struct paper_database *database,
                                  const uint8_t name[ZC_PAPER_NAME_SIZE],
                                  const uint8_t bytes[ZC_PAPER_RECORD_SIZE]);

/* The sets of that name, which sources can share, in turn. Start with `previous` NULL. */
struct paper_set *paper_named(const struct paper_database *database,
                              const uint8_t name[ZC_PAPER_NAME_SIZE], struct paper_set *previous);

/* The set that has gone longest without a change, or NULL. */
struct paper_set *paper_oldest(const struct paper_database *database);

/* ---- STR and Delete. After changing a set, save it. ---- */

struct paper_set *paper_begin(struct paper_database *database, const struct paper_head *head);
void paper_append(struct paper_database *database, struct paper_set *set, uint32_t storer,
                  uint32_t epoch, const uint8_t bytes[ZC_PAPER_RECORD_SIZE]);
void paper_save(struct paper_database *database, struct paper_set *set, struct blob_list *changes,
                int64_t now);
void paper_delete(struct paper_database *database, struct paper_set *set,
                  struct blob_list *changes);

#endif
