/*
 * The parts that a gateway has in every profile, and how they are joined.
 *
 * Each part's struct begins with pointers to the parts that it calls, which are filled in here
 * before it is started; the rest of the struct is its own. A part calls only those above it in this
 * list. No part is handed the whole: only gateway.c and the profiles are.
 */
#ifndef ZIRCON_GATEWAY_PARTS_H
#define ZIRCON_GATEWAY_PARTS_H

#include "gateway/assembly.h"
#include "gateway/batches.h"
#include "gateway/delivery.h"
#include "gateway/pages.h"
#include "gateway/root.h"
#include "gateway/rotation.h"

struct gateway_parts {
    struct gateway_context context;
    struct members members;
    struct journal journal;
    struct deferred deferred;
    struct keyring keyring;
    struct contacts contacts;
    struct ways ways;
    struct sequences sequences;
    struct routes routes;
    struct trails trails;
    struct downlink downlink;
    struct replies replies;
    struct alerts alerts;
    struct uplink uplink;
    struct assembly assembly;
    struct root root;
    struct coverage coverage;
    struct batches batches;
    struct next_hops next_hops;
    struct testimonies testimonies;
    struct questions questions;
    struct findings findings;
    struct activity activity;
    struct losses losses;
    struct gaps gaps;
    struct rollout rollout;
    struct rotation rotation;
    struct history history;
    struct delivery delivery;
    struct pages pages;
};

/* All but the context is zeros. `parts` must not move afterwards. */
void parts_start(struct gateway_parts *parts);
void parts_stop(struct gateway_parts *parts);

/* Adds a member, or starts it anew if the generation is later. */
void parts_enroll(struct gateway_parts *parts, const struct ledger_node *node);

/* Starts loading into the processor's cache what a reading needs beyond its origin's slots. */
void parts_prefetch(const struct gateway_parts *parts, const struct member *origin, uint32_t seq);

/* Returns when to call again. */
int64_t parts_tick(struct gateway_parts *parts);

#endif
