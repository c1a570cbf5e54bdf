#include "core/penalties.h"

enum {
    COUNT = sizeof((struct zircon_penalties *)0)->costs,
    FADING = 1,
};

void zc_path_add(uint32_t path[2], uint32_t id)
{
    /* Ids are dense, so they are spread by multiplying with 2^32 over the golden ratio. */
    uint32_t hash = ((id & UINT16_MAX) + 1) * UINT32_C(0x9E3779B9);
    path[0] |= UINT32_C(1) << (hash >> 27);
    path[1] |= UINT32_C(1) << (hash >> 22 & 31);
}

bool zc_path_may_hold(const uint32_t path[2], uint32_t id)
{
    uint32_t bits[2] = {0, 0};
    zc_path_add(bits, id);
    return path[0] & bits[0] && path[1] & bits[1];
}

void zc_penalty_set(struct zircon_penalties *penalties, uint32_t id, uint8_t cost)
{
    unsigned place = 0;
    for (unsigned i = 0; i < COUNT; i++) {
        if (penalties->ids[i] == (uint16_t)id) {
            place = i;
            break;
        }
        if (penalties->costs[i] < penalties->costs[place])
            place = i;
    }
    penalties->ids[place] = (uint16_t)id;
    penalties->costs[place] = cost;
}

uint32_t zc_penalty_of(const struct zircon_penalties *penalties, const struct zircon_advert *advert)
{
    uint32_t sum = 0;
    for (unsigned i = 0; i < COUNT; i++) {
        unsigned cost = penalties->costs[i];
        if (penalties->ids[i] == (uint16_t)advert->id)
            sum += cost;
        else if (cost > ZC_FAILURE_PENALTY / 2 && zc_path_may_hold(advert->path, penalties->ids[i]))
            sum += cost / 2;
    }
    return sum;
}

void zc_penalties_fade(struct zircon_penalties *penalties)
{
    for (unsigned i = 0; i < COUNT; i++)
        penalties->costs[i] = penalties->costs[i] > FADING ? penalties->costs[i] - FADING : 0;
}
