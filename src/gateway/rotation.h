/*
 * Deciding when the network key changes.
 *
 * - Nodes accept a key and the one before it. So the gateway moves one epoch at a time, and gives
 *   them time to follow before it moves again. Shutting a node out takes two changes.
 * - Every change is an entry in the log, and epochs only rise.
 * - A change takes effect once its entry is stored. A key that left sooner would, after a crash, be
 *   one that a later revocation does not count on the revoked node having.
 */
#ifndef ZIRCON_GATEWAY_ROTATION_H
#define ZIRCON_GATEWAY_ROTATION_H

#include "gateway/rollout.h"
#include "gateway/uplink.h"

struct rotation {
    const struct gateway_context *context;
    const struct members *members;
    struct journal *journal;
    struct deferred *deferred;
    struct keyring *keyring;
    struct contacts *contacts;
    struct rollout *rollout;
    struct alerts *alerts;

    struct key_schedule schedule;
    int64_t changed_at; /* its `changed_ms`, on the steady clock */
    struct key_schedule
        coming; /* the change that waits for the disk; its epoch is 0 if none does */
    bool coming_is_taken;
};

void rotation_start(struct rotation *rotation);

/* Takes up a whole schedule, or an ENTRY_KEY that someone else wrote. */
void rotation_adopt(struct rotation *rotation, const struct key_schedule *schedule);
void rotation_apply(struct rotation *rotation, const struct entry *entry);

/* Asks for as many changes as shut out a node that holds the key in force. */
void rotation_shut_out(struct rotation *rotation);

/* False if the message is malformed. */
bool rotation_take_hello(struct rotation *rotation, const struct message *hello);

/* Call as a commit begins, and once it has ended. */
void rotation_take(struct rotation *rotation);
void rotation_stored(struct rotation *rotation);

int64_t rotation_tick(struct rotation *rotation);

#endif
