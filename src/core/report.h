/* A relay's queue of records: batching, acknowledgement and repeats. */
#ifndef ZIRCON_CORE_REPORT_H
#define ZIRCON_CORE_REPORT_H

#include "core/batch.h"
#include "core/watermark.h"

/* The wait between repeats doubles, up to this many times config.retry_ms. */
enum {
    ZC_MAX_BACKOFF = 64
};

void zc_report_add(struct zircon_relay *relay, const struct zircon_record *record);

/* Counts an incident. Those of one kind become one record. `mark` is the packet's, or NULL. */
void zc_report_incident(struct zircon_relay *relay, enum zc_record_kind kind,
                        const struct zc_mark *mark);

/* Takes the body of a ZC_ACK. */
void zc_report_acknowledged(struct zircon_relay *relay, const uint8_t *body, size_t size,
                            uint32_t now);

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
