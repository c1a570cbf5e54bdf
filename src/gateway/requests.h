/*
 * `--verify ledger`: relays that ask whether a packet is good so far, before they forward it.
 *
 * - A yes changes nothing at the gateway. A no ends the packet, and so comes with its alert.
 * - Only a relay that is not revoked may ask.
 */
#ifndef ZIRCON_GATEWAY_REQUESTS_H
#define ZIRCON_GATEWAY_REQUESTS_H

#include "gateway/uplink.h"
#include "gateway/waiting.h"

struct requests {
    struct gateway_context *context;
    const struct members *members;
    struct replies *replies;
    struct alerts *alerts;
    struct coverage *coverage;
    struct verdicts *verdicts;
    struct waiting *waiting;

    struct packet_kind kind;
};

void requests_start(struct requests *requests);

/* Takes a ZC_REQUEST. */
void requests_take(struct requests *requests, const struct message *message);
int64_t requests_tick(struct requests *requests);

#endif
