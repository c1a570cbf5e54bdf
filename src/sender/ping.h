/* Tries a key and its route to the gateway, without sending a reading. */
#ifndef ZIRCON_SENDER_PING_H
#define ZIRCON_SENDER_PING_H

#include "base/memory.h"
#include "station/station.h"

struct ping {
    struct station *station;
    uint32_t timeout_ms; /* for each step; 0 for what suits the link */

    /* What the steps have found. */
    unsigned sent, answered; /* of the datagrams that were small enough for any link */
    double least_ms, most_ms, total_ms;
    struct buffer relays; /* their names, each followed by a space */
    size_t frame, frame_tried;

    /* The latest ping, and its answer. */
    uint32_t token, first_token;
    struct buffer pong;
    bool interrupted;
};

/* The steps, in order. The last two need a gateway for which ping_can_trace() is true. */
bool ping_key(struct ping *ping, struct error *error);
bool ping_can_trace(const struct ping *ping);
bool ping_path(struct ping *ping, struct error *error);
bool ping_frame(struct ping *ping, struct error *error);

void ping_free(struct ping *ping);

#endif
