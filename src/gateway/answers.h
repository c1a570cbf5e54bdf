/*
 * Taking the answers of on-demand relays, and deciding which questions are still worth asking.
 *
 * - An answer counts only if it repeats an open question in full, with its ticket.
 * - What it says about a packet becomes a record in that packet's trail. Like any record, that only
 *   suggests a proof.
 */
#ifndef ZIRCON_GATEWAY_ANSWERS_H
#define ZIRCON_GATEWAY_ANSWERS_H

#include "gateway/uplink.h"
#include "gateway/waiting.h"

struct answers {
    struct gateway_context *context;
    const struct members *members;
    const struct ways *ways;
    struct trails *trails;
    struct alerts *alerts;
    struct testimonies *testimonies;
    struct questions *questions;
    struct findings *findings;
    struct waiting *waiting;
};

/* Takes a ZC_ANSWER_PACKET or a ZC_ANSWER_NUMBERS. */
void answers_take(struct answers *answers, const struct message *message);

/* Sends the questions that are due. */
void answers_tick(struct answers *answers);

#endif
