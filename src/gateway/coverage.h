/*
 * For which time the gateway has all the records of each relay, and polling relays for more.
 *
 * - A relay's coverage rests on its own word, so a relay that lies can only blame itself.
 * - A poll is repeated a few times, until the relay's coverage has reached the time of asking.
 */
#ifndef ZIRCON_GATEWAY_COVERAGE_H
#define ZIRCON_GATEWAY_COVERAGE_H

#include "core/batch.h"
#include "gateway/replies.h"

struct coverage {
    const struct gateway_context *context;
    struct members *members;
    const struct keyring *keyring;
    const struct contacts *contacts;
    struct replies *replies;

    struct member_slot slot;
    struct buffer polled; /* ids */
    int64_t poll_at;
};

void coverage_start(struct coverage *coverage);
void coverage_stop(struct coverage *coverage);

/* NULL for a node about which nothing is known. `coverage` is a struct coverage. */
const struct relay_coverage *coverage_of(const void *coverage, uint32_t relay);

/* `sent` is when the batch left its relay. */
void coverage_note_batch(struct coverage *coverage, const struct member *relay,
                         const struct zc_batch *head, int64_t sent);
/* One of the relay's records has found no room. */
void coverage_note_refusal(struct coverage *coverage, const struct member *relay);

/* Asks the relays of a route for their records up to now, unless those come anyway. It may be NULL.
 */
void coverage_poll(struct coverage *coverage, const struct route *route);
int64_t coverage_tick(struct coverage *coverage);

#endif
