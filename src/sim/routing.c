#include "sim/routing.h"

#include "sim/queue.h"
#include "zircon/zircon.h"

#include <stdlib.h>

/* Costs are in thousandths of a transmission. A link that needs a million is no link. */
#define COST_UNIT   1000.0
#define MIN_QUALITY 1e-6

static void relax(const struct topology *topology, struct tree_link *uplinks, int64_t *costs,
                  uint32_t node, struct queue *frontier)
{
    size_t count;
    const struct radio_link *links = topology_links(topology, node, &count);
    for (const struct radio_link *link = links; link < links + count; link++) {
        double both_ways = (double)link->quality * link->back;
        if (uplinks[link->to].dead || both_ways < MIN_QUALITY)
            continue;
        int64_t cost = costs[node] + (int64_t)(COST_UNIT / both_ways);
        if (cost >= costs[link->to])
            continue;
        costs[link->to] = cost;
        uplinks[link->to] = (struct tree_link){
            .next = node, .hops = uplinks[node].hops + 1, .up = link->back, .down = link->quality};
        queue_push(frontier, cost, &uplinks[link->to]);
    }
}

void routing_build(const struct topology *topology, struct tree_link *uplinks)
{
    uint32_t size = topology_size(topology);
    int64_t *costs = allocate(size, sizeof *costs);
    for (uint32_t node = 0; node < size; node++) {
        uplinks[node] = (struct tree_link){.next = NONE, .dead = uplinks[node].dead};
        costs[node] = node == SINK ? 0 : INT64_MAX;
    }

    struct queue frontier = {0};
    queue_push(&frontier, 0, &uplinks[SINK]);
    while (frontier.count) {
        int64_t cost = queue_least(&frontier);
        uint32_t node = (uint32_t)((struct tree_link *)queue_pop(&frontier) - uplinks);
        if (cost > costs[node])
            continue;
        for (uint32_t above = uplinks[node].next; above != NONE; above = uplinks[above].next)
            uplinks[above].load++;
        if (uplinks[node].hops <= ZIRCON_MAX_RELAYS)
            relax(topology, uplinks, costs, node, &frontier);
    }
    queue_free(&frontier);
    free(costs);
}
