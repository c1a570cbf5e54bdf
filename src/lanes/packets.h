/*
 * What core/watermark.h does to one packet, done to many: each step for all of them, and then the
 * next. Every function gives just what its namesake there gives.
 */
#ifndef ZIRCON_LANES_PACKETS_H
#define ZIRCON_LANES_PACKETS_H

#include "core/watermark.h"
#include "lanes/aes.h"

enum {
    LANE_PACKET_SIZE = 256 /* a longer one would hold up the others */
};

struct packet_lane {
    struct zircon_address from;
    struct zc_mark mark;
    bool is_intact;
    size_t size; /* of the packet */
    uint8_t packet[LANE_PACKET_SIZE];
    uint8_t text[LANE_PACKET_SIZE + ZC_BLOCK]; /* the reading, and then the mark */
};

/* All zeros is empty. */
struct packet_lanes {
    size_t count;
    struct packet_lane lanes[MAX_LANES];
};

/* Keeps a copy of a packet that says it is under the key in `slot`. False if it does not fit. */
bool lanes_add(struct packet_lanes *all, const uint8_t *datagram, size_t size,
               const struct zircon_address *from, unsigned slot);

/* As zc_mark_read(). Sets each lane's mark, and whether it is intact. */
void lanes_read_marks(struct packet_lanes *all, const struct zircon_keys *network);

/* These two come after that. The second writes each lane's mark over its packet's watermark. */
void lanes_digest(const struct packet_lanes *all, const struct zircon_mac *mac,
                  struct aes_block *digests);
void lanes_write_marks(struct packet_lanes *all, const struct zircon_keys *network);

#endif
