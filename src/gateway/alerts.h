/*
 * Raising alerts at a bounded rate, so that no flood can fill the disk.
 *
 * - No alert goes uncounted. What is not logged by itself is added to a *tally*: a sum of the
 * alerts of one kind, origin and place, which is logged within a second.
 * - What anyone can cause is always tallied.
 */
#ifndef ZIRCON_GATEWAY_ALERTS_H
#define ZIRCON_GATEWAY_ALERTS_H

#include "gateway/bucket.h"
#include "gateway/routes.h"
#include "gateway/trails.h"

enum {
    MAX_TALLIES = 64
};

struct tally {
    enum alert_kind kind;
    uint32_t origin, after, before; /* ids; NO_NODE where there is none */
    uint32_t seq, count;
    bool has_seq;
    uint8_t hop; /* without `after`: how many relays the packet said it had passed */
};

struct alerts {
    struct gateway_context *context;
    const struct members *members;
    struct journal *journal;
    const struct routes *routes;
    const struct trails *trails;

    struct token_bucket budgets[ALERT_KINDS];
    struct tally tallies[MAX_TALLIES + ALERT_KINDS]; /* each kind has room for one without names */
    unsigned tally_count;
    int64_t tallies_due;
};

/* Logs the entry as an alert by itself while its kind's budget lasts, and tallies it after that. */
void alerts_raise(struct alerts *alerts, struct entry *entry, enum alert_kind kind);
void alerts_tally(struct alerts *alerts, struct tally tally);

/* Each of these tallies one thing that was dropped here, and counts the drop. */

/* A datagram that failed its check. `hint` is what its watermark claims, or NULL. */
void alerts_rejected(struct alerts *alerts, const struct zc_mark *hint);
void alerts_overflow(struct alerts *alerts, const struct member *origin);
/* A message that its sender has no right to send. */
void alerts_unauthorized(struct alerts *alerts, const struct member *sender);
void alerts_revoked(struct alerts *alerts, const struct member *sender);

/* Logs the tallies now. */
void alerts_flush(struct alerts *alerts);
int64_t alerts_tick(struct alerts *alerts);

#endif
