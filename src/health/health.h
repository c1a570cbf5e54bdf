/*
 * The network as the log shows it over a sliding window of time: the links that verified paths
 * crossed, and what each carried and lost. A link exists only once a verified path has crossed it.
 */
#ifndef ZIRCON_HEALTH_HEALTH_H
#define ZIRCON_HEALTH_HEALTH_H

#include "ledger/ledger.h"

enum {
    HEALTH_SLICES = 12, /* the window moves by one slice at a time */
    HEALTH_RECENT = 32,
};

struct counts {
    uint32_t passed;
    float lost;      /* a loss on a stretch of several links is shared evenly among them */
    uint32_t faults; /* changed, forged or replayed packets */
};

struct health_tally {
    int64_t latest; /* the number of the newest slice */
    struct counts slices[HEALTH_SLICES];
};

struct total {
    uint64_t passed, faults;
    double lost;
};

/* The log indexes of the latest events: a ring. */
struct recent {
    uint64_t index[HEALTH_RECENT];
    uint64_t count;
};

struct health_link {
    uint32_t from, to;
    struct health_tally tally;
    struct health_link *next; /* from the same node */
    struct health_flow *flows;
};

/* One origin's traffic on one link. */
struct health_flow {
    struct health_link *link;
    uint32_t origin;
    struct health_tally tally;
    struct health_flow *next_on_link, *next_of_origin;
};

struct health_step {
    struct health_link *link;
    struct health_flow *flow; /* NULL on a link that carries one origin only, or past the limit */
};

struct health_node {
    char *name; /* NULL if the id is unused */
    enum role role;
    bool revoked, silent;
    int64_t last_seen_ms;      /* as an origin or on a path; 0 for not yet */
    struct health_tally tally; /* its own readings, and the faults that it met */
    struct health_link *links;
    struct health_flow *flows;
    struct health_step *route; /* of its latest reading, up to the gateway */
    unsigned steps;
    struct recent *events; /* its readings, and the alerts that name it; NULL for none */
};

struct health {
    uint64_t next; /* the index of the first entry that it has not seen */
    int64_t start_ms, slice_ms;
    int64_t slice;             /* the present one, counted from start_ms */
    struct health_node *nodes; /* by id; the gateway is GATEWAY_ID */
    uint32_t node_count, node_capacity;
    size_t link_count, flow_count;
    bool flows_dropped;                     /* too many to tell every origin apart */
    struct health_tally tally;              /* all readings; `faults` counts every alert */
    struct health_tally unplaced;           /* losses on no known link */
    struct recent readings, losses, alerts; /* everyday losses push no other alert out */
};

/* The window is the `window_ms` before `now_ms`, in Unix time. */
void health_init(struct health *health, int64_t window_ms, int64_t now_ms);
void health_free(struct health *health);

/* Takes up the ledger's nodes, and finds the first entry of the window. */
bool health_start(struct health *health, struct ledger *ledger, struct error *error);

/* Adds the entries from `next` up to, but without, `end`. */
bool health_read(struct health *health, struct ledger *ledger, uint64_t end, struct error *error);

/* Entries come in the log's order. */
void health_add(struct health *health, const struct entry *entry);

/* Moves the window on, though nothing happened. */
void health_advance(struct health *health, int64_t now_ms);

/* Slice 0 is the oldest in the window. */
struct counts health_slice(const struct health *health, const struct health_tally *tally,
                           unsigned slice);
struct total health_total(const struct health *health, const struct health_tally *tally);

/* From 0 to 1; 0 without traffic. */
double loss_rate(struct total total);

#endif
