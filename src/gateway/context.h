/* The little that all parts of the gateway share: its options, its clocks and its counters. */
#ifndef ZIRCON_GATEWAY_CONTEXT_H
#define ZIRCON_GATEWAY_CONTEXT_H

#include "gateway/counters.h"
#include "gateway/options.h"

#define NEVER INT64_MAX

/* Only gateway.c sets the options and the clocks. Any part may add to a counter. */
struct gateway_context {
    struct gateway_options options;
    struct gateway_counters counters;
    int64_t now;          /* the steady clock, which all times are on unless they say otherwise */
    int64_t clock_offset; /* Unix milliseconds minus `now` */
};

/* A datagram as it came. */
struct incoming {
    const uint8_t *bytes;
    size_t size;
    const struct zircon_address *from;
    bool deferred; /* it has waited once for the log to be read */
};

static inline int64_t earliest(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t unix_now(const struct gateway_context *context)
{
    return context->now + context->clock_offset;
}

static inline void count_drop(struct gateway_context *context, enum gateway_drop cause)
{
    context->counters.drops[cause]++;
}

#endif
