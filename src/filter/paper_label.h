/* The paper's label: 32 bits of a hash, in the IPv4 identification, flags and fragment offset. */
#ifndef ZIRCON_FILTER_PAPER_LABEL_H
#define ZIRCON_FILTER_PAPER_LABEL_H

#include "filter/datagram.h"
#include "filter/verdict.h"

enum {
    PAPER_LABEL_BITS = 32,
    PAPER_LABEL_COVERS = 20, /* bytes after the IP header */
    PAPER_LABEL_MIN_SIZE = IPV4_HEADER_SIZE + PAPER_LABEL_COVERS,
    /* Of no bare TCP segment, leading fragment, multi-hop packet or sealed message. */
    PAPER_LABEL_DEFAULT_SIZE = 50,
    PAPER_LABEL_FRAGMENTS = 1024,
};

struct paper_label {
    size_t size;                               /* of a management datagram, with its IP header */
    uint8_t positions[PAPER_LABEL_BITS];       /* in the hash, from its first bit */
    uint64_t fragments[PAPER_LABEL_FRAGMENTS]; /* datagrams lately seen to be in pieces */
};

/* The bits are the hash's last, or if `master` is not NULL, drawn from the network's base key. */
void paper_label_init(struct paper_label *label, size_t size, const uint8_t *master);

/* Whether it is IPv4, and has the size of a management datagram. */
bool paper_label_fits(const struct paper_label *label, const struct captured_datagram *datagram);

/* Algorithm 6, for a datagram that fits. `header` is its own header, or a copy. */
void paper_label_embed(const struct paper_label *label, const struct captured_datagram *datagram,
                       uint8_t *header);

/* Algorithm 7, for a datagram between internal addresses. */
enum label_verdict paper_label_judge(struct paper_label *label,
                                     const struct captured_datagram *datagram);

#endif
