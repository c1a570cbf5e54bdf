/* The little that all parts of the gateway share: its options, its clocks and its counters. */
#ifndef ZIRCON_GATEWAY_CONTEXT_H
#define ZIRCON_GATEWAY_CONTEXT_H

#include "core/watermark.h"
#include "gateway/counters.h"
#include "gateway/options.h"

#define NEVER INT64_MAX

enum {
    CLOCK_JITTER_MS = 100 /* between two readings of the clocks; more is a step */
};

/* Only gateway.c sets the options and the clocks. Any part may add to a counter. */
struct gateway_context {
    struct gateway_options options;
    bool loss_timeout_is_set, key_grace_is_set; /* and not a default */
    struct gateway_counters counters;
    int64_t now;          /* the steady clock, which all times are on unless they say otherwise */
    int64_t clock_offset; /* Unix milliseconds minus `now` */
    int64_t first_offset; /* the same at the start */
    int64_t set_back_ms;  /* by how much the wall clock has stepped back since, in all */
};

/* A datagram as it came. */
struct incoming {
    const uint8_t *bytes;
    size_t size;
    const struct zircon_address *from;
    bool deferred;                 /* it has waited once for the log to be read */
    const struct zc_mark *checked; /* its mark, if it is a packet that has passed the hop check */
};

enum {
    NEIGHBOUR_GROUPS = 64
};

/* Addresses are without number, so a budget for each neighbour is one for each of these groups. */
static inline unsigned neighbour_group(const struct zircon_address *address)
{
    return zc_checksum(address->bytes, sizeof address->bytes) % NEIGHBOUR_GROUPS;
}

static inline int64_t earliest(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t unix_now(const struct gateway_context *context)
{
    return context->now + context->clock_offset;
}

/* The clock that relays are given. It never steps, or a step could make a held batch look new. */
static inline uint32_t relay_clock(const struct gateway_context *context)
{
    return (uint32_t)(context->now + context->first_offset);
}

/* How wrong the time of a record may be, and still be shown. */
static inline int64_t record_time_error(const struct gateway_context *context)
{
    return context->options.record_wait_ms > 1000 ? context->options.record_wait_ms : 1000;
}

/* A stored Unix time, or 0 if it lies ahead, since the wall clock has been set back. */
static inline int64_t time_if_past(const struct gateway_context *context, int64_t unix_ms)
{
    return unix_ms <= unix_now(context) + CLOCK_JITTER_MS ? unix_ms : 0;
}

/* The earliest steady time that a past Unix time can stand for. */
static inline int64_t steady_at_least(const struct gateway_context *context, int64_t unix_ms)
{
    return unix_ms - context->clock_offset - context->set_back_ms;
}

static inline void tell_rejection(const struct gateway_context *context,
                                  const struct zircon_address *from)
{
    if (context->options.rejected)
        context->options.rejected(context->options.context, from);
}

static inline void count_drop(struct gateway_context *context, enum gateway_drop cause)
{
    context->counters.drops[cause]++;
}

#endif
