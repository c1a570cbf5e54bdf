/*
 * Enough of each recent reading to tell, when its number comes again, a copy from a replay and from
 * a cloned key.
 *
 * - This is a cache. What it has forgotten is looked up in the ledger, at a bounded rate,
 *   of which each source has a little for its own resends.
 * - It never decides whether a number is new: the replay window does.
 */
#ifndef ZIRCON_GATEWAY_HISTORY_H
#define ZIRCON_GATEWAY_HISTORY_H

#include "gateway/bucket.h"
#include "gateway/context.h"
#include "gateway/keyring.h"

struct reading_summary {
    uint32_t origin, seq;
    uint32_t content;     /* a hash of its time, and of its bytes as they travelled */
    uint32_t way;         /* a hash of its path, its gateway, and whether it was resent */
    uint32_t received_ms; /* the low bits */
};

struct history {
    const struct gateway_context *context;
    struct members *members;
    struct keyring *keyring;

    struct member_slot slot;
    struct reading_summary *summaries;
    struct token_bucket lookups, unproven_lookups;
};

void history_start(struct history *history);
void history_stop(struct history *history);

struct reading_summary history_summarise(const struct history *history, const struct entry *entry);

void history_prefetch(const struct history *history, uint32_t origin, uint32_t seq);
void history_keep(struct history *history, struct reading_summary summary);
void history_forget(struct history *history, const struct entry *entry);

/* The reading that was delivered under the entry's origin and number. NULL if that is not known. */
const struct reading_summary *history_recall(const struct history *history,
                                             const struct entry *entry);
/* The same, with a look into the ledger if need be. */
const struct reading_summary *history_look_up(struct history *history, const struct entry *entry);
/* The same for a packet that has not verified. Those have a small budget of their own. */
const struct reading_summary *history_look_up_unproven(struct history *history,
                                                       const struct entry *entry);

/* True only if the ledger was asked just now, and has no such reading. */
bool history_is_gone(struct history *history, const struct entry *entry);

#endif
