/*
 * Relaying many packets at once, which on a host takes a fraction of the time. The relay sends and
 * reports just what zircon_relay_receive() would have for each of them in turn.
 */
#ifndef ZIRCON_NODE_BURST_H
#define ZIRCON_NODE_BURST_H

#include "lanes/packets.h"

/* Keeps a copy of the datagram, if it is a packet that can go with others, and there is room. */
bool burst_add(struct packet_lanes *burst, const struct zircon_relay *relay,
               const uint8_t *datagram, size_t size, const struct zircon_address *from);

/*
 * Relays the packets that were kept, and gives each lane's status. Call it before the relay takes
 * any other datagram. The caller then empties the burst.
 */
void burst_relay(struct packet_lanes *burst, struct zircon_relay *relay, uint32_t now,
                 enum zircon_status statuses[MAX_LANES]);

#endif
