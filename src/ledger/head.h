/*
 * The first row of TABLE_HEAD, which every commit rewrites. Its checkpoint signs its tree, and its
 * `key` and `pruned` are what the entries under that tree add up to.
 */
#ifndef ZIRCON_LEDGER_HEAD_H
#define ZIRCON_LEDGER_HEAD_H

#include "ledger/entry.h"
#include "ledger/note.h"
#include "ledger/store.h"

struct head {
    uint64_t pruned;   /* readings and alerts before this index may be gone */
    uint64_t snapshot; /* the pages reflect at least the entries before this index */
    struct key_schedule key;
    uint64_t record_stamp; /* counts the commits that stored records */
    bool moved;            /* to another store, so that this one takes no more entries */
    struct frontier tree;
    size_t checkpoint_size;
    uint8_t checkpoint[2 * ORIGIN_MAX_SIZE + EXTENSION_MAX_SIZE + 256];
};

static inline struct bytes head_checkpoint(const struct head *head)
{
    return (struct bytes){head->checkpoint, head->checkpoint_size};
}

/* The head of an empty log, not yet signed. */
void head_init(struct head *head);

/* Takes in what an entry changes in the head, the tree aside. */
void head_apply(struct head *head, const struct entry *entry);

void head_encode(const struct head *head, struct buffer *out);
/* False if the value is damaged, for which fail_head() has the words. */
bool head_decode(struct head *head, struct bytes value);
bool fail_head(const struct store *store, struct error *error);

bool head_load(struct store *store, struct head *head, struct error *error);
bool head_store(struct store *store, const struct head *head, struct error *error);

/* Fails unless the checkpoint names the log `origin`. It verifies no signature. */
bool head_check_origin(const struct store *store, const struct head *head, const char *origin,
                       struct error *error);

/* Fails unless the stored head has the network key of one that was computed from entries. */
bool head_check_key(const struct store *store, const struct head *stored,
                    const struct head *computed, struct error *error);

/* Whether `checkpoint` has the size and root of the head's tree. */
bool head_matches(const struct head *head, const struct checkpoint *checkpoint);

/* Fails unless the head's tree is the one that `verifier` signed. */
bool head_verify(const struct head *head, const struct verifier *verifier, struct error *error);

/* The line that the checkpoint has after its root; empty if none. It verifies no signature. */
struct bytes head_extension(const struct head *head);

void head_sign(struct head *head, const char *extension, const struct verifier *verifier,
               const uint8_t seed[SEED_SIZE]);

#endif
