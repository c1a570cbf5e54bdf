/*
 * Sealing and sending messages to nodes.
 *
 * - Relays drop a message that they have seen, so no two have the same number, even across
 *   restarts.
 * - A message is labelled under a network key that its receiver holds.
 */
#ifndef ZIRCON_GATEWAY_DOWNLINK_H
#define ZIRCON_GATEWAY_DOWNLINK_H

#include "core/message.h"
#include "gateway/keyring.h"
#include "gateway/ways.h"

struct downlink {
    const struct gateway_context *context;
    struct keyring *keyring;
    const struct contacts *contacts;
    const struct ways *ways;

    uint32_t sent;
    int64_t next_nudge_at[NEIGHBOUR_GROUPS];
};

void downlink_start(struct downlink *downlink);

/* Seals the body at datagram + ZC_BODY_AT, in place, and sends it. */
void downlink_send(struct downlink *downlink, const struct member *member,
                   const struct zircon_address *to, enum zc_type type, uint8_t *datagram,
                   size_t body_size);

/* How a message is addressed to the relays on its way. */
struct downlink_label {
    uint32_t epoch;        /* whose key labels it, or 0 for the base key */
    uint32_t epoch_needed; /* that a relay must hold before it passes the message on */
};

/* The same for a key, which its receiver may need to read without a current network key. */
void downlink_send_labelled(struct downlink *downlink, const struct member *member,
                            const struct zircon_address *to, struct downlink_label label,
                            enum zc_type type, uint8_t *datagram, size_t body_size);

/* Sends a question about a source, which every relay on the way back to it can read. */
void downlink_ask(struct downlink *downlink, const struct zircon_address *to, enum zc_type type,
                  uint32_t origin, uint32_t seq, uint32_t ticket);

/* Tells a neighbour that its key may be outdated, unless someone was told a moment ago. */
void downlink_nudge(struct downlink *downlink, const struct zircon_address *to);

#endif
