/* The way back to each node: a small set-associative cache, learned from authentic traffic. */
#ifndef ZIRCON_CORE_ROUTES_H
#define ZIRCON_CORE_ROUTES_H

#include "core/wire.h"

/*
 * Added to a node id for a route that was learned under the base key. Revoked nodes keep that key,
 * so such a route carries key messages only, and cannot push out most others.
 */
#define ZC_ROUTE_WEAK UINT32_C(0x80000000)

void zc_route_learn(const struct zircon_relay_config *config, uint32_t node,
                    const struct zircon_address *address);
struct zircon_route *zc_route_find(const struct zircon_relay_config *config, uint32_t node);

/* `route` may be NULL, which leads nowhere. */
bool zc_route_leads_to(const struct zircon_route *route, const struct zircon_address *address);

#endif
