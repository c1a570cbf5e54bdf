/*
 * The gateway as the root of a mesh: its beacons, and its answers to probes.
 *
 * - It does nothing, and takes no memory, unless the options have a way to broadcast.
 * - A packet has "arrived" once it passes the hop check. Its verdict plays no part, or a node that
 *   sends forgeries could turn the relay that carries them against an honest parent.
 * - What it remembers is lost at a restart. One bad result moves no node.
 */
#ifndef ZIRCON_GATEWAY_ROOT_H
#define ZIRCON_GATEWAY_ROOT_H

#include "gateway/downlink.h"
#include "gateway/uplink.h"
#include "zircon/mesh.h"

struct root {
    struct gateway_context *context;
    struct members *members;
    const struct keyring *keyring;
    struct downlink *downlink;

    uint32_t *arrivals; /* the latest sample that fell on each place; NULL if there is no mesh */
    struct member_slot slot;
    struct zircon_announcer announcer;
    uint32_t round_ms, epoch, beacons;
    uint64_t random;
};

void root_start(struct root *root);
void root_stop(struct root *root);

static inline bool root_is_on(const struct root *root)
{
    return root->arrivals != NULL;
}

/* False if the datagram is no beacon or call. */
bool root_take_beacon(struct root *root, const struct incoming *datagram);

void root_note_arrival(struct root *root, const struct zc_mark *mark, const uint8_t *reading,
                       size_t size);

/* False if the message is no probe, or there is no mesh. */
bool root_take_probe(struct root *root, const struct message *message);

/*
 * Whether a node has taken another parent since that time. If so, what it sent may have gone over a
 * link that no verified route shows.
 */
bool root_has_moved(const struct root *root, uint32_t id, int64_t since);

/* Returns when to call again. */
int64_t root_tick(struct root *root);

#endif
