/*
 * Beacons: their bytes, and when to send them. Relays and the gateway share this.
 *
 * A node that wants a parent broadcasts a call with a new challenge. A beacon that repeats that
 * challenge is an offer, and cannot be a recording.
 */
#ifndef ZIRCON_CORE_BEACON_H
#define ZIRCON_CORE_BEACON_H

#include "core/link.h"
#include "core/message.h"
#include "core/report.h"
#include "zircon/mesh.h"

#define ZC_NO_ROUTE UINT16_MAX /* as a cost */

enum {
    ZC_DEFAULT_ROUND_MS = 1000,
    ZC_MAX_DOUBLINGS = 10,
};

/* No wait is longer than 2 << ZC_MAX_DOUBLINGS rounds, which must fit half of the clock. */
#define ZC_MAX_ROUND_MS UINT32_C(250000)

/* The round that suits a link. It is inline, so that firmware does not carry it. */
static inline uint32_t zc_round_ms(const struct zircon_link *link)
{
    uint32_t offers_ms = 30 * (zircon_airtime_us(link, ZC_MAX_BEACON) / 1000);
    uint32_t ms = zc_max(zc_max(offers_ms, 2 * zc_frame_pace_ms(link)), ZC_DEFAULT_ROUND_MS);
    return zc_min(ms, ZC_MAX_ROUND_MS);
}

/* Whether it looks like a beacon or a call. So does one sealed message in some hundreds. */
bool zc_beacon_is_shaped(const uint8_t *datagram, size_t size);

/* Whether a message with a good label is a beacon or a call: no sealed one names node 0. */
static inline bool zc_beacon_is_marked(const struct zc_mark *mark)
{
    return zc_mark_node(mark) == 0;
}

/* Returns the size, or 0 if the cipher failed. */
size_t zc_beacon_write(uint8_t datagram[ZC_MAX_BEACON], const struct zircon_keys *network,
                       uint32_t epoch, enum zc_type type, const struct zircon_advert *advert,
                       const uint32_t *challenges, size_t count);

void zc_beacon_read(const uint8_t *datagram, const struct zc_mark *mark,
                    struct zircon_advert *advert);
bool zc_beacon_repeats(const uint8_t *datagram, size_t size, uint32_t challenge);

/* ---- The timer: Trickle's doubling (RFC 6206), without its suppression ---- */

/* Brings the next beacon forward, to a random moment that a caller's round still covers. */
void zc_announce_soon(struct zircon_announcer *announcer, uint32_t round_ms, uint32_t random,
                      uint32_t now);

/* Adds a call to those that the next beacon answers. True if that must now be sent, being full. */
bool zc_announcer_add(struct zircon_announcer *announcer, const uint8_t *call);

/* Notes that the beacon went, and draws the time of the next. */
void zc_announcer_sent(struct zircon_announcer *announcer, uint32_t round_ms, uint32_t random,
                       uint32_t now);

#endif
