/*
 * Placing a fault.
 *
 * - With one faulty node or link, each stretch that comes from here contains it. A relay that lies
 *   in its records can only make itself an end, and one that hides records can only widen it.
 * - These functions keep no state. Where evidence is missing, they widen the stretch.
 */
#ifndef ZIRCON_GATEWAY_BLAME_H
#define ZIRCON_GATEWAY_BLAME_H

#include "gateway/evidence.h"
#include "gateway/members.h"

/* The fault is at one of these two nodes, or between them. `before` may be GATEWAY_ID. */
struct stretch {
    uint32_t after, before;
};

/*
 * Where a packet that cannot be verified went wrong, before it came to the node `holder`. True if
 * it is known to be forged, and false if records may merely be missing.
 */
bool blame_packet(const struct packet_evidence *evidence, uint32_t holder, struct stretch *stretch);

/* Where a replay came in, going by which relays of its path recorded it again. */
struct stretch blame_replay(uint32_t origin, const struct path *path, uint32_t first_came);

/* In place of `from`: for a source that has had no reading delivered, and when it is unknown. */
#define FROM_THE_START (INT64_MIN + 1)
#define AT_ANY_TIME    INT64_MIN

/* A reading that did not come, and all that may speak for it. */
struct loss_evidence {
    uint32_t origin;
    const struct record_set *records;
    const struct known_routes *routes;
    int64_t from, to;   /* it was under way between these times */
    int64_t evicted_at; /* when the gateway last had to drop records for want of room */
    int64_t now;

    /* NULL for a relay that has reported nothing. */
    const struct relay_coverage *(*coverage_of)(const void *coverage, uint32_t relay);
    const void *coverage;
};

struct stretch blame_loss(const struct loss_evidence *evidence);

/* What a datagram that failed its check says of itself. Any of it may be damaged or invented. */
struct refusal_evidence {
    uint32_t origin;
    unsigned hops;    /* relays passed */
    uint32_t refuser; /* the node that refused it */
    const struct record_set *records;
    const struct known_routes *routes;
};

/* The node that sent it to the refuser. Failing that the origin, or NO_NODE. */
uint32_t blame_sender(const struct refusal_evidence *evidence);

#endif
