/*
 * What the way to each node allows: how long a frame, and how soon an answer.
 *
 * - A node's way is the gateway's own link, the relays that last carried a reading between the two,
 *   and the node. Until a reading has shown those relays, all behind the same neighbour stand in.
 * - So a relay that lies about its link affects only nodes that it could cut off anyway, and those
 *   of its neighbourhood that have delivered nothing yet. No wait grows without bound.
 * - A time that the options set is kept. Only the defaults grow on a slow way.
 */
#ifndef ZIRCON_GATEWAY_WAYS_H
#define ZIRCON_GATEWAY_WAYS_H

#include "gateway/contacts.h"

enum {
    NEIGHBOURHOODS = 256
};

/* The worst that the relays behind one neighbour have shown, and which of them showed it. */
struct neighbourhood {
    struct zircon_address address;
    uint32_t limit, limit_of;
    uint32_t wait_ms, wait_of;
};

struct ways {
    const struct gateway_context *context;
    struct members *members;
    const struct contacts *contacts;

    struct member_slot slot;
    bool any_small;           /* relay, ever */
    uint32_t longest_wait_ms; /* of any relay, ever */
    struct neighbourhood neighbourhoods[NEIGHBOURHOODS];
};

void ways_start(struct ways *ways);
void ways_forget(struct ways *ways, const struct member *member);

/* ---- Learning ---- */

/* What a node says of its link, as in the flags of its hello. That much is saved. */
void ways_note_link(struct ways *ways, const struct member *member, uint8_t flags);
uint8_t ways_link_flags(const struct ways *ways, const struct member *member);

/* A relay's message came `round_trip_ms` after the gateway's that led to it. */
void ways_note_round_trip(struct ways *ways, const struct member *relay, uint32_t round_trip_ms);

/* The path of a reading, when it differs from the last. */
void ways_note_path(struct ways *ways, const struct member *origin, const struct entry *entry);

/* ---- Frames ---- */

/* The gateway's own link to a neighbour. */
const struct zircon_link *ways_link(const struct ways *ways, const struct zircon_address *to);

struct way_limits {
    size_t before; /* the longest datagram between the gateway and the node's own link */
    size_t whole;  /* and across that too */
    bool guessed;  /* `whole` rests on the neighbourhood alone */
};

struct way_limits ways_limits(const struct ways *ways, const struct member *member,
                              const struct zircon_address *to);

/* ---- Waits. `from` is where the node's datagram came from, or NULL for where it last did. ---- */

/* How long to allow for a node's answer to a message; 0 where the way is not known to be slow. */
uint32_t ways_wait_ms(const struct ways *ways, const struct member *member,
                      const struct zircon_address *from);

struct way_timeouts {
    uint32_t record_wait_ms, loss_timeout_ms; /* as in the options, and no shorter */
};

struct way_timeouts ways_timeouts(const struct ways *ways, const struct member *origin,
                                  const struct zircon_address *from);

uint32_t ways_longest_loss_timeout_ms(const struct ways *ways);

#endif
