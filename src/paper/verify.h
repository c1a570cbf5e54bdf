/*
 * Algorithms 2 and 5, the attack procedure, and dropped packets.
 *
 * - As in the paper, a packet's records are deleted when it is delivered, and when it fails a
 *   check.
 */
#ifndef ZIRCON_PAPER_VERIFY_H
#define ZIRCON_PAPER_VERIFY_H

#include "gateway/parts.h"
#include "paper/provenance.h"

enum {
    PAPER_RECENT = LARGE_TABLE(65536)
};

/* Something that was dealt with lately. It only names alerts, and proves nothing. */
struct paper_recent {
    uint64_t fingerprint;
    int64_t at;
    uint32_t origin;
};

struct paper_verifier {
    struct gateway_parts *parts;

    struct paper_database *database;
    struct paper_reader reader;
    struct paper_recent recent[PAPER_RECENT];
};

static inline struct paper_recent *paper_recent(struct paper_verifier *paper, uint64_t fingerprint)
{
    return &paper->recent[fingerprint % PAPER_RECENT];
}

/* Takes a datagram that is no management message. */
void paper_verify(struct paper_verifier *paper, const struct incoming *datagram);

/* A packet that failed a check. */
struct paper_suspect {
    const uint8_t *name;
    const uint8_t *watermark; /* NULL for a bare d */
    bool intact;              /* its hash part matched */
    uint32_t checker;         /* a relay, or GATEWAY_ID */
};

/* Deletes the packet's records, if it can tell which they are, and raises the alert. */
void paper_attack_procedure(struct paper_verifier *paper, const struct paper_suspect *suspect);

/* Reports the packets whose records were left behind. Returns when to call again. */
int64_t paper_find_drops(struct paper_verifier *paper);

#endif
