/*
 * Turning a chained packet's proof, or the lack of one, into a reading or an alert.
 *
 * - A packet that is not proven moves no window and no route, and cannot stop the real one.
 */
#ifndef ZIRCON_GATEWAY_VERDICTS_H
#define ZIRCON_GATEWAY_VERDICTS_H

#include "gateway/delivery.h"
#include "gateway/on_demand.h"

struct verdicts {
    struct gateway_context *context;
    const struct members *members;
    struct keyring *keyring;
    const struct sequences *sequences;
    const struct routes *routes;
    struct trails *trails;
    struct coverage *coverage;
    struct alerts *alerts;
    struct delivery *delivery;
    const struct ways *ways;
    struct on_demand *on_demand;
};

/*
 * Tries to prove a packet by its records, or by a search. `trail` may be NULL. `without_records`
 * ends the wait for those that are missing, and tries the known routes too.
 */
bool verdicts_prove(struct verdicts *verdicts, struct packet *packet, const struct trail *trail,
                    bool without_records, struct path *path);

/* Puts the path into an entry for a packet that came at `arrived`. Set its time first. */
void verdicts_set_path(const struct verdicts *verdicts, struct entry *entry,
                       const struct path *path, int64_t arrived);

/* Whether the packet's origin, or a relay on its path, is revoked. */
bool verdicts_touches_revoked(const struct verdicts *verdicts, const struct packet *packet,
                              const struct path *path);

/* As delivery_drop_copy(). */
bool verdicts_drop_copy(struct verdicts *verdicts, const struct packet *packet, bool last_chance);

/* The packet is proven. It is delivered, unless delivery.c has a reason against it. */
void verdicts_accept(struct verdicts *verdicts, const struct packet *packet,
                     const struct path *path);
/* False if the packet is part of a flood. It is then counted as `unproven`, and must not wait. */
bool verdicts_let_wait(struct verdicts *verdicts, const struct packet *packet);

/* Polls the relays whose word may be needed to place a forgery. It must be in its trail. */
void verdicts_ask_for_records(struct verdicts *verdicts, const struct packet *packet);
/* It cannot be proven: it is `forged` or `unproven`. It must be in its trail. */
void verdicts_refuse(struct verdicts *verdicts, const struct packet *packet);

#endif
