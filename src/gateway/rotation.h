/*
 * Deciding when the network key changes.
 *
 * - Nodes accept a key and the one before it. So the gateway moves one epoch at a time, and gives
 *   them time to follow before it moves again. Shutting a node out takes two changes.
 * - Every change is an entry in the log, and epochs only rise.
 */
#ifndef ZIRCON_GATEWAY_ROTATION_H
#define ZIRCON_GATEWAY_ROTATION_H

#include "gateway/rollout.h"
#include "gateway/uplink.h"

struct rotation {
    const struct gateway_context *context;
    const struct members *members;
    struct journal *journal;
    struct keyring *keyring;
    struct contacts *contacts;
    struct rollout *rollout;
    struct alerts *alerts;

    struct key_schedule schedule;
};

void rotation_start(struct rotation *rotation);

/* Takes up a whole schedule, or an ENTRY_KEY that someone else wrote. */
void rotation_adopt(struct rotation *rotation, const struct key_schedule *schedule);
void rotation_apply(struct rotation *rotation, const struct entry *entry);

/* Asks for as many changes as shut out a node that holds the key in force. */
void rotation_shut_out(struct rotation *rotation);

/* False if the message is malformed. */
bool rotation_take_hello(struct rotation *rotation, const struct message *hello);

int64_t rotation_tick(struct rotation *rotation);

#endif
