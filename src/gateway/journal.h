/*
 * What the gateway is about to write to the ledger.
 *
 * - Everything goes into the `open` batch. The `taken` one is the caller's while it is committed.
 * - Nothing here is refused. Whoever would add something asks journal_is_full() first.
 */
#ifndef ZIRCON_GATEWAY_JOURNAL_H
#define ZIRCON_GATEWAY_JOURNAL_H

#include "gateway/context.h"
#include "gateway/members.h"

struct journal {
    const struct gateway_context *context;

    struct ledger_batch open, taken;
    size_t reply_bytes; /* of the replies that wait for the open batch */
    uint64_t known;     /* the size of the log, as last seen */
    bool wants_update;  /* commit soon, even an empty batch, to read what others wrote */
};

void journal_stop(struct journal *journal);

/* Begins an entry about `origin`, which may be NULL, at the present time. */
void journal_begin_entry(const struct journal *journal, struct entry *entry, enum entry_type type,
                         const struct member *origin);
void journal_add(struct journal *journal, const struct entry *entry);

/* Stores a working record of this gateway's, or removes it. */
void journal_put_record(struct journal *journal, uint64_t key, const uint8_t *bytes, size_t size);
void journal_remove_record(struct journal *journal, uint64_t key);

/* Whether the ledger is so far behind that nothing more may be added for it. */
bool journal_is_full(const struct journal *journal);
bool journal_has_work(const struct journal *journal);

/* The size that the log will have once the open batch is in it. */
uint64_t journal_log_size(const struct journal *journal);

/* The open batch becomes the taken one. */
struct ledger_batch *journal_take(struct journal *journal);
/* The taken batch is stored. Drops from the open one what others turned out to have said. */
void journal_stored(struct journal *journal);

#endif
