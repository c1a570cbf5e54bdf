/*
 * Proving a path: recomputing a packet's tag from its source onward.
 *
 * - Records and known routes only suggest which keys to try. The proof is that the result equals
 *   the tag that came. So false evidence can hide a path, but cannot make one.
 * - These functions keep no state, and their work is bounded.
 */
#ifndef ZIRCON_GATEWAY_CHAIN_H
#define ZIRCON_GATEWAY_CHAIN_H

#include "gateway/evidence.h"

/* The tag with which the source would have sent this reading. */
void chain_source_tag(const struct packet_evidence *evidence, uint8_t tag[ZC_TAG_SIZE]);

/* Each is true only if the whole chain verifies, and then fills in `path`. */
bool chain_follow_records(const struct packet_evidence *evidence, struct path *path);
bool chain_follow_routes(const struct packet_evidence *evidence, struct path *path);

#endif
