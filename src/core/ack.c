#include "core/ack.h"

#include "core/report.h"
#include "core/timer.h"

/* A slower answer than this many margins, and a minute, was held and not merely slow. */
#define SLOWEST_MARGINS UINT32_C(256)
#define SLOWEST_MS      UINT32_C(60000)

/*
 * The gateway read its clock at some time in the round trip. So the relay's clock moves only if
 * it lies outside that span, and an answer that was held cannot set it back.
 */
static void set_clock(struct zircon_relay *relay, uint32_t offset, uint32_t trip_ms)
{
    if (!relay->clock_set || relay->clock_offset - offset > trip_ms)
        relay->clock_offset = offset;
    relay->clock_set = true;
}

/* The way to the gateway was whole at `time`. */
static void note_answer(struct zircon_relay *relay, uint32_t time)
{
    relay->echoed_at = time;
    if (zc_reached(time, relay->waiting_since))
        relay->waiting_since = time;
    if (zc_reached(time, relay->heard_at))
        relay->heard_at = time;
}

void zc_ack_take(struct zircon_relay *relay, const uint8_t *body, size_t size, uint32_t now)
{
    /* Records are numbered anew at each boot. */
    if (size < ZC_ACK_HEAD || zc_get32(body + ZC_ACK_BOOT_AT) != relay->source.boot)
        return;
    unsigned flags = body[ZC_ACK_FLAGS_AT];
    relay->polled |= flags & ZC_ACK_POLL;
    relay->way_limit = zc_limit_of_flags(flags);

    bool news = false;
    size_t at = ZC_ACK_HEAD;
    for (; at + ZC_ACK_RANGE <= size; at += ZC_ACK_RANGE)
        news |= zc_report_acknowledged(relay, zc_get32(body + at + ZC_RANGE_FIRST_AT),
                                       zc_get16(body + at + ZC_RANGE_COUNT_AT));

    bool has_echo = size - at >= ZC_ACK_ECHO;
    if (news)
        relay->source.revision_2 = has_echo;

    /* A gateway of release 1 echoes nothing, but no old message can acknowledge a new record. */
    uint32_t sent = now;
    uint32_t trip = now - relay->retry_at;
    bool is_fresh = news;
    if (has_echo) {
        sent = zc_get32(body + at) - relay->clock_offset;
        trip = now - sent;
        is_fresh = trip < now - relay->echoed_at &&
                   trip <= SLOWEST_MS + SLOWEST_MARGINS * relay->timer.margin_ms;
        relay->timer.repeated = false; /* the echo says which copy it was */
    }
    if (is_fresh || (!has_echo && !relay->clock_set))
        set_clock(relay, zc_get32(body + ZC_ACK_CLOCK_AT) - now, now - sent);
    if (is_fresh || news)
        relay->waiting = relay->oldest != relay->unsent;
    if (is_fresh) {
        zircon_timer_answered(&relay->timer, trip);
        note_answer(relay, sent);
    }
    zc_report_resume(relay, now);
}
