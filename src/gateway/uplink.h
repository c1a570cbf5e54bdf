/*
 * Opening management messages from nodes.
 *
 * - A message that comes out of here has a good label, and the seal of the node that it names.
 * - Revoked nodes keep the base key. So under it only hellos come out, and the detached watermarks
 *   of one-way sources.
 * - A replayed message does come out, and may be answered, since answers are sealed. It must
 *   count for nothing else.
 */
#ifndef ZIRCON_GATEWAY_UPLINK_H
#define ZIRCON_GATEWAY_UPLINK_H

#include "core/message.h"
#include "gateway/alerts.h"
#include "gateway/contacts.h"
#include "gateway/deferred.h"
#include "gateway/keyring.h"

struct uplink {
    struct gateway_context *context;
    const struct members *members;
    struct keyring *keyring;
    struct contacts *contacts;
    struct deferred *deferred;
    struct alerts *alerts;
};

/* An authentic message from a node. */
struct message {
    const struct incoming *datagram;
    const struct member *sender;
    uint32_t boot, number;
    bool is_new; /* it has not come before */
    unsigned type;
    const uint8_t *body; /* it lies in `plain` */
    size_t size;
    uint8_t plain[ZIRCON_MAX_DATAGRAM];
};

enum uplink_result {
    UPLINK_NO_MESSAGE, /* it has no valid label, and may be a packet */
    UPLINK_DROPPED,    /* it was counted, or deferred */
    UPLINK_OPENED,
};

/* Checks the label alone, of a datagram that has a management message's shape. */
bool uplink_read_label(const struct keyring *keyring, const struct incoming *datagram,
                       struct zc_mark *mark);

enum uplink_result uplink_open(struct uplink *uplink, const struct incoming *datagram,
                               struct message *message);

/* Gives a message that came in a short form, for a small frame, its usual one. */
void uplink_expand(struct message *message);

#endif
