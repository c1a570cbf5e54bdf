/*
 * The packets that are inside one node. A node passes on only bytes, and may do so later or never,
 * so each flight is kept here until it is sent on or given up, and keeps its true history.
 */
#ifndef ZIRCON_SIM_CUSTODY_H
#define ZIRCON_SIM_CUSTODY_H

#include "sim/truth.h"

struct custody {
    struct truth *truth;
    uint32_t node;
    struct flight *newest;
};

/* Takes the flight. */
void custody_hold(struct custody *custody, struct flight *flight);

/* Gives back the flight that the node is sending as this datagram; NULL if none is held. */
struct flight *custody_release(struct custody *custody, const struct zircon_source *source,
                               const uint8_t *datagram, size_t size);

/* Gives back the newest flight, if it is still this one. */
bool custody_take_back(struct custody *custody, const struct flight *flight);

/* Those that came at or before `time` were refused, or were lost with the node if it has died. */
void custody_abandon(struct custody *custody, int64_t time);

#endif
