/*
 * A transmitter's queue, and its budget of airtime.
 *
 * Each frame adds its airtime to what is `owed`, which time pays back. A frame may start only while
 * no more than a small `burst` is owed. So any hour holds at most the burst, one longest frame and
 * an hour's repayment, and the repayment is set so that the three add up to the duty cycle.
 */
#include "core/link.h"

#include "core/bytes.h"
#include "core/message.h"

/* Airtime is counted in sixteenths of a microsecond, so that even 0.1% repays some each ms. */
enum {
    UNITS_PER_US = 16,
    UNITS_PER_MS = 1000 * UNITS_PER_US,
};

enum {
    BURST_FRAMES = 16, /* small ones: a few packets, their records and their answers */
    BURST_SHARE = 16,  /* but no more than a sixteenth of an hour's airtime */
    LEAD_MS = 2,       /* the driver gets a frame this early, as the clock is no finer */
    MAX_OVERTAKEN = 3  /* readings in a row: with no records and answers, none would count */
};

/*
 * Management that waits for long is repeated meanwhile, which only lengthens the queue. So it holds
 * this many messages, and as many more as leave in this time.
 */
enum {
    LEAST_BACKLOG = 12,
    BACKLOG_MS = 30000,
};

/* An item of the queue: these, then the datagram. */
enum {
    ITEM_SIZE_AT = 0,
    ITEM_FLAGS_AT = 2,
    ITEM_ADDRESS_AT = 3,
};

enum {
    ITEM_MANAGEMENT = 1,
    ITEM_ADDRESSED = 2,
    ITEM_HELD = 4, /* it has been counted as held back */
};

/* ---- The budget ---- */

static void start(struct zircon_radio *radio)
{
    const struct zircon_link *link = &radio->link;
    radio->limit = (uint16_t)zircon_frame_limit(link);
    radio->most_messages = LEAST_BACKLOG + BACKLOG_MS / (zc_frame_pace_ms(link) + 1);
    radio->refill = UNITS_PER_MS;
    radio->burst = UINT32_MAX;
    if (!link->duty || link->duty >= ZIRCON_FULL_DUTY)
        return;

    uint32_t hourly_ms = zc_hourly_ms(link);
    uint32_t burst_ms = BURST_FRAMES * zircon_airtime_us(link, ZIRCON_MIN_MTU) / 1000;
    if (burst_ms > hourly_ms / BURST_SHARE)
        burst_ms = hourly_ms / BURST_SHARE;
    uint32_t longest_ms = zircon_airtime_us(link, radio->limit) / 1000 + 1;
    uint32_t kept_ms = burst_ms + longest_ms + LEAD_MS;
    uint32_t repaid_ms = hourly_ms > kept_ms ? hourly_ms - kept_ms : 0;

    /* A frame that began just before the hour reaches into it, which makes the hour longer. */
    uint32_t refill = repaid_ms * UNITS_PER_US / (3601 + longest_ms / 1000);
    radio->refill = refill ? refill : 1;
    radio->burst = burst_ms * UNITS_PER_MS;
}

static uint32_t after_paying(uint32_t debt, uint32_t ms, uint32_t per_ms)
{
    return ms > debt / per_ms ? 0 : debt - ms * per_ms;
}

static uint32_t until_paid_to(uint32_t debt, uint32_t level, uint32_t per_ms)
{
    return debt > level ? (debt - level - 1) / per_ms + 1 : 0;
}

static void pass_time(struct zircon_radio *radio, uint32_t now)
{
    if (!radio->limit)
        start(radio);
    radio->on_air = after_paying(radio->on_air, now - radio->at, UNITS_PER_MS);
    radio->owed = after_paying(radio->owed, now - radio->at, radio->refill);
    radio->at = now;
}

static uint32_t until_allowed(const struct zircon_radio *radio)
{
    return until_paid_to(radio->owed, radio->burst, radio->refill);
}

static uint32_t until_turn(const struct zircon_radio *radio)
{
    uint32_t idle = until_paid_to(radio->on_air, LEAD_MS * UNITS_PER_MS, UNITS_PER_MS);
    uint32_t allowed = until_allowed(radio);
    return idle > allowed ? idle : allowed;
}

static void transmit(struct zircon_radio *radio, const struct zircon_address *to,
                     const uint8_t *datagram, size_t size)
{
    uint32_t airtime_us = zircon_airtime_us(&radio->link, size);
    radio->on_air += airtime_us * UNITS_PER_US;
    radio->owed += airtime_us * UNITS_PER_US;
    airtime_us += radio->airtime_us;
    radio->counters.airtime_ms += airtime_us / 1000;
    radio->airtime_us = (uint16_t)(airtime_us % 1000);
    radio->counters.sent++;
    radio->transmit(radio->context, to, datagram, size);
}

