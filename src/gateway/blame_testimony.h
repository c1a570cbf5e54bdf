/*
 * Placing a loss on a route with on-demand relays, by what each says: "I had it" or "I did not".
 *
 * - As in blame.h, the stretch contains the one faulty node or link, and there is no state.
 * - A relay that lies either way can only move the stretch to a link of its own.
 */
#ifndef ZIRCON_GATEWAY_BLAME_TESTIMONY_H
#define ZIRCON_GATEWAY_BLAME_TESTIMONY_H

#include "gateway/blame.h"

/* One relay's word on up to 64 consecutive numbers. Bit n is the first of them plus n. */
struct relay_word {
    uint64_t had, had_not;
    /* It may have refused a false packet with this number, which relays before it then carried. */
    uint64_t may_have_refused;
    uint32_t relay;
    bool on_demand; /* otherwise the masks are empty, and its records speak for it */
    bool steady;    /* the node before it on the route sent everything to it */
    bool has_answered;
};

/* False if no relay says that it had the number with this `bit`. The stretch is set either way. */
bool blame_by_testimony(const struct loss_evidence *evidence, const struct relay_word *words,
                        unsigned hops, uint64_t bit, struct stretch *stretch);

/* Whether an answer from a relay that has given none could narrow that stretch. */
bool blame_needs_answer(const struct relay_word *words, unsigned hops, uint64_t bit);

#endif
