/*
 * Raising alerts at a bounded rate, so that no flood can fill the disk.
 *
 * - No alert goes uncounted. What is not logged by itself is added to a *tally*: a sum of the
 *   alerts of one kind, origin and place, which is logged within a second.
 * - What anyone can cause is always tallied.
 * - Each alert goes on the *account* of the node that vouches for it: a source for what its own
 *   readings show, and a relay or the gateway for what it says it was sent. An account has its own
 *   tallies and its own small budget, which no other can use up.
 */
#ifndef ZIRCON_GATEWAY_ALERTS_H
#define ZIRCON_GATEWAY_ALERTS_H

#include "gateway/bucket.h"
#include "gateway/routes.h"
#include "gateway/trails.h"

struct tally {
    enum alert_kind kind;
    uint32_t origin, after, before; /* ids; NO_NODE where there is none */
    uint32_t seq, count;
    bool has_seq;
    uint8_t hop; /* without `after`: how many relays the packet said it had passed */
};

struct alerts {
    struct gateway_context *context;
    struct members *members;
    struct journal *journal;
    const struct sequences *sequences;
    const struct routes *routes;
    const struct trails *trails;

    struct member_slot slot;
    struct alert_account *own; /* the gateway's */
    struct token_bucket budgets[ALERT_KINDS];
    struct buffer tallying; /* the ids of the accounts that have tallies */
    int64_t tallies_due;
};

void alerts_start(struct alerts *alerts);
void alerts_stop(struct alerts *alerts);

/* Logs the entry as an alert by itself while a budget lasts, and tallies it after that. */
void alerts_raise(struct alerts *alerts, struct entry *entry, enum alert_kind kind);
/* The same, where the entry does not show whose account it goes on. */
void alerts_raise_from(struct alerts *alerts, struct entry *entry, enum alert_kind kind,
                       uint32_t account);
void alerts_tally(struct alerts *alerts, struct tally tally);

/* Each of these tallies one thing that was dropped here, and counts the drop. */

/* A datagram that failed its check. `hint` is what its watermark claims, or NULL. */
void alerts_rejected(struct alerts *alerts, const struct zc_mark *hint);
/* `owner` is the node whose share is full, or NULL for a table that all share. */
void alerts_overflow(struct alerts *alerts, const struct member *owner);
/* A message that its sender has no right to send. */
void alerts_unauthorized(struct alerts *alerts, const struct member *sender);
void alerts_revoked(struct alerts *alerts, const struct member *sender);

/* Logs the tallies now. */
void alerts_flush(struct alerts *alerts);
int64_t alerts_tick(struct alerts *alerts);

#endif
