/*
 * Where each node has sent packets: the links from which a route is guessed.
 *
 * - A link gets here only from a path that verified.
 * - Nothing here is saved. After a start, the sources' saved routes teach it again.
 */
#ifndef ZIRCON_GATEWAY_NEXT_HOPS_H
#define ZIRCON_GATEWAY_NEXT_HOPS_H

#include "gateway/root.h"
#include "gateway/search.h"

struct next_hops {
    const struct gateway_context *context;
    struct members *members;
    const struct contacts *contacts;
    const struct root *root;

    struct member_slot slot;
};

void next_hops_start(struct next_hops *next_hops);

/* As struct search_request wants them. */
const uint32_t *next_hops_of(const struct next_hops *next_hops, uint32_t node);

void next_hops_learn(struct next_hops *next_hops, const struct member *origin,
                     const struct path *path);

/*
 * Whether all that `node` has sent since `from` can be taken to have gone to `next`. Only then does
 * it mean anything that `next` did not get a packet.
 */
bool next_hops_is_steady(const struct next_hops *next_hops, uint32_t node, uint32_t next,
                         int64_t from);

void next_hops_forget(struct next_hops *next_hops, const struct member *node);

#endif
