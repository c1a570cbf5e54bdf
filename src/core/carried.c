#include "core/carried.h"

enum {
    MAX_PROBES = 32
};

void zc_numbers_add(struct zircon_numbers *numbers, uint32_t seq)
{
    if (seq > numbers->highest) {
        uint32_t ahead = seq - numbers->highest;
        numbers->passed = ahead < ZC_NUMBERS_KEPT ? numbers->passed << ahead : 0;
        numbers->highest = seq;
    }
    if (numbers->highest - seq < ZC_NUMBERS_KEPT)
        numbers->passed |= UINT32_C(1) << (numbers->highest - seq);
}

bool zc_numbers_before(const struct zircon_numbers *numbers, uint32_t seq, uint8_t *carried)
{
    uint32_t previous = seq - 1;
    if (previous >= numbers->highest) {
        uint32_t skipped = previous - numbers->highest;
        *carried = skipped < ZC_TESTIMONY_NUMBERS ? (uint8_t)(numbers->passed << skipped) : 0;
        return true;
    }
    uint32_t behind = numbers->highest - previous;
    if (behind > ZC_NUMBERS_KEPT - ZC_TESTIMONY_NUMBERS)
        return false;
    *carried = (uint8_t)(numbers->passed >> behind);
    return true;
}

/* Ids are dense, so their low bits spread them well. */
struct zircon_carried *zc_carried_place(const struct zircon_on_demand_config *config,
                                        uint32_t origin)
{
    for (uint32_t i = origin; i != origin + MAX_PROBES; i++) {
        struct zircon_carried *place = &config->sources[i & (config->source_count - 1)];
        if (place->origin == 0 || (place->origin & ZC_MAX_NODE) == origin)
            return place;
    }
    return NULL;
}
