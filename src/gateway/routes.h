/*
 * The last few routes of each source.
 *
 * - A route gets here only from a reading whose whole chain verified.
 */
#ifndef ZIRCON_GATEWAY_ROUTES_H
#define ZIRCON_GATEWAY_ROUTES_H

#include "gateway/context.h"
#include "gateway/evidence.h"
#include "gateway/ways.h"

struct routes {
    const struct gateway_context *context;
    struct members *members;
    struct ways *ways;

    struct member_slot slot;
};

void routes_start(struct routes *routes);

static inline const struct known_routes *routes_of(const struct routes *routes,
                                                   const struct member *origin)
{
    return member_state(origin, routes->slot);
}

/* Makes the entry's path the origin's latest route. */
void routes_learn(struct routes *routes, const struct member *origin, const struct entry *entry);
void routes_forget(struct routes *routes, const struct member *origin);

#endif
