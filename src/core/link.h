/* What follows from the description of a link. */
#ifndef ZIRCON_CORE_LINK_H
#define ZIRCON_CORE_LINK_H

#include "zircon/radio.h"

/* The airtime that a link's duty cycle allows in an hour; an hour if it has none. */
static inline uint32_t zc_hourly_ms(const struct zircon_link *link)
{
    return UINT32_C(360) * (link->duty ? link->duty : (uint32_t)ZIRCON_FULL_DUTY);
}

/* Milliseconds from one small frame to the next, at the pace that the link can keep up. */
uint32_t zc_frame_pace_ms(const struct zircon_link *link);

#endif
