/* The real gateway, relays and sources, joined by links in memory, on a clock of their own. */
#ifndef ZIRCON_SEARCH_NETWORK_H
#define ZIRCON_SEARCH_NETWORK_H

#include "disk.h"
#include "script.h"

#include "core/message.h"
#include "gateway/gateway.h"
#include "node/node.h"
#include "zircon/aes.h"

enum {
    NOWHERE = NODES, /* an address at which nobody listens */
    MAX_PARCELS = 1 << 17,
    MAX_PARCEL_BYTES = 32 << 20,
    MAX_EPOCHS = 128,
};

#define BASE_KEY UINT32_MAX /* in place of an epoch */

/* A datagram on a link, with what is true of it. */
struct model_parcel {
    uint8_t from, to;
    bool untouched; /* the adversary has had no hand in it, or in what it was made from */
    bool invalid;   /* it was changed or made up without a key */
    enum traffic traffic;
    struct zc_mark mark; /* of a packet or a message, before any damage */
    uint32_t epoch;      /* of the key that its check is under */
    uint32_t original;   /* for a message, the index of the parcel in which its author sent it */
    uint32_t passes;     /* how many nodes have sent these very bytes */
    int64_t sent;
    size_t size;
    uint8_t *bytes;
};

struct model_node {
    struct model_network *network;
    struct node *node; /* NULL if the scenario leaves it out */
    uint8_t id, next;
    enum node_kind kind;
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    uint8_t state[2][ZIRCON_STATE_SIZE];
    bool powerless; /* its writes go nowhere */
    int64_t due;
};

struct model_keys {
    bool loaded;
    struct zircon_keys keys;
    struct zircon_nettle_key memory[2];
};

struct model_hooks {
    /* Each may change the parcel, and returns false to take it off its link. */
    bool (*leaves)(void *context, struct model_parcel *parcel);
    bool (*arrives)(void *context, struct model_parcel *parcel);
    /* What the receiver said of it. The gateway always says ZIRCON_OK. */
    void (*handled)(void *context, const struct model_parcel *parcel, enum zircon_status status);
    void (*logged)(void *context, const struct entry *entry);
    void (*answered)(void *context, uint32_t id, uint32_t seq, enum zircon_outcome outcome);
    void *context;
};

struct model_network {
    struct model_hooks hooks;
    int64_t now, clock_offset, delay_ms;
    struct model_node nodes[NODES];
    uint32_t enrolled; /* the highest id */

    struct gateway_options options;
    struct gateway *gateway;
    int64_t gateway_due, news_due;
    struct model_disk disk;
    enum disk disk_state;
    struct ledger_batch *batch; /* that the gateway waits for */
    bool batch_written;

    struct zircon_cipher master;
    struct zircon_nettle_key master_key;
    struct model_keys keys[MAX_EPOCHS + 1]; /* the last is the base key */

    /* All that was ever sent. The queue is of indexes, and every link takes equally long. */
    struct model_parcel *parcels;
    uint32_t *queue;
    uint32_t parcel_count, queued, arrived;
    uint8_t *bytes;
    size_t bytes_used;
    const struct model_parcel *cause; /* what a node is handling now */
    bool storm;                       /* there is no room for more parcels */
};

/* One network serves for many scenarios. `secret` decides the keys. */
struct model_network *network_new(void);
void network_free(struct model_network *network);
void network_start(struct model_network *network, const struct model_hooks *hooks, uint64_t secret);
void network_stop(struct model_network *network);

void network_run(struct model_network *network, int64_t ms);

/* ---- The operator, and mishaps ---- */

/* Enrols a node, or enrols it anew, and starts it. */
void network_enroll(struct model_network *network, unsigned id, enum node_kind kind);
void network_add_bystanders(struct model_network *network, uint32_t count);
void network_revoke(struct model_network *network, unsigned id);
void network_rotate(struct model_network *network);
void network_restart_node(struct model_network *network, unsigned id);
void network_restart_gateway(struct model_network *network, bool clean);
void network_step_clock(struct model_network *network, int64_t ms);
void network_set_disk(struct model_network *network, enum disk state);

/* Whether a one-way source is enrolled, and not revoked. */
bool network_has_one_way(const struct model_network *network);

/* ---- Datagrams ---- */

const struct zircon_keys *network_keys(struct model_network *network, uint32_t epoch);

/* A new parcel with its own copy of the bytes, not yet on a link. NULL in a storm. */
struct model_parcel *network_copy(struct model_network *network, const struct model_parcel *like);
void network_post(struct model_network *network, struct model_parcel *parcel);

static inline bool is_relay(const struct model_node *node)
{
    return node->kind >= KIND_RELAY;
}

static inline uint32_t epoch_of(const struct model_node *node)
{
    return node_core(node->node)->source.standing.epoch;
}

#endif
