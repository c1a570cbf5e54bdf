/*
 * Handing the network key in force to the nodes that lack it.
 *
 * - After a change, the key goes out in a few rounds. Later, a node gets it when it is heard.
 * - A small frame holds one key. A node that lacks the last two gets the earlier, and then the
 *   later.
 * - A revoked node is told so, and gets no key. A one-way source gets nothing.
 */
#ifndef ZIRCON_GATEWAY_ROLLOUT_H
#define ZIRCON_GATEWAY_ROLLOUT_H

#include "gateway/downlink.h"
#include "gateway/sequence.h"

struct rollout {
    const struct gateway_context *context;
    struct members *members;
    const struct keyring *keyring;
    const struct contacts *contacts;
    const struct sequences *sequences;
    struct downlink *downlink;
    const struct ways *ways;

    struct member_slot slot;
    unsigned round;
    uint32_t next_id;
    int64_t due;
    int64_t began_at;
    int64_t answers_due; /* to the keys that have gone down slow ways */
    uint32_t slowest_ms; /* wait, among those that were sent the key in this round */
    bool anyone_behind;  /* so far in this round */
    bool complete;       /* a whole round has found nobody behind */
};

void rollout_start(struct rollout *rollout);

/* The epoch has changed: the rounds begin anew. */
void rollout_begin(struct rollout *rollout);

/* Answers the hello of a node that holds the key of `held`, if it `asks` or still needs one. */
void rollout_answer(struct rollout *rollout, const struct member *member,
                    const struct zircon_address *to, uint32_t held, bool asks);
/* Sends the key to a member that was just heard, if it lacks it and was not sent it lately. */
void rollout_offer(struct rollout *rollout, const struct member *member,
                   const struct zircon_address *to);

void rollout_forget(struct rollout *rollout, const struct member *member);
int64_t rollout_tick(struct rollout *rollout);

#endif
