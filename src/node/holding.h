/*
 * The two modes in which a node holds each packet until the gateway has responded to a request
 * about it: `--verify ledger`, and the paper profile. A node in neither has no `mode`.
 */
#ifndef ZIRCON_NODE_HOLDING_H
#define ZIRCON_NODE_HOLDING_H

#include "node/node.h"
#include "paper/node.h"

struct holding;

struct holding_mode {
    /* Optional: sets up what only this mode has. */
    void (*start)(struct holding *holding, const uint8_t identity[ZIRCON_IDENTITY_SIZE]);
    /* Optional: sends the node's own reading, in place of zircon_send() and zircon_resend(). */
    enum zircon_status (*send)(struct holding *holding, const uint8_t *reading, size_t size,
                               struct zircon_stamp *stamp, bool again, uint32_t now);
    /* Takes a datagram that is no management message. */
    enum zircon_status (*relay)(struct holding *holding, uint8_t *datagram, size_t size,
                                const struct zircon_address *from, uint32_t now);
    /* Goes on with a packet that waited. The context is the struct holding. */
    void (*answered)(void *context, struct zc_held *held, enum zc_response answer, uint32_t now);
    /* As zc_requests_tick(). */
    uint32_t (*tick)(struct holding *holding, uint32_t now);
};

extern const struct holding_mode verify_ledger_mode, paper_mode;

struct holding {
    const struct holding_mode *mode;
    const struct node_options *options;
    struct zircon_relay *relay; /* of a source, only relay->source is in use */
    struct zc_requests requests;
    struct zc_paper paper;
    uint32_t unix_s;
    uint64_t refused, unanswered; /* packets that the gateway said no to, or nothing about */
};

/* `holding` is all zeros. It must not move afterwards, and nor must `relay` and `options`. */
void holding_start(struct holding *holding, const struct holding_mode *mode,
                   struct zircon_relay *relay, const struct node_options *options,
                   const uint8_t identity[ZIRCON_IDENTITY_SIZE]);
/* Fits the times that the options left open to a link. */
void holding_set_link(struct holding *holding, const struct zircon_link *link);
void holding_stop(struct holding *holding);

/* Returns the milliseconds until it is next needed, or UINT32_MAX. */
uint32_t holding_tick(struct holding *holding, uint32_t now);

#endif
