/*
 * Packets that wait for their proof.
 *
 * A packet is tried when it comes, and again with each new record. It is *fresh* while its records
 * may still be on their way. Then the known routes are tried too, and it is *overdue* until its
 * kind's patience ends.
 *
 * - Every packet ends in exactly one way: as a copy, as proven, or as refused.
 * - A packet that must make room for others gets its last try early, and is never just dropped.
 */
#ifndef ZIRCON_GATEWAY_WAITING_H
#define ZIRCON_GATEWAY_WAITING_H

#include "gateway/deferred.h"
#include "gateway/verdicts.h"

/* Who waits for a packet's proof, and what is to be done with it. */
struct packet_kind {
    void *owner;
    uint32_t patience_ms;
    bool routes_at_once; /* the known routes are tried as soon as the packet comes */
    bool repeated;       /* its holder repeats it until it is answered, so no repeat is a replay */

    /* Optional: as verdicts_drop_copy(). */
    bool (*drop_copy)(void *owner, const struct packet *packet, bool last_chance);
    void (*proven)(void *owner, const struct packet *packet, const struct path *path);
    /* Optional. The alert has been raised. */
    void (*refused)(void *owner, const struct packet *packet);

    struct packet_queue overdue;
};

struct waiting {
    struct gateway_context *context;
    const struct members *members;
    struct journal *journal;
    struct deferred *deferred;
    struct trails *trails;
    struct alerts *alerts;
    struct verdicts *verdicts;
    const struct ways *ways;

    struct packet_queue fresh;
};

void waiting_start(struct waiting *waiting);

/* Takes a packet that came in `datagram`, and fills in its origin. */
void waiting_add(struct waiting *waiting, const struct incoming *datagram, struct packet *packet);

/* The trail has a new record. It may be closed afterwards. */
void waiting_retry(struct waiting *waiting, struct trail *trail);

/* Ends the oldest trails early, until there is room for one more record or packet of `origin`. */
void waiting_make_room(struct waiting *waiting, const struct member *origin);

/* Gives a packet that is in a trail its last try. The trail may be closed afterwards. */
void waiting_end(struct waiting *waiting, struct packet *packet);

/* Each moves on the packets that have waited so long, and returns when the next one has. */
int64_t waiting_expire_fresh(struct waiting *waiting, int64_t wait_ms);
int64_t waiting_expire_overdue(struct waiting *waiting, struct packet_kind *kind);

#endif
