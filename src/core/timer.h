/* How the pause between repeats grows. The rest of the timer is in <zircon/zircon.h>. */
#ifndef ZIRCON_CORE_TIMER_H
#define ZIRCON_CORE_TIMER_H

#include "zircon/zircon.h"

/*
 * A pause doubles at first, and then grows by a fixed step. So repeats thin out without limit, yet
 * the pause stays a small part of a long outage, whose end is soon noticed.
 */
static inline uint32_t zc_longer_pause(uint32_t pause_ms, uint32_t wait_ms)
{
    uint32_t step = 2 * wait_ms + 500;
    return pause_ms + (pause_ms < step ? pause_ms : step);
}

/* Adds up to a quarter, so that nodes which lost the same frame do not repeat together. */
uint32_t zc_timer_jitter(struct zircon_timer *timer, uint32_t pause_ms);

#endif
