/* A relay's queue of records: batching, acknowledgement and repeats. */
#ifndef ZIRCON_CORE_REPORT_H
#define ZIRCON_CORE_REPORT_H

#include "core/batch.h"
#include "core/watermark.h"

void zc_report_add(struct zircon_relay *relay, const struct zircon_record *record);

/*
 * Counts an incident. Those of one kind become one record. `mark` is the packet's, and `from` the
 * neighbour that sent it; either may be NULL.
 */
void zc_report_incident(struct zircon_relay *relay, enum zc_record_kind kind,
                        const struct zc_mark *mark, const struct zircon_address *from);

/* Marks a range of records as stored. True if that is news. */
bool zc_report_acknowledged(struct zircon_relay *relay, uint32_t first, unsigned count);

/* The gateway has been heard, so records wait no longer than a round trip for their repeat. */
void zc_report_resume(struct zircon_relay *relay, uint32_t now);

/* The longest datagram that reaches the gateway. */
static inline size_t zc_relay_limit(const struct zircon_relay *relay)
{
    return relay->way_limit < relay->source.limit ? relay->way_limit : relay->source.limit;
}

/* Sends what is due, and returns the milliseconds until more is; UINT32_MAX for never. */
uint32_t zc_report_tick(struct zircon_relay *relay, uint8_t *buffer, size_t size, uint32_t now);

/* Starts the count that zircon_relay_unanswered() returns, unless it is running. */
static inline void zc_expect_answer(struct zircon_relay *relay, uint32_t now)
{
    if (!relay->waiting)
        relay->waiting_since = now;
    relay->waiting = true;
}

/* What is left of `period`, which began at `since`. */
static inline uint32_t zc_remaining(uint32_t now, uint32_t since, uint32_t period)
{
    return now - since >= period ? 0 : period - (now - since);
}

static inline uint32_t zc_min(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static inline uint32_t zc_max(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

#endif
