/*
 * Zircon's source and relay: freestanding C11, with no heap, I/O, clock or global state.
 *
 * The caller owns all memory and fills in one struct zircon_port. Bytes and the time go in;
 * datagrams leave through the port before the call returns. A node is not thread-safe, and the
 * port's functions must not call back into it. docs/protocol.md has the bytes.
 */
#ifndef ZIRCON_ZIRCON_H
#define ZIRCON_ZIRCON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ZIRCON_VERSION "1.1.0"

enum {
    ZIRCON_WATERMARK_SIZE = 24,
    ZIRCON_MAX_READING = 1200,
    ZIRCON_MAX_DATAGRAM = 1280, /* no datagram of any kind is longer */
    ZIRCON_MAX_RELAYS = 63,
    ZIRCON_IDENTITY_SIZE = 92, /* what `zircon enroll` issues to a node */
    ZIRCON_STATE_SIZE = 56,    /* one of the two copies of a node's saved state */
    ZIRCON_SOURCE_KEYS = 9,    /* AES keys that a source keeps loaded */
    ZIRCON_RELAY_KEYS = 11,
    ZIRCON_MIN_BUFFER = 96, /* the least that zircon_relay_tick() can work with */
};

enum zircon_status {
    ZIRCON_OK,
    ZIRCON_INVALID,        /* an argument, or the identity's role or options, do not fit */
    ZIRCON_TOO_LONG,       /* a reading past ZIRCON_MAX_READING, or past the link's frames */
    ZIRCON_CIPHER_FAILED,  /* the port's AES failed; nothing was sent or accepted */
    ZIRCON_STORAGE_FAILED, /* the port could not read or write the state */
    ZIRCON_DAMAGED,        /* the identity or state is damaged, or they do not belong together */
    ZIRCON_NEWER_FORMAT,   /* an identity, state or message from a later release */
    ZIRCON_EXHAUSTED,      /* every sequence number is used: enrol the node again */
    /* Why a received datagram was dropped: */
    ZIRCON_REJECTED, /* it failed its check */
    ZIRCON_COPY,     /* it was seen a moment ago */
    ZIRCON_REPLAY,   /* it was seen long ago */
    ZIRCON_TOO_FAR,  /* it has passed ZIRCON_MAX_RELAYS relays */
    ZIRCON_NO_ROUTE, /* it is an answer for a node that this relay has not heard */
    ZIRCON_BUSY,     /* no room or allowance is left for it */
    ZIRCON_IGNORED,  /* it is authentic, but of an unknown type */
};

/* A short lower-case name, such as "no_route". Never NULL. */
const char *zircon_status_name(enum zircon_status status);

/* ---- The port ---- */

/*
 * AES-128 encryption. A loaded key is key_size bytes that only these functions look into: the key
 * itself, a key schedule, or a handle. Each returns false if it fails.
 */
struct zircon_aes {
    size_t key_size;
    bool (*load)(void *key, const uint8_t bytes[16]);
    bool (*encrypt)(const void *key, uint8_t block[16]);
    void (*unload)(void *key); /* optional; the memory is wiped afterwards */
};

/* A neighbour's address on the link, in any form. It is only stored and handed back. */
struct zircon_address {
    uint8_t bytes[20];
};

/* The gateway's answer about a reading that was sent with ZIRCON_CONFIRM. */
enum zircon_outcome {
    ZIRCON_STORED,  /* it is on the gateway's disk */
    ZIRCON_STALE,   /* refused: older than the gateway accepts */
    ZIRCON_REUSED,  /* refused: its number was used before; the key is cloned or the state lost */
    ZIRCON_REVOKED, /* refused: the source, or a relay on the path, is revoked */
};

struct zircon_port {
    const struct zircon_aes *aes;
    /* Room for ZIRCON_SOURCE_KEYS or ZIRCON_RELAY_KEYS loaded keys, as an array. */
    void *keys;

    /*
     * Two copies of the state, 0 and 1, such that writing one cannot harm the other (two flash
     * pages). A copy that was never written reads as all 0x00 or all 0xFF. write() returns once
     * the bytes are durable. It runs for each of the first two readings after a start, then once in
     * 1,024, and at a key change, at close, and when a relay opens.
     */
    bool (*read)(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE]);
    bool (*write)(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE]);

    /* Sends a datagram to `to`, or towards the gateway if `to` is NULL. It may be lost. */
    void (*send)(void *context, const struct zircon_address *to, const uint8_t *datagram,
                 size_t size);

    /* Optional: the answer for `count` readings from `seq` on. Answers can repeat. */
    void (*answered)(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome);

    void *context;

    /* Optional: see <zircon/encryption.h>. */
    const struct zircon_encryption *encryption;
    void *encryption_key; /* room for one more loaded key */
};

/* ---- Sources ---- */

enum zircon_send_flags {
    ZIRCON_CONFIRM = 1,  /* ask the gateway to answer */
    ZIRCON_DETACHED = 2, /* send the reading bare, and its watermark apart; single hop only */
};

