/*
 * Proving a path through on-demand relays, which send no records: guessing the route, and what each
 * relay folded into the tag, until the chain gives the tag that came.
 *
 * - A guess costs one AES block for each hop, and the right one is the relays' authenticated word.
 *   What is expected only sets the order of the guesses. It can make a search fail, but not
 *   succeed.
 * - Each *surprise* in a guess, such as a reading that died on some link, has a price. The search
 *   tries all guesses up to some total, and then raises the total.
 * - Every guess is also a chance for a forger, so a search is bounded. It keeps no state.
 */
#ifndef ZIRCON_GATEWAY_SEARCH_H
#define ZIRCON_GATEWAY_SEARCH_H

#include "gateway/evidence.h"

enum {
    MAX_SEARCH_STEPS = 16384,
    NEXT_HOPS = 4
};

/* What an on-demand relay would testify if it had carried none of the `unheard` numbers. */
struct expectation {
    struct zc_testimony likely;
    struct zc_testimony other_boot; /* if it has restarted unnoticed, or only after this packet */
};

/* A relay's word, unproven, that it was at some hop of the source's route. */
struct hop_hint {
    uint32_t relay;
    bool has_testimony; /* for this very packet */
    struct zc_testimony testimony;
};

/* The masks are those of a testimony: bit n is the number n + 1 before the packet's. */
struct search_request {
    const struct packet_evidence *evidence;
    uint32_t holder;      /* the node that the packet has come to */
    uint8_t unheard;      /* no verified tag has said which relays carried these */
    uint8_t missing;      /* these were not delivered */
    bool without_records; /* do not wait for the records of relays that always send them */
    unsigned max_steps;

    void (*expect)(const void *context, uint32_t relay, struct expectation *expectation);
    /* False if there is none for that hop. */
    bool (*hint)(const void *context, unsigned hop, struct hop_hint *hint);
    /* Where a node has sent packets, the latest first. NEXT_HOPS ids, or fewer and then NO_NODE. */
    const uint32_t *(*next_hops)(const void *context, uint32_t node);
    const void *context;
};

enum search_result {
    SEARCH_FOUND,
    SEARCH_AWAITS_RECORDS, /* the likeliest route has a relay whose record should be on its way */
    SEARCH_FAILED,
};

/* Sets *steps to the work that it did. */
enum search_result search_path(const struct search_request *request, struct path *path,
                               unsigned *steps);

#endif
