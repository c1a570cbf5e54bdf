/*
 * Why the gateway is not heard, from what the network and the next hop say. None of that is
 * authenticated, so it chooses the words of a message and nothing else.
 */
#ifndef ZIRCON_STATION_DIAGNOSIS_H
#define ZIRCON_STATION_DIAGNOSIS_H

#include "link/link.h"

enum silence_cause {
    CAUSE_NO_GATEWAY, /* nothing at all comes back */
    CAUSE_NO_ADDRESS,
    CAUSE_UNREACHABLE,
    CAUSE_PORT_CLOSED,
    CAUSE_OTHER_NETWORK,
    CAUSE_KEY_REJECTED,
};

/* All zeros is a node that has just started. */
struct diagnosis {
    uint64_t under_network_key, nudges; /* datagrams that it has sent, and received */
    bool answered, base_key_rejected;
};

void diagnosis_note_sent(struct diagnosis *diagnosis, const uint8_t *datagram, size_t size);
/* A nudge from the next hop, and an authentic message from the gateway. */
void diagnosis_note_nudge(struct diagnosis *diagnosis);
void diagnosis_note_answer(struct diagnosis *diagnosis);
/* The node has another next hop. */
void diagnosis_note_move(struct diagnosis *diagnosis);

enum silence_cause diagnosis_cause(const struct diagnosis *diagnosis, enum link_trouble trouble);

/* The cause and the fix, for the next hop of that name. */
struct error diagnosis_words(enum silence_cause cause, const char *next);

#endif
