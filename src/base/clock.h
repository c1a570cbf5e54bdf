#ifndef ZIRCON_BASE_CLOCK_H
#define ZIRCON_BASE_CLOCK_H

#include <stdint.h>
#include <time.h>

static inline int64_t clock_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

/* Never runs backwards, and counts through a suspend. */
static inline int64_t steady_ms(void)
{
    return clock_ns(CLOCK_BOOTTIME) / 1000000;
}

/* How long the machine has been suspended since it started. */
static inline int64_t suspended_ms(void)
{
    return (clock_ns(CLOCK_BOOTTIME) - clock_ns(CLOCK_MONOTONIC)) / 1000000;
}

static inline int64_t unix_ms(void)
{
    return clock_ns(CLOCK_REALTIME) / 1000000;
}

#endif
