#include "gateway/routes.h"

#include <stdlib.h>

void routes_start(struct routes *routes)
{
    routes->slot = members_reserve(routes->members, sizeof(struct known_routes));
}

static bool is_route_of(const struct route *route, const struct entry *entry)
{
    if (route->hops != entry->hops)
        return false;
    for (unsigned i = 0; i < route->hops; i++)
        if (route->relays[i] != entry->path[i].relay.id)
            return false;
    return true;
}

void routes_learn(struct routes *routes, const struct member *origin, const struct entry *entry)
{
    struct known_routes *known = member_state(origin, routes->slot);
    struct route **latest = known->latest;
    if (latest[0] && is_route_of(latest[0], entry))
        return;
    ways_note_path(routes->ways, origin, entry);
    if (latest[0]) {
        known->has_changed = true;
        known->changed_at = routes->context->now;
    }

    /* It takes over its own earlier place, or the first free one, or the last. */
    unsigned place = 0;
    while (place < KNOWN_ROUTES - 1 && latest[place] && !is_route_of(latest[place], entry))
        place++;
    struct route *route =
        reallocate(latest[place], 1, sizeof *route + entry->hops * sizeof *route->relays);
    route->hops = entry->hops;
    for (unsigned i = 0; i < entry->hops; i++)
        route->relays[i] = entry->path[i].relay.id;
    for (; place > 0; place--)
        latest[place] = latest[place - 1];
    latest[0] = route;
}

void routes_forget(struct routes *routes, const struct member *origin)
{
    struct known_routes *known = member_state(origin, routes->slot);
    for (unsigned i = 0; i < KNOWN_ROUTES; i++) {
        free(known->latest[i]);
        known->latest[i] = NULL;
    }
}
