/*
 * `--detached`: a bare reading and the message with its watermark find each other by a checksum, in
 * either order.
 *
 * - Any datagram that fails its hop check may be such a reading. It is `rejected` once no watermark
 *   has claimed it in time.
 * - The checksum only finds candidates. The source's tag decides.
 * - A reading is not used up: it serves every watermark that fits it, so none can take another's.
 * - Each source has its own share of the watermarks that wait.
 */
#ifndef ZIRCON_GATEWAY_DETACHED_H
#define ZIRCON_GATEWAY_DETACHED_H

#include "gateway/delivery.h"
#include "gateway/uplink.h"

struct detached {
    struct gateway_context *context;
    struct members *members;
    struct keyring *keyring;
    const struct contacts *contacts;
    const struct sequences *sequences;
    struct downlink *downlink;
    struct alerts *alerts;
    struct losses *losses;
    struct delivery *delivery;

    struct member_slot slot; /* how many of a source's watermarks wait */
    struct half_pool *readings, *marks;
    int64_t in_use_until; /* a source has sent a detached watermark lately */
};

void detached_start(struct detached *detached);
void detached_stop(struct detached *detached);

/* Takes a ZC_DETACHED. */
void detached_take_mark(struct detached *detached, const struct message *message);
/* Takes a datagram that failed its hop check. `hint` is what it claimed as a packet. */
void detached_take_bare(struct detached *detached, const struct incoming *datagram,
                        const struct zc_mark *hint);

int64_t detached_tick(struct detached *detached);
void detached_finish(struct detached *detached);

#endif
