/* What a node holds against its neighbours, and the filter that says which relays a route has. */
#ifndef ZIRCON_CORE_PENALTIES_H
#define ZIRCON_CORE_PENALTIES_H

#include "zircon/mesh.h"

enum {
    ZC_TRANSMISSION = 16,    /* the unit of all costs */
    ZC_FAILURE_PENALTY = 255 /* for a parent through which nothing arrived */
};

void zc_path_add(uint32_t path[2], uint32_t id);
/* Never false for a node that was added; true for about one in twenty others at 8 relays. */
bool zc_path_may_hold(const uint32_t path[2], uint32_t id);

/* Replaces a neighbour's penalty. A new one takes the place of the mildest. */
void zc_penalty_set(struct zircon_penalties *penalties, uint32_t id, uint8_t cost);

/* The neighbour's own penalty, or half that of a failed parent which its route passes. */
uint32_t zc_penalty_of(const struct zircon_penalties *penalties,
                       const struct zircon_advert *advert);

/* Lowers each a little, so that a neighbour which was mended is tried again in the end. */
void zc_penalties_fade(struct zircon_penalties *penalties);

#endif
