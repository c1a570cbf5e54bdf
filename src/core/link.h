/* What follows from the description of a link. */
#ifndef ZIRCON_CORE_LINK_H
#define ZIRCON_CORE_LINK_H

#include "zircon/radio.h"

/* A relay's times on a fast link. */
enum {
    ZC_USUAL_BATCH_MS = 500,
    ZC_USUAL_RETRY_MS = 50,
    ZC_USUAL_COPY_MS = 250,
};

/*
 * A radio that misses its acknowledgement repeats its latest frame, and may take a while. So the
 * usual copy window is longer for a reading that no other of its source has followed.
 */
static inline uint32_t zc_copy_window_ms(uint32_t copy_ms, bool latest)
{
    return latest && copy_ms == ZC_USUAL_COPY_MS ? 1500 : copy_ms;
}

#define ZC_USUAL_HELLO_MS UINT32_C(60000)

/* The airtime that a link's duty cycle allows in an hour; an hour if it has none. */
static inline uint32_t zc_hourly_ms(const struct zircon_link *link)
{
    return UINT32_C(360) * (link->duty ? link->duty : (uint32_t)ZIRCON_FULL_DUTY);
}

/* Milliseconds from one small frame to the next, at the pace that the link can keep up. */
uint32_t zc_frame_pace_ms(const struct zircon_link *link);

/* Milliseconds by which the queues of such links may make one answer later than the last. */
uint32_t zc_link_margin_ms(const struct zircon_link *link);

/* By how much the first wait on this link exceeds that on a fast one. */
uint32_t zc_link_slowness_ms(const struct zircon_link *link);

#endif
