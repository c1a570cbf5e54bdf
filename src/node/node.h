/*
 * A source or relay of either profile, with its memory on the heap. The daemons and the simulator
 * drive the core through this alone. It does no I/O; `now` is as in <zircon/zircon.h>.
 */
#ifndef ZIRCON_NODE_NODE_H
#define ZIRCON_NODE_NODE_H

#include "zircon/on_demand.h"
#include "zircon/radio.h"

struct node;

/* Zero selects the default. */
struct node_options {
    bool relay;                      /* forward for others; the identity must be a relay's */
    struct zircon_relay_config core; /* counts and timing; the node allocates the arrays */
    struct zircon_link link;         /* its radio; the caller keeps the duty cycle */
    struct zircon_on_demand_config
        on_demand;              /* likewise; by default the counts are those of `core` */
    size_t batch_size;          /* the longest datagram of records */
    bool verify_by_ledger;      /* chained profile: ask before forwarding */
    bool drop_unanswered;       /* ... and drop, not forward, when no answer comes */
    uint32_t ledger_timeout_ms; /* 3,000 */
    size_t held_count;          /* packets that may wait for the ledger; a power of two */
};

/* `port` is copied, and its ciphers and keys are ignored. */
enum zircon_status node_open(struct node **opened, const struct node_options *options,
                             const struct zircon_port *port,
                             const uint8_t identity[ZIRCON_IDENTITY_SIZE], uint32_t now);
enum zircon_status node_close(struct node *node);

/*
 * As zircon_relay_set_links(), for a node whose options could not say it. A source ignores `down`.
 */
void node_set_links(struct node *node, const struct zircon_link *up,
                    const struct zircon_link *down);

/* The paper profile stamps with the wall clock: Unix seconds. Keep it current. */
void node_set_time(struct node *node, uint32_t seconds);

/*
 * As zircon_send() and zircon_resend(), but the reading needs no room after it. In the paper
 * profile the packet leaves later, when the ledger has answered; ZIRCON_BUSY means "not now".
 */
enum zircon_status node_send(struct node *node, const uint8_t *reading, size_t size,
                             struct zircon_stamp *stamp, uint32_t now);
enum zircon_status node_resend(struct node *node, const uint8_t *reading, size_t size,
                               struct zircon_stamp *stamp, uint32_t now);

/* node_send() in two steps, for a caller that saves the number before the reading leaves. */
enum zircon_status node_number(struct node *node, struct zircon_stamp *stamp, uint32_t now);
enum zircon_status node_send_numbered(struct node *node, const uint8_t *reading, size_t size,
                                      struct zircon_stamp *stamp, uint32_t now);

/* Sends a ping of `size` bytes, which a watermark's room must follow. It needs revision 2. */
enum zircon_status node_ping(struct node *node, uint8_t *packet, size_t size, uint32_t token);

enum zircon_status node_hello(struct node *node);

/* The buffer is overwritten. */
enum zircon_status node_receive(struct node *node, uint8_t *datagram, size_t size,
                                const struct zircon_address *from, uint32_t now);

/* Call after sending or receiving, and within the milliseconds returned; UINT32_MAX is never. */
uint32_t node_tick(struct node *node, uint32_t now);

struct node_status {
    struct zircon_standing standing;
    bool paper, one_way;
    bool revision_2; /* the gateway is known to understand that */
    uint32_t next_seq;
    uint32_t delivered;      /* the highest number that the latest key message says has arrived */
    uint32_t wait_ms;        /* that a relay allows for an answer */
    uint32_t unanswered_ms;  /* as zircon_relay_unanswered() */
    uint32_t held;           /* packets that wait for the ledger */
    uint32_t queued_records; /* not yet acknowledged */
    uint64_t ledger_refused; /* packets that the ledger said no to */
    uint64_t ledger_unanswered; /* packets that it said nothing about */
};

struct node_status node_status(const struct node *node, uint32_t now);

/* The core inside, keys and all: what the captor of a simulated node gets. */
struct zircon_relay *node_core(struct node *node);

#endif
