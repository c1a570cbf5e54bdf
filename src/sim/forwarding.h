/*
 * Where each node sends towards the gateway at present. No other part chooses a next hop.
 *
 * A packet with a recorded route follows it. All else follows the tree, which has no loop, and
 * changes only in forwarding_rebuild(). In a mesh the nodes choose instead, and may make a loop.
 */
#ifndef ZIRCON_SIM_FORWARDING_H
#define ZIRCON_SIM_FORWARDING_H

#include "sim/flight.h"
#include "sim/plan.h"

struct forwarding {
    const struct plan *plan;
    struct tree_link *uplinks; /* one for each node */
};

void forwarding_start(struct forwarding *forwarding, const struct plan *plan);
void forwarding_free(struct forwarding *forwarding);

/* The next tree will go around this node. */
void forwarding_avoid(struct forwarding *forwarding, uint32_t node);
void forwarding_rebuild(struct forwarding *forwarding);

/* In a mesh: notes the parent that a node has chosen, or NONE. */
void forwarding_set_parent(struct forwarding *forwarding, uint32_t node, uint32_t parent);
/* In a mesh: counts hops and loads anew, and cuts off the nodes that do not lead to the sink. */
void forwarding_settle(struct forwarding *forwarding);

/* Where a flight goes from `node`, which is number `index` on its way. NONE if there is no way. */
uint32_t forwarding_next_hop(const struct forwarding *forwarding, const struct flight *flight,
                             uint32_t node, size_t index);

/* The chance that one transmission arrives. */
float forwarding_quality(const struct forwarding *forwarding, uint32_t from, uint32_t to);

#endif
