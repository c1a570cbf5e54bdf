/*
 * Proving a path: recomputing a packet's tag from its source onward.
 *
 * - Records and known routes only suggest which keys to try. The proof is that the result equals
 *   the tag that came. So false evidence can hide a path, but cannot make one.
 * - A step of release 1 does not cover the reading, so the relay's record has to. It is taken
 *   without a record only from a relay that has never made the other step, and has no record
 *   against it.
 * - These functions keep no state, and their work is bounded.
 */
#ifndef ZIRCON_GATEWAY_CHAIN_H
#define ZIRCON_GATEWAY_CHAIN_H

#include "gateway/evidence.h"
#include "lanes/aes.h"

/* What nearly every proof needs, made in one go: the source's tag, and the last route's digests. */
struct chain_start {
    const uint8_t *source_tag; /* with which the source would have sent this reading */
    unsigned hops;             /* of that route, that have a digest here */
    const struct relay_keys *keys[ZIRCON_MAX_RELAYS];
    struct aes_block macs[1 + ZIRCON_MAX_RELAYS]; /* the source's, and then one for each hop */
};

void chain_begin(const struct packet_evidence *evidence, struct chain_start *start);

/* One relay at one place on a path. */
struct chain_hop {
    uint32_t relay;
    unsigned hop;
    const struct relay_keys *keys;
    uint8_t digest[ZC_BLOCK];
};

/* Computes the relay's digest. False if the node is no relay. */
bool chain_begin_hop(const struct packet_evidence *evidence, const struct chain_start *start,
                     uint32_t relay, unsigned hop, struct chain_hop *out);

/* The relay's record of this very packet, as it came with `tag`; or NULL. */
const struct record *chain_find_record(const struct packet_evidence *evidence,
                                       const struct chain_hop *hop, const uint8_t tag[ZC_TAG_SIZE]);

/* `record` is as chain_find_record() gives it. False if the relay cannot have made such a step. */
bool chain_step(const struct packet_evidence *evidence, const struct chain_hop *hop,
                const struct record *record, enum step_form form, const uint8_t tag[ZC_TAG_SIZE],
                uint8_t next[ZC_BLOCK]);

/* Each is true only if the whole chain verifies, and then fills in `path`. */
bool chain_follow_records(const struct packet_evidence *evidence, struct path *path);
bool chain_follow_routes(const struct packet_evidence *evidence, struct path *path);

#endif
