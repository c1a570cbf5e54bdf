/*
 * Acknowledgements, confirmations and responses, gathered into as few messages as will hold them.
 *
 * - A reply that says "this is stored" leaves only after the batch that stores it is committed.
 * - No reply goes to a one-way source, or to a node that was enrolled again since it was made.
 */
#ifndef ZIRCON_GATEWAY_REPLIES_H
#define ZIRCON_GATEWAY_REPLIES_H

#include "gateway/downlink.h"
#include "gateway/journal.h"

/* One range of a ZC_ACK or ZC_CONFIRM, or one item of a ZC_RESPONSE. */
struct reply {
    /* Replies that agree in these fields share a message. The first two are filled in here. */
    uint32_t node, generation;
    uint32_t boot;
    struct zircon_address to;
    uint8_t type;

    uint8_t value; /* the outcome, the response, or the flags of a ZC_ACK */
    uint32_t first, count;
    bool has_echo; /* a ZC_ACK that answers a batch echoes its clock */
    uint32_t echo;
};

struct replies {
    const struct gateway_context *context;
    const struct members *members;
    struct journal *journal;
    struct downlink *downlink;
    const struct ways *ways;

    struct buffer prompt;      /* these leave at the next tick */
    struct buffer open, taken; /* and these with the journal's batches of the same names */
    bool awaited;              /* a node can go no faster than the open ones come */
};

void replies_stop(struct replies *replies);

void replies_after_commit(struct replies *replies, const struct member *member, struct reply reply);
/* For a reply that promises nothing about the disk. */
void replies_at_once(struct replies *replies, const struct member *member, struct reply reply);

/* Drops each confirmation of a stored reading that has not left yet. */
void replies_withdraw_stored(struct replies *replies);

void replies_tick(struct replies *replies);
/* Call as a commit begins, and once it has ended. */
void replies_take(struct replies *replies);
void replies_stored(struct replies *replies);

#endif
