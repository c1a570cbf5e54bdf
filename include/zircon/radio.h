/*
 * For links that are slow, small or rationed: a description of the link, and a queue that keeps its
 * duty cycle. Each part is linked only if it is called. docs/radios.md explains them.
 */
#ifndef ZIRCON_RADIO_H
#define ZIRCON_RADIO_H

#include "zircon/zircon.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Describing a link ---- */

enum {
    ZIRCON_MIN_MTU = 51, /* the smallest frame that every message can keep to */
    ZIRCON_MIN_BIT_RATE = 100,
    ZIRCON_MIN_DUTY = 10,     /* 0.1% */
    ZIRCON_FULL_DUTY = 10000, /* 100% */
};

/* All zeros is a fast link with no limits. */
struct zircon_link {
    uint32_t bit_rate;   /* bits a second on the air */
    uint32_t copy_ms;    /* an exact copy that comes within this time is the link's own repeat */
    uint16_t mtu;        /* the longest datagram that a frame holds */
    uint16_t duty;       /* hundredths of a percent of any hour; it needs a bit rate */
    uint8_t overhead;    /* bytes that each frame adds on the air: preamble, header and CRC */
    uint8_t lora_factor; /* 7 to 12 for LoRa at 125 kHz, whose airtime then follows from it */
};

/* Identities hold these numbers, so they never change. */
enum zircon_preset {
    ZIRCON_NO_RADIO,
    ZIRCON_IEEE_802_15_4,
    ZIRCON_ESP_NOW,
    ZIRCON_RFM69,
    ZIRCON_LORA_SF7, /* each LoRa preset has Europe's 1% duty cycle */
    ZIRCON_LORA_SF8,
    ZIRCON_LORA_SF9,
    ZIRCON_LORA_SF10,
    ZIRCON_LORA_SF11,
    ZIRCON_LORA_SF12,
};

/* All zeros for a number that this release does not know. */
struct zircon_link zircon_preset_link(enum zircon_preset preset);

/* Microseconds for which a datagram of `size` bytes is on the air; 0 without a bit rate. */
uint32_t zircon_airtime_us(const struct zircon_link *link, size_t size);

/* The longest datagram: the MTU, or less if so long a frame would use up the duty cycle. */
size_t zircon_frame_limit(const struct zircon_link *link);

/* Milliseconds to allow for an answer across a few such links, until one has been measured. */
uint32_t zircon_first_wait(const struct zircon_link *link);

/* The preset of the network in which an identity was issued. */
struct zircon_link zircon_identity_link(const uint8_t identity[ZIRCON_IDENTITY_SIZE]);

/*
 * Gives an open source its link's frame limit, in place of the one in its identity. A reading that
 * does not fit is ZIRCON_TOO_LONG. The gateway learns the limit from the next hello.
 */
void zircon_set_link(struct zircon_source *source, const struct zircon_link *link);

/*
 * The same for a relay, which also fits those of its times that were left at their defaults to the
 * link `up`, towards the gateway. `down` is the link to its sources, and may be the same.
 */
void zircon_relay_set_links(struct zircon_relay *relay, const struct zircon_link *up,
                            const struct zircon_link *down);

/* ---- Keeping a duty cycle ---- */

struct zircon_radio_counters {
    uint32_t sent;
    uint32_t airtime_ms; /* of those */
    uint32_t held;       /* had to wait for the duty cycle */
    uint32_t dropped;    /* found no room to wait in */
    uint32_t too_long;   /* past the frame limit, and dropped */
};

/*
 * One transmitter's queue. Set the first five fields, and the rest to zero. Then let the port's
 * send() call zircon_radio_send().
 */
struct zircon_radio {
    struct zircon_link link;
    uint8_t *queue; /* a waiting datagram takes its size and ZIRCON_QUEUE_OVERHEAD */
    size_t queue_size;
    /* Puts a frame on the air. It must not call back into the radio. */
    void (*transmit)(void *context, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size);
    void *context;

    struct zircon_radio_counters counters; /* each wraps */
    size_t queued;                         /* bytes of the queue that are in use */

    /* Private. */
    uint32_t at, on_air, owed, refill, burst;
    uint32_t messages, most_messages;
    uint16_t airtime_us, limit;
    uint8_t overtaken;
};

enum {
    ZIRCON_QUEUE_OVERHEAD = 3 + sizeof(struct zircon_address)
};

/*
 * Transmits a datagram now, or keeps it for its turn. Readings go before management messages, and
 * push them out of a full queue. ZIRCON_TOO_LONG and ZIRCON_BUSY mean that it was dropped.
 */
enum zircon_status zircon_radio_send(struct zircon_radio *radio, const struct zircon_address *to,
                                     const uint8_t *datagram, size_t size, uint32_t now);

/* Transmits what may go. Call it again within the milliseconds returned; UINT32_MAX is never. */
uint32_t zircon_radio_tick(struct zircon_radio *radio, uint32_t now);

/*
 * For a device that loses its memory between wakes: milliseconds until the radio has made up for
 * all that it sent. Stay off for that long, or give what is left to zircon_radio_resume().
 */
uint32_t zircon_radio_rest_ms(struct zircon_radio *radio, uint32_t now);
void zircon_radio_resume(struct zircon_radio *radio, uint32_t rest_ms, uint32_t now);

#ifdef __cplusplus
}
#endif

#endif
