/*
 * What an on-demand relay remembers of each source: which of its latest numbers it carried.
 *
 * - "Not carried" is always true, for the whole of the relay's present boot. So no source is ever
 *   evicted, and no window moves back. Where the relay cannot know, it makes no claim.
 * - The only way to forget is to forget everything, and that counts as a new boot.
 */
#ifndef ZIRCON_CORE_CARRIED_H
#define ZIRCON_CORE_CARRIED_H

#include "core/watermark.h"
#include "zircon/on_demand.h"

enum {
    ZC_NUMBERS_KEPT = 32,
    ZC_UPPER_HOPS = 32, /* the bit that is set in the upper half of all hop counts */
};

/* The gateway keeps a copy of each window, with these same two functions. */
void zc_numbers_add(struct zircon_numbers *numbers, uint32_t seq);
/* The testimony about the numbers before `seq`. False if the window does not reach back so far. */
bool zc_numbers_before(const struct zircon_numbers *numbers, uint32_t seq, uint8_t *carried);

/* A window from which no claim can be made, since no number comes near it. */
#define ZC_NUMBERS_SPOILED UINT32_MAX

/* The source's place, or the empty one that it would take. NULL if there is no room for it. */
struct zircon_carried *zc_carried_place(const struct zircon_on_demand_config *config,
                                        uint32_t origin);

#endif
