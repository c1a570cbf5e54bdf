/* The tree that needs the fewest transmissions (ETX), as collection protocols build it. */
#ifndef ZIRCON_SIM_ROUTING_H
#define ZIRCON_SIM_ROUTING_H

#include "sim/topology.h"

struct tree_link {
    uint32_t next; /* NONE for the sink, and for a node that is dead or cut off */
    uint32_t hops; /* links from here to the sink */
    uint32_t load; /* other nodes that send through this one */
    float up, down;
    bool dead; /* the caller's to set; nothing is routed through it */
};

/* Fills in one uplink for each node. No route passes more than ZIRCON_MAX_RELAYS relays. */
void routing_build(const struct topology *topology, struct tree_link *uplinks);

#endif
