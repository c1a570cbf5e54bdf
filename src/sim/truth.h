/*
 * What really happened in a run: to each packet, and each time that a fault acted. The gateway's
 * verdicts are scored against this, so nothing here is learnt from the gateway or from a watermark.
 *
 * Incidents are only added, and keep their numbers. Every route here ends at the sink.
 */
#ifndef ZIRCON_SIM_TRUTH_H
#define ZIRCON_SIM_TRUTH_H

#include "sim/forwarding.h"

struct packet_truth {
    uint32_t seq;        /* 0 if it was never sent */
    uint32_t arrived[2]; /* the routes by which it, and a copy, reached the gateway; or NONE */
    uint32_t incidents;  /* the latest, or NONE */
};

/* One time that a fault acted. It lies on `route`: at a link, or at a node if `from` is `to`. */
struct incident {
    uint32_t fault, route, from, to;
    uint32_t earlier;      /* the one before it on the same packet */
    uint32_t next_refused; /* the one after it in a list of refusals */
    uint32_t rejected_by;  /* the node whose check the datagram then failed, or NONE */
    int64_t refused_at;    /* when it joined a list of refusals */
    bool extra;            /* it befell a copy or an invention, and not the real packet */
    bool succeeded;        /* an attack was believed */
};

/* Summed alerts name at most one of their datagrams, so the rest are matched against these. */
enum refusal_list {
    DAMAGED_HERE,
    REPLAYED_HERE,
    REPLAYED_AT_GATEWAY, /* this node's own readings */
    REFUSAL_LISTS,
};

struct refusals {
    uint32_t first, last; /* incidents, oldest first; `first` is NONE if there are none */
};

struct node_truth {
    uint32_t *packets; /* by sequence number, from 1 */
    uint32_t planned, sent;
    struct refusals refused[REFUSAL_LISTS];
    uint32_t death; /* the fault that killed it, or NONE */
    int64_t died_at;
};

/* Listening leaves no incident, since it can excuse no alert. */
struct overheard {
    uint64_t packets;
    uint64_t understood; /* the attacker learnt what it was after */
    uint64_t read;       /* it learnt the reading */
};

struct truth {
    const struct plan *plan;
    const struct forwarding *forwarding;
    const int64_t *now;
    struct packet_truth *packets;
    struct node_truth *nodes;
    struct overheard *overheard; /* one for each fault */
    struct buffer incidents;
    struct intern routes;
    uint64_t sent;
};

void truth_start(struct truth *truth, const struct plan *plan, const struct forwarding *forwarding,
                 const int64_t *now);
void truth_free(struct truth *truth);

/* ---- Noting ---- */

/* A reading counts as sent once it is measured. It gets its number when it leaves. */
void truth_measured(struct truth *truth, uint32_t packet);
void truth_sent(struct truth *truth, uint32_t packet, uint32_t seq);
void truth_death(struct truth *truth, uint32_t node, uint32_t fault, int64_t now);
void truth_overheard(struct truth *truth, uint32_t fault, bool understood, bool read);

/*
 * Notes that a fault acted on a flight, at the last node of its path or on the link from there,
 * and marks the flight. Returns the incident.
 */
uint32_t truth_incident(struct truth *truth, struct flight *flight, uint32_t fault, bool on_link);
/* The same for a fault at a node that leaves the packet itself alone. */
void truth_aside(struct truth *truth, const struct flight *flight, uint32_t fault);

/* These two take the flight, which goes no further. */
void truth_loss(struct truth *truth, struct flight *flight, uint32_t fault, bool on_link);
void truth_refusal(struct truth *truth, struct flight *flight);

/* The flight has failed the check of the node that it was sent to. */
void truth_rejection(struct truth *truth, const struct flight *flight);

/* The flight has reached the gateway. */
void truth_arrival(struct truth *truth, const struct flight *flight);

/* ---- Asking ---- */

/* The packet that has this number. NONE if that node sends no such reading. */
uint32_t truth_find(const struct truth *truth, uint32_t origin, uint32_t seq);

/* The way that a flight came, and the way that it would have gone on. */
uint32_t truth_route(struct truth *truth, const struct flight *flight, bool on_link);

static inline bool truth_is_dead(const struct truth *truth, uint32_t node)
{
    return truth->nodes[node].death != NONE;
}

static inline uint32_t truth_incident_count(const struct truth *truth)
{
    return (uint32_t)(truth->incidents.size / sizeof(struct incident));
}

/* The pointer holds until the next incident is noted. */
static inline struct incident *incident_at(const struct truth *truth, uint32_t index)
{
    return (struct incident *)(void *)truth->incidents.bytes + index;
}

#endif
