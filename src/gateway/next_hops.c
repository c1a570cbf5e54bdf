#include "gateway/next_hops.h"

#include <stdlib.h>

enum {
    /* A node that left a next hop after fewer packets than this is restless ... */
    SHORT_STAY = 8,
    LONG_STAY = 256, /* ... until it has kept one for this many */
};

/* A member's slot points to this, once it is on a path with an on-demand relay. */
struct node_links {
    uint32_t nodes[NEXT_HOPS];
    uint32_t stay; /* packets since the first of these took that place */
    bool restless;
    int64_t changed_at;
};

static struct node_links **place_of(const struct next_hops *next_hops, const struct member *node)
{
    return member_state(node, next_hops->slot);
}

void next_hops_start(struct next_hops *next_hops)
{
    next_hops->slot = members_reserve(next_hops->members, sizeof(struct node_links *));
}

void next_hops_forget(struct next_hops *next_hops, const struct member *node)
{
    free(*place_of(next_hops, node));
    *place_of(next_hops, node) = NULL;
}

const uint32_t *next_hops_of(const struct next_hops *next_hops, uint32_t node)
{
    static const uint32_t none[NEXT_HOPS] = {NO_NODE};
    const struct member *member = members_find(next_hops->members, node);
    const struct node_links *links = member ? *place_of(next_hops, member) : NULL;
    return links ? links->nodes : none;
}

static void learn_link(struct next_hops *next_hops, const struct member *node, uint32_t next)
{
    struct node_links **place = place_of(next_hops, node);
    if (!*place) {
        *place = allocate(1, sizeof **place);
        **place = (struct node_links){{next, NO_NODE, NO_NODE, NO_NODE}};
    }
    struct node_links *links = *place;
    if (links->nodes[0] != next) {
        unsigned earlier = 1;
        while (earlier < NEXT_HOPS - 1 && links->nodes[earlier] != next)
            earlier++;
        memmove(links->nodes + 1, links->nodes, earlier * sizeof *links->nodes);
        links->nodes[0] = next;
        links->restless = links->stay < SHORT_STAY || (links->restless && links->stay < LONG_STAY);
        links->stay = 0;
        links->changed_at = next_hops->context->now;
    }
    if (links->stay < LONG_STAY)
        links->stay++;
    else
        links->restless = false;
}

void next_hops_learn(struct next_hops *next_hops, const struct member *origin,
                     const struct path *path)
{
    const struct member *node = origin;
    for (unsigned i = 0; i < path->hops; i++) {
        learn_link(next_hops, node, path->relays[i]);
        node = members_find(next_hops->members, path->relays[i]);
    }
    learn_link(next_hops, node, GATEWAY_ID);
}

bool next_hops_is_steady(const struct next_hops *next_hops, uint32_t node, uint32_t next,
                         int64_t from)
{
    const struct member *member = members_find(next_hops->members, node);
    const struct node_links *links = member ? *place_of(next_hops, member) : NULL;
    if (root_has_moved(next_hops->root, node, from))
        return false;
    if (!links)
        return true;
    if (links->nodes[0] != next)
        return false;
    if (links->nodes[1] == NO_NODE)
        return true;

    /*
     * Outside a mesh, a node that moves says no more than hello. So one that has spoken may have
     * been away and be back. A relay that sends all its records would have been seen on the other
     * way.
     */
    bool speaks_anyway =
        root_is_on(next_hops->root) || (member->role == ROLE_RELAY && !member->on_demand);
    bool has_spoken = !speaks_anyway && contact_of(next_hops->contacts, member)->message_at >= from;
    return links->changed_at < from && !links->restless && !has_spoken;
}
