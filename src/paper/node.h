/*
 * The paper's source and intermediate node: Algorithms 1, 3 and 4, with their weaknesses. Keys,
 * numbers and management messages are those of the chained node underneath.
 */
#ifndef ZIRCON_PAPER_NODE_H
#define ZIRCON_PAPER_NODE_H

#include "core/requests.h"
#include "paper/mark.h"

struct zc_paper {
    struct zc_requests *requests; /* its answers must reach zc_paper_answered() */
    struct zircon_relay *relay;   /* NULL for a source */
    zc_paper_hash *hash;
    uint32_t address;
    uint32_t time;    /* Unix seconds; the caller keeps it current */
    uint32_t stamped; /* packets that this node has relayed */
};

/*
 * Algorithm 3, or with ZIRCON_DETACHED Algorithm 1. The packet leaves when the ledger has stored
 * its record. `again` resends under the same stamp. ZIRCON_BUSY: too many packets are waiting.
 */
enum zircon_status zc_paper_send(struct zc_paper *paper, const uint8_t *reading, size_t size,
                                 struct zircon_stamp *stamp, bool again, uint32_t now);

/* Algorithm 4, for a datagram that is no management message. */
enum zircon_status zc_paper_relay(struct zc_paper *paper, const uint8_t *datagram, size_t size,
                                  uint32_t now);

/* Goes on with a packet that waited. Returns false if the answer was the end of it. */
bool zc_paper_answered(struct zc_paper *paper, struct zc_held *held, enum zc_response answer,
                       uint32_t now);

/* As zc_requests_tick(). */
uint32_t zc_paper_tick(struct zc_paper *paper, uint32_t now);

#endif
