/* How the pause between repeats grows. The rest of the timer is in <zircon/zircon.h>. */
#ifndef ZIRCON_CORE_TIMER_H
#define ZIRCON_CORE_TIMER_H

#include "zircon/zircon.h"

/*
 * A pause doubles at first, and then grows by a fixed step. So repeats thin out without limit, yet
 * the pause stays a small part of a long outage, whose end is soon noticed. Until a round trip has
 * been measured both are larger, since the link may be a slow one that repeats would only fill.
 */
uint32_t zc_longer_pause(const struct zircon_timer *timer, uint32_t pause_ms);

/* Adds up to a quarter, so that nodes which lost the same frame do not repeat together. */
uint32_t zc_timer_jitter(struct zircon_timer *timer, uint32_t pause_ms);

#endif
