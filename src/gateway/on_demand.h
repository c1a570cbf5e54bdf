/*
 * Packets that came through on-demand relays: searching for their proof within a budget, and
 * learning from those that are proven.
 *
 * - A search that fails is charged to a budget, and leads to a question.
 * - Without budget, a packet still gets the short search that finds one loss on the known route.
 *   Only so many that fail this may wait. So a flood of forgeries costs a bounded amount each, and
 *   stops no steady source.
 * - In a network without on-demand relays, nothing here does anything.
 */
#ifndef ZIRCON_GATEWAY_ON_DEMAND_H
#define ZIRCON_GATEWAY_ON_DEMAND_H

#include "gateway/losses.h"

/* All neighbours draw on a large budget. Each has a small one too, which no other can use up. */
struct shared_budget {
    struct token_bucket common, own[NEIGHBOUR_GROUPS];
};

struct on_demand {
    struct gateway_context *context;
    const struct members *members;
    struct contacts *contacts;
    const struct sequences *sequences;
    const struct routes *routes;
    const struct ways *ways;
    struct next_hops *next_hops;
    struct testimonies *testimonies;
    struct questions *questions;
    struct findings *findings;
    const struct losses *losses;

    struct shared_budget searching, holding;
};

/* `without_records` is as in struct search_request. */
bool on_demand_prove(struct on_demand *on_demand, struct packet *packet,
                     const struct packet_evidence *evidence, bool without_records,
                     struct path *path);

/* Whether a packet that has just come, and is not proven, may wait. Its question is then asked. */
bool on_demand_let_wait(struct on_demand *on_demand, const struct packet *packet);

/* Call it for a proven packet that touches no revoked node, before its delivery. */
void on_demand_learn(struct on_demand *on_demand, const struct packet *packet,
                     const struct path *path);

#endif
