/*
 * Carries flights over links, which lose and retry, but do not collide or queue: docs/simulator.md
 * says what that omits. Every byte that a node or the gateway sends is counted here.
 */
#ifndef ZIRCON_SIM_RADIO_H
#define ZIRCON_SIM_RADIO_H

#include "sim/outsider.h"

struct radio_traffic {
    uint64_t hops;
    uint64_t bytes; /* of every attempt */
};

struct sim_radio {
    const struct plan *plan;
    const struct forwarding *forwarding;
    struct truth *truth;
    struct outsider *outsider;
    const int64_t *now;

    uint64_t random;
    struct radio_traffic packets, messages;
    uint64_t *bytes_sent; /* by each node */
};

void radio_start(struct sim_radio *radio, struct truth *truth, struct outsider *outsider,
                 const int64_t *now);
void radio_free(struct sim_radio *radio);

/* Each takes the flight. The first sends it to a neighbour, the second on towards the gateway. */
void radio_send(struct sim_radio *radio, struct flight *flight, uint32_t from, uint32_t to);
void radio_forward(struct sim_radio *radio, struct flight *flight, uint32_t from);

#endif
