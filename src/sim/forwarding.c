#include "sim/forwarding.h"

#include <stdlib.h>
#include <string.h>

void forwarding_start(struct forwarding *forwarding, const struct plan *plan)
{
    forwarding->plan = plan;
    forwarding->uplinks = allocate(plan->size, sizeof *forwarding->uplinks);
    memcpy(forwarding->uplinks, plan->first_uplinks, plan->size * sizeof *forwarding->uplinks);
}

void forwarding_free(struct forwarding *forwarding)
{
    free(forwarding->uplinks);
}

void forwarding_avoid(struct forwarding *forwarding, uint32_t node)
{
    forwarding->uplinks[node].dead = true;
}

void forwarding_rebuild(struct forwarding *forwarding)
{
    routing_build(&forwarding->plan->scenario.topology, forwarding->uplinks);
}

void forwarding_set_parent(struct forwarding *forwarding, uint32_t node, uint32_t parent)
{
    const struct topology *topology = &forwarding->plan->scenario.topology;
    struct tree_link *uplink = &forwarding->uplinks[node];
    if (uplink->next != parent && parent != NONE) {
        uplink->up = topology_quality(topology, node, parent);
        uplink->down = topology_quality(topology, parent, node);
    }
    uplink->next = parent;
}

void forwarding_settle(struct forwarding *forwarding)
{
    struct tree_link *uplinks = forwarding->uplinks;
    uint32_t size = forwarding->plan->size;
    for (uint32_t node = 0; node < size; node++) {
        uint32_t at = node;
        uint32_t hops = 0;
        for (; at != SINK && at != NONE && !uplinks[at].dead && hops < MAX_ROUTE; hops++)
            at = uplinks[at].next;
        uplinks[node].next = at == SINK ? uplinks[node].next : NONE;
        uplinks[node].hops = at == SINK ? hops : 0;
        uplinks[node].load = 0;
    }
    for (uint32_t node = 1; node < size; node++)
        for (uint32_t above = uplinks[node].next; above != NONE; above = uplinks[above].next)
            uplinks[above].load++;
}

uint32_t forwarding_next_hop(const struct forwarding *forwarding, const struct flight *flight,
                             uint32_t node, size_t index)
{
    const struct scenario *scenario = &forwarding->plan->scenario;
    if (scenario->options->routes && flight->packet != NONE) {
        size_t count;
        const uint32_t *nodes =
            route_nodes(&scenario->routes, scenario->packets[flight->packet].route, &count);
        if (index + 1 < count && nodes[index] == node)
            return nodes[index + 1];
    }
    return forwarding->uplinks[node].next;
}

float forwarding_quality(const struct forwarding *forwarding, uint32_t from, uint32_t to)
{
    /* Most traffic is on the tree, which spares a search. */
    if (forwarding->uplinks[from].next == to)
        return forwarding->uplinks[from].up;
    if (forwarding->uplinks[to].next == from)
        return forwarding->uplinks[to].down;
    return topology_quality(&forwarding->plan->scenario.topology, from, to);
}
