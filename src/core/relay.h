/* The steps of a relay, for those who put something between them. */
#ifndef ZIRCON_CORE_RELAY_H
#define ZIRCON_CORE_RELAY_H

#include "core/source.h"

static inline bool zc_is_table(const void *array, size_t count)
{
    return array && count >= 4 && (count & (count - 1)) == 0;
}

/* As zircon_relay_open(), for any identity but one that has some of `refused_traits`. */
enum zircon_status zc_relay_open(struct zircon_relay *relay, const struct zircon_port *port,
                                 const uint8_t identity[ZIRCON_IDENTITY_SIZE],
                                 const struct zircon_relay_config *config, unsigned refused_traits,
                                 uint32_t now);

/* Whether a datagram is a nudge, or shaped like a management message. */
static inline bool zc_is_management(const uint8_t *datagram, size_t size)
{
    return zc_message_version(datagram, size) != 0 || zc_is_nudge(datagram, size);
}

/* A packet between its check and its departure. */
struct zc_transit {
    struct zc_payload payload;
    struct zc_mark mark;      /* as it came */
    uint8_t tag[ZC_TAG_SIZE]; /* as it will leave */
};

/* Checks a packet, filters copies, and makes its record. */
enum zircon_status zc_relay_accept(struct zircon_relay *relay, const uint8_t *datagram, size_t size,
                                   const struct zircon_address *from, uint32_t now,
                                   struct zc_transit *transit);

/*
 * That part of it which follows the check, the digest and the step with no testimony. `stepped` may
 * become the step of release 1. If `testimony`, which is zeros, gets a claim, step again with that.
 */
enum zircon_status zc_relay_admit(struct zircon_relay *relay, const struct zc_mark *mark,
                                  size_t size, const struct zircon_address *from, uint32_t now,
                                  const uint8_t digest[ZC_BLOCK], uint8_t stepped[ZC_BLOCK],
                                  struct zc_testimony *testimony);

/* Writes the new watermark over the old, and sends. After a wait, clear transit->payload first. */
enum zircon_status zc_relay_forward(struct zircon_relay *relay, uint8_t *datagram, size_t size,
                                    struct zc_transit *transit);

#endif