uint32_t zircon_radio_rest_ms(struct zircon_radio *radio, uint32_t now)
{
    pass_time(radio, now);
    return until_paid_to(radio->owed, 0, radio->refill);
}

void zircon_radio_resume(struct zircon_radio *radio, uint32_t rest_ms, uint32_t now)
{
    pass_time(radio, now);
    /* A clock that was set back must not silence the radio for longer than its frames can. */
    uint32_t most = radio->burst + zircon_airtime_us(&radio->link, radio->limit) * UNITS_PER_US;
    if (radio->refill < UNITS_PER_MS)
        radio->owed = rest_ms > most / radio->refill ? most : rest_ms * radio->refill;
}

/* ---- The queue ---- */

static size_t item_length(const uint8_t *item)
{
    return ZIRCON_QUEUE_OVERHEAD + (size_t)zc_get16(item + ITEM_SIZE_AT);
}

/* The oldest management message, or the oldest reading; NULL if there is none. */
static uint8_t *oldest(const struct zircon_radio *radio, bool management)
{
    for (size_t at = 0; at < radio->queued; at += item_length(radio->queue + at))
        if ((radio->queue[at + ITEM_FLAGS_AT] & ITEM_MANAGEMENT) == management)
            return radio->queue + at;
    return NULL;
}

static void remove_item(struct zircon_radio *radio, uint8_t *item)
{
    size_t length = item_length(item);
    radio->messages -= item[ITEM_FLAGS_AT] & ITEM_MANAGEMENT;
    radio->queued -= length;
    memmove(item, item + length, radio->queued - (size_t)(item - radio->queue));
}

/* An old management message is the cheapest to lose, since its sender has made another by now. */
static bool make_room(struct zircon_radio *radio, size_t length)
{
    while (radio->queue_size - radio->queued < length) {
        uint8_t *item = oldest(radio, true);
        radio->counters.dropped++;
        if (!item)
            return false;
        remove_item(radio, item);
    }
    return true;
}

static void transmit_next(struct zircon_radio *radio)
{
    uint8_t *message = oldest(radio, true);
    uint8_t *item = oldest(radio, false);
    if (message && (!item || radio->overtaken == MAX_OVERTAKEN))
        item = message;
    if (!item)
        return;
    radio->overtaken = (uint8_t)(message && item != message ? radio->overtaken + 1 : 0);

    struct zircon_address to;
    memcpy(&to, item + ITEM_ADDRESS_AT, sizeof to);
    transmit(radio, item[ITEM_FLAGS_AT] & ITEM_ADDRESSED ? &to : NULL, item + ZIRCON_QUEUE_OVERHEAD,
             zc_get16(item + ITEM_SIZE_AT));
    remove_item(radio, item);
}

static void count_held(struct zircon_radio *radio)
{
    for (size_t at = 0; at < radio->queued; at += item_length(radio->queue + at)) {
        uint8_t *flags = radio->queue + at + ITEM_FLAGS_AT;
        radio->counters.held += !(*flags & ITEM_HELD);
        *flags |= ITEM_HELD;
    }
}

uint32_t zircon_radio_tick(struct zircon_radio *radio, uint32_t now)
{
    pass_time(radio, now);
    while (radio->queued && until_turn(radio) == 0)
        transmit_next(radio);
    if (until_allowed(radio))
        count_held(radio);
    return radio->queued ? until_turn(radio) : UINT32_MAX;
}

enum zircon_status zircon_radio_send(struct zircon_radio *radio, const struct zircon_address *to,
                                     const uint8_t *datagram, size_t size, uint32_t now)
{
    (void)zircon_radio_tick(radio, now);
    if (size > radio->limit) {
        radio->counters.too_long++;
        return ZIRCON_TOO_LONG;
    }
    if (until_turn(radio) == 0) {
        transmit(radio, to, datagram, size);
        return ZIRCON_OK;
    }
    if (!make_room(radio, ZIRCON_QUEUE_OVERHEAD + size))
        return ZIRCON_BUSY;

    uint8_t *item = radio->queue + radio->queued;
    bool management = zc_message_version(datagram, size) || zc_is_nudge(datagram, size);
    zc_put16(item + ITEM_SIZE_AT, (uint16_t)size);
    item[ITEM_FLAGS_AT] = (uint8_t)((management ? ITEM_MANAGEMENT : 0) | (to ? ITEM_ADDRESSED : 0));
    if (to)
        memcpy(item + ITEM_ADDRESS_AT, to, sizeof *to);
    memcpy(item + ZIRCON_QUEUE_OVERHEAD, datagram, size);
    radio->queued += ZIRCON_QUEUE_OVERHEAD + size;
    radio->messages += management;
    if (radio->messages > radio->most_messages) {
        remove_item(radio, oldest(radio, true));
        radio->counters.dropped++;
    }
    return ZIRCON_OK;
}
