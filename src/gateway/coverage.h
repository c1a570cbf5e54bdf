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
    const struct ways *ways;

    struct member_slot slot;
    struct buffer polled; /* ids */
    int64_t poll_at;
    int64_t replayed_at; /* when any relay last reported a replay */
    bool any_asks;
};

void coverage_start(struct coverage *coverage);
void coverage_stop(struct coverage *coverage);

/* NULL for a node about which nothing is known. `coverage` is a struct coverage. */
const struct relay_coverage *coverage_of(const void *coverage, uint32_t relay);

/* Which of its records a batch had. Call it first. */
void coverage_note_numbers(struct coverage *coverage, const struct member *relay, uint32_t boot,
                           uint32_t first, uint32_t count);
/* `sent` is when the batch left its relay, at the earliest. */
void coverage_note_batch(struct coverage *coverage, const struct member *relay,
                         const struct zc_batch *head, int64_t sent);
/* The relay asks before it forwards. */
void coverage_note_asking(struct coverage *coverage, const struct member *relay);
/* For how long the relays of a route that ask may keep a packet without saying so; 0 if none does.
 */
int64_t coverage_hold_ms(const struct coverage *coverage, const struct route *route);

/* The relay has reported that it dropped a replay. */
void coverage_note_replay(struct coverage *coverage, const struct member *relay);
/* When a relay of the route last did, or any relay if `route` is NULL. INT64_MIN for never. */
int64_t coverage_replayed_at(const struct coverage *coverage, const struct route *route);
/* Some of the relay's earlier records will never come. */
void coverage_note_gap(struct coverage *coverage, const struct member *relay);
void coverage_forget(struct coverage *coverage, const struct member *relay);
/* One of the relay's records has found no room. */
void coverage_note_refusal(struct coverage *coverage, const struct member *relay);

/*
 * Asks the relays of a route for their records up to now, unless those come anyway. It may be NULL.
 */
void coverage_poll(struct coverage *coverage, const struct route *route);
/* The same for one relay. */
void coverage_poll_relay(struct coverage *coverage, uint32_t id);
int64_t coverage_tick(struct coverage *coverage);

#endif
