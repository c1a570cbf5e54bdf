/*
 * Chained packets that reach the gateway: the hop check, and what is done once one is proven.
 *
 * - Only a packet with a good check under a network key in use gets any further. The base key is
 *   good only for a one-way source, with no relay passed.
 */
#ifndef ZIRCON_GATEWAY_PACKETS_H
#define ZIRCON_GATEWAY_PACKETS_H

#include "gateway/root.h"
#include "gateway/waiting.h"

struct packets {
    const struct gateway_context *context;
    const struct members *members;
    const struct keyring *keyring;
    const struct sequences *sequences;
    struct routes *routes;
    struct trails *trails;
    struct verdicts *verdicts;
    struct waiting *waiting;
    struct root *root;
    struct packet_kind *pings;

    struct packet_kind kind;
};

void packets_start(struct packets *packets);

/* False if the datagram fails the hop check. `hint` is then what it claims, or zeros. */
bool packets_take(struct packets *packets, const struct incoming *datagram, struct zc_mark *hint);

int64_t packets_tick(struct packets *packets);
/* What cannot be proven yet is logged as such, with its bytes, unless its source will resend it. */
void packets_finish(struct packets *packets);

#endif
