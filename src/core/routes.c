#include "core/routes.h"

#include "core/bytes.h"

enum {
    WAYS = 4
};

/* Ids are dense, so their low bits spread them well. */
static struct zircon_route *set_of(const struct zircon_relay_config *config, uint32_t node)
{
    return &config->routes[node * WAYS & (config->route_count - 1)];
}

void zc_route_learn(const struct zircon_relay_config *config, uint32_t node,
                    const struct zircon_address *address)
{
    struct zircon_route *set = set_of(config, node);
    unsigned way = 0;
    while (way < WAYS - 1 && set[way].node != node && set[way].node != 0)
        way++;

    /* Most recently heard first. */
    for (; way > 0 && !(node & ZC_ROUTE_WEAK); way--)
        set[way] = set[way - 1];
    set[way].node = node;
    set[way].address = *address;
}

bool zc_route_leads_to(const struct zircon_route *route, const struct zircon_address *address)
{
    return route && zc_equal(route->address.bytes, address->bytes, sizeof address->bytes);
}

struct zircon_route *zc_route_find(const struct zircon_relay_config *config, uint32_t node)
{
    struct zircon_route *set = set_of(config, node);
    for (unsigned way = 0; way < WAYS; way++)
        if (node != 0 && set[way].node == node)
            return &set[way];
    return NULL;
}
