/*
 * A profile is a way to prove where a packet came from. It takes packets and the messages that
 * speak for them, and hands what it has proven to delivery.c. Keys, sealed messages, alerts and
 * saved state are the same for all profiles.
 */
#ifndef ZIRCON_GATEWAY_PROFILE_H
#define ZIRCON_GATEWAY_PROFILE_H

#include "gateway/parts.h"

/* `self` is what start() returned. */
struct gateway_profile {
    bool refuses_old; /* by default, a reading that is not fresh is refused and not just marked */
    bool finds_own_losses; /* numbers that a later reading skips raise no alert */

    void *(*start)(struct gateway_parts *parts);
    void (*stop)(void *self);

    /*
     * A working record from the ledger: this gateway's `own` from before a restart, or another's.
     */
    void (*take_stored)(void *self, const struct blob *blob, bool own);
    /* A datagram that is no management message. */
    void (*take_datagram)(void *self, const struct incoming *datagram);
    /* Any message but a hello. False if its type is unknown. */
    bool (*take_message)(void *self, const struct message *message);

    int64_t (*tick)(void *self);
    /* Optional: as gateway_finish(). */
    void (*finish)(void *self);
    uint32_t (*waiting_records)(const void *self);
};

#endif