/* Set `time` and `flags` before zircon_send(); keep the whole for zircon_resend(). */
struct zircon_stamp {
    uint32_t time; /* of capture, in Unix seconds; 0 without a clock */
    uint8_t flags; /* enum zircon_send_flags */
    uint8_t marks; /* private */
    uint32_t seq;  /* set by zircon_send() */
};

/* What a source knows of its standing. */
struct zircon_standing {
    uint32_t epoch; /* of its network key */
    uint32_t heard; /* counts authentic messages from the gateway */
    bool revoked;   /* the gateway refuses this node */
    bool behind;    /* the gateway has seen sequence numbers that this node has yet to use */
    bool one_way;   /* it was enrolled as one-way, and gets no answers */
};

/*
 * When to send again. It follows the round trip, and its pauses grow without limit while nothing is
 * answered. Set the first three fields, and the rest to zero.
 */
struct zircon_timer {
    uint32_t wait_ms;   /* for an answer: a guess at first, then twice the round trip and ... */
    uint32_t margin_ms; /* ... this much more */
    uint32_t seed;      /* for jitter: any number in which neighbours differ */

    /* Private. */
    uint32_t pause_ms;
    bool repeated, measured;
};

/*
 * Call on sending a reading, or sending it `again`. Returns the milliseconds until it is due again.
 */
uint32_t zircon_timer_sent(struct zircon_timer *timer, bool again);

/* Call on its answer, with the milliseconds since it was last sent. */
void zircon_timer_answered(struct zircon_timer *timer, uint32_t elapsed_ms);

/* ---- Relays ---- */

/* Memory and timing for a relay. The arrays must outlive it and start zeroed. */
struct zircon_relay_config {
    struct zircon_record *records; /* kept until the gateway has them; the oldest gives way */
    size_t record_count;
    struct zircon_seen *seen; /* the copy filter */
    size_t seen_count;
    struct zircon_route *routes; /* the way back, for each node that sends through this relay */
    size_t route_count;          /* each count is a power of two, at least 4 */

    /* Zero selects the default. */
    uint32_t batch_ms; /* the longest that a record waits for company: 500 */
    uint32_t retry_ms; /* before the first repeat of an unanswered message, at least: 50 */
    uint32_t hello_ms; /* between hellos when there is no traffic: 60,000 */
    uint32_t copy_ms;  /* a later exact copy is a replay: 250, and 1,500 for a latest reading */
};

#include "zircon/private.h"

/*
 * Starts a source from its identity, which is not needed afterwards. The port must outlive the
 * source. Nothing is sent. After a failure there is nothing to close.
 */
enum zircon_status zircon_open(struct zircon_source *source, const struct zircon_port *port,
                               const uint8_t identity[ZIRCON_IDENTITY_SIZE]);

/*
 * Sends the `size` bytes at `reading`, which must be followed by ZIRCON_WATERMARK_SIZE bytes of
 * room. The reading is left as it is. Costs 8 AES blocks for 32 bytes, and 2 for each 16 more.
 */
enum zircon_status zircon_send(struct zircon_source *source, uint8_t *reading, size_t size,
                               struct zircon_stamp *stamp);

/* Sends the same reading again, with the stamp that it was given. It is delivered once. */
enum zircon_status zircon_resend(struct zircon_source *source, uint8_t *reading, size_t size,
                                 struct zircon_stamp *stamp);

/* Takes a datagram from the link: a new key or an answer. The buffer is overwritten. */
enum zircon_status zircon_receive(struct zircon_source *source, uint8_t *datagram, size_t size);

/*
 * Asks the gateway for the present network key. A source whose key is outdated finds out by
 * itself, at the price of one reading; call this after a start or a long sleep to save that one.
 * Sends nothing for a one-way source.
 */
enum zircon_status zircon_hello(struct zircon_source *source);

struct zircon_standing zircon_standing(const struct zircon_source *source);

/* Hands unused sequence numbers back, and wipes the keys. Losing power instead is safe. */
enum zircon_status zircon_close(struct zircon_source *source);

/*
 * Starts a relay. `now`, here and below, is any clock in milliseconds that does not run backwards;
 * it may wrap. For the relay's own readings, and to close it, pass &relay->source to the functions
 * above.
 */
enum zircon_status zircon_relay_open(struct zircon_relay *relay, const struct zircon_port *port,
                                     const uint8_t identity[ZIRCON_IDENTITY_SIZE],
                                     const struct zircon_relay_config *config, uint32_t now);

/*
 * Takes a datagram from either side, and passes it on if it should. The buffer is overwritten.
 * Costs 12 AES blocks for a 32-byte reading.
 */
enum zircon_status zircon_relay_receive(struct zircon_relay *relay, uint8_t *datagram, size_t size,
                                        const struct zircon_address *from, uint32_t now);

/*
 * Sends the records and hellos that are due, building them in `buffer`, whose size bounds theirs.
 * Call it after receiving, and again within the milliseconds that it returns.
 */
uint32_t zircon_relay_tick(struct zircon_relay *relay, uint8_t *buffer, size_t size, uint32_t now);

/* Milliseconds for which the gateway has left this relay unanswered: when to try another hop. */
uint32_t zircon_relay_unanswered(const struct zircon_relay *relay, uint32_t now);

#ifdef __cplusplus
}
#endif

#endif
