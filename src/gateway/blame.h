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

/* What it takes to conclude, from a relay's having no record of a packet, that it never had it. */
struct absence_evidence {
    int64_t from, to;   /* the packet was under way between these times */
    bool was_replaced;  /* its origin has had another generation */
    bool too_soon;      /* its records have not had the time to come */
    int64_t dropped_at; /* when the gateway last dropped what may have been such a record */

    /* NULL for a relay that has reported nothing. */
    const struct relay_coverage *(*coverage_of)(const void *coverage, uint32_t relay);
    const void *coverage;
};

/*
 * Where a packet that cannot be verified went wrong, before it came to the node `holder`. True if
 * it is known to be forged, and false if records may merely be missing. It is `superseded` if
 * another reading was delivered under its number.
 */
bool blame_packet(const struct packet_evidence *evidence, const struct absence_evidence *absence,
                  uint32_t holder, bool superseded, struct stretch *stretch);

/*
 * Where a replay came in, going by which relays of its path recorded it again. That says nothing if
 * one of them sends records only on demand.
 */
struct stretch blame_replay(uint32_t origin, const struct path *path, bool has_on_demand,
                            uint32_t first_came);

/* A reading that did not come, and all that may speak for it. */
struct loss_evidence {
    uint32_t origin;
    const struct record_set *records;
    const struct known_routes *routes;
    struct absence_evidence absence;
    int64_t repeat_refused_at; /* when a relay last dropped what may have been a repeat of it */
    int64_t record_delay_ms;   /* by which that report may have come before the records */
    bool may_be_forged;        /* a packet that could not verify may have borne this number */
    int64_t not_before;        /* earlier records may be about another packet */
    int64_t now;
};

enum relay_saw {
    SAW_UNKNOWN,
    SAW_IT,
    SAW_NOTHING,
};

/* What the records of the relay at one hop of the route say about the reading. */
enum relay_saw blame_relay_saw(const struct loss_evidence *evidence, uint32_t relay, unsigned hop);

/*
 * Whether the relay may have been kept waiting with the reading. Whoever withheld its answer can be
 * anywhere further on, and relays in between may get the reading after they have reported.
 */
bool blame_may_have_waited(const struct absence_evidence *absence, uint32_t relay, int64_t from);

/* Whether the records may be those of an old packet, played so as to die in a later copy filter. */
static inline bool blame_suspects_repeat(const struct loss_evidence *evidence)
{
    return evidence->repeat_refused_at != INT64_MIN &&
           evidence->repeat_refused_at + evidence->record_delay_ms > evidence->absence.from;
}

/* For a reading that is known to have been sent. */
struct stretch blame_loss(const struct loss_evidence *evidence);

/*
 * For one that only records speak of. The relay that made the record is an end of the stretch, in
 * case it invented it. False if no record counts.
 */
bool blame_recorded_loss(const struct loss_evidence *evidence, struct stretch *stretch);

/* What a datagram that failed its check says of itself. Any of it may be damaged or invented. */
struct refusal_evidence {
    uint32_t origin;
    unsigned hops;    /* relays passed */
    uint32_t refuser; /* the node that refused it */
    const struct record_set *records;
    const struct known_routes *routes;
};

/* The node that sent it to the refuser, or else the origin. NO_NODE if nothing bears it out. */
uint32_t blame_sender(const struct refusal_evidence *evidence);

#endif
