/*
 * Routing for bare radios: each source and relay chooses its own parent, and so they form one tree
 * towards the gateway. Freestanding, like <zircon/zircon.h>. docs/mesh.md explains it.
 *
 * The mesh stands between a node and its radio. It sees each datagram that arrives before the node
 * does, and the port's send() hands it each one that is for the gateway.
 */
#ifndef ZIRCON_MESH_H
#define ZIRCON_MESH_H

#include "zircon/zircon.h"

#ifdef __cplusplus
extern "C" {
#endif

struct zircon_mesh_config {
    /* Sends a datagram of at most 51 bytes to all in range. It is given the port's context. */
    void (*broadcast)(void *context, const uint8_t *datagram, size_t size);

    /* Zero selects the default. */
    uint32_t round_ms;    /* the wait for offers, at most 250,000; allow for 30 frames: 1,000 */
    uint16_t probe_every; /* readings between two probes of a route that works: 24 */
};

#include "zircon/mesh_private.h"

/*
 * Starts to look for a parent for an open source, or for &relay->source. ZIRCON_INVALID for a
 * one-way source, which cannot hear an offer. `now` is as for zircon_relay_open(). It may write the
 * state once. There is nothing to close.
 */
enum zircon_status zircon_mesh_open(struct zircon_mesh *mesh, struct zircon_source *node,
                                    const struct zircon_mesh_config *config, uint32_t now);

/*
 * For the port's send() to call when `to` is NULL. It calls send() in turn, with the parent's
 * address. False if there has never been a parent, and the datagram is dropped.
 */
bool zircon_mesh_send(struct zircon_mesh *mesh, const uint8_t *datagram, size_t size);

/*
 * Looks at each datagram before the node does. True if it was for the mesh alone. Otherwise hand
 * it on to zircon_receive() or zircon_relay_receive().
 */
bool zircon_mesh_receive(struct zircon_mesh *mesh, const uint8_t *datagram, size_t size,
                         const struct zircon_address *from, uint32_t now);

/*
 * Sends the calls, beacons and probes that are due. Call it after sending or receiving, and again
 * within the milliseconds that it returns; UINT32_MAX is never.
 */
uint32_t zircon_mesh_tick(struct zircon_mesh *mesh, uint32_t now);

/*
 * Optional: how a frame to `to` fared, on a radio with link acknowledgements. With it the mesh
 * avoids poor links, and leaves a dead parent sooner. The port's send() may call this.
 */
void zircon_mesh_sent(struct zircon_mesh *mesh, const struct zircon_address *to, unsigned attempts,
                      bool acknowledged);

/* The parent's address, or NULL while the gateway has not answered through one. */
const struct zircon_address *zircon_mesh_parent(const struct zircon_mesh *mesh);

/*
 * Whether an answer is awaited, as of the last tick. If not, a source may turn its receiver off
 * until the next tick is due. With a parent, it may sleep until its next reading.
 */
bool zircon_mesh_is_listening(const struct zircon_mesh *mesh);

#ifdef __cplusplus
}
#endif

#endif
