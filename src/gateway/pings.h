/*
 * `zircon ping`: packets with number 0, which no reading has. They are proven like any other, and
 * the source is told the path.
 *
 * - A ping that is proven changes nothing, and leaves nothing in the log.
 * - One that is not has its alert, so that a forger gains nothing by using that number.
 * - Each gets one answer, of the smallest frame's size at most.
 */
#ifndef ZIRCON_GATEWAY_PINGS_H
#define ZIRCON_GATEWAY_PINGS_H

#include "gateway/waiting.h"

struct pings {
    const struct gateway_context *context;
    const struct members *members;
    struct downlink *downlink;
    struct verdicts *verdicts;
    struct waiting *waiting;

    struct packet_kind kind;
};

void pings_start(struct pings *pings);
int64_t pings_tick(struct pings *pings);

#endif
