/*
 * The gateway's engine: verification, blame and the key service, with no sockets and no disk.
 * Datagrams and the time go in. Verdicts come out in batches for the ledger, and whatever
 * acknowledges them is sent only when the caller reports the batch stored.
 *
 * `now` is in milliseconds on a clock that never runs backwards. One thread at a time.
 */
#ifndef ZIRCON_GATEWAY_GATEWAY_H
#define ZIRCON_GATEWAY_GATEWAY_H

#include "gateway/counters.h"
#include "gateway/options.h"
#include "lanes/packets.h"

struct gateway;

struct gateway *gateway_new(const struct gateway_options *options, int64_t now);
void gateway_free(struct gateway *gateway);

/* Unix milliseconds minus `now`. Set it first, and again whenever the wall clock may have moved. */
void gateway_set_clock(struct gateway *gateway, int64_t offset_ms);

/* Takes up the nodes, keys, replay windows and working records that the ledger holds. */
bool gateway_load(struct gateway *gateway, struct ledger *ledger, struct error *error);

/* Takes up one entry that someone else wrote. Without a ledger, this is how nodes are enrolled. */
void gateway_apply(struct gateway *gateway, const struct entry *entry);

void gateway_receive(struct gateway *gateway, const uint8_t *datagram, size_t size,
                     const struct zircon_address *from, int64_t now);

/*
 * The same for many packets of the chained profile, which is faster. The first keeps a copy of the
 * datagram, if it can go with others and there is room. Call the second, which empties the burst,
 * before any other function.
 */
bool gateway_add_to_burst(const struct gateway *gateway, struct packet_lanes *burst,
                          const uint8_t *datagram, size_t size, const struct zircon_address *from);
void gateway_receive_burst(struct gateway *gateway, struct packet_lanes *burst, int64_t now);

/* Call after receiving, and by the time that it returns. */
int64_t gateway_tick(struct gateway *gateway, int64_t now);

/* Whether a batch should be committed now: it holds something, or the log must be read. */
bool gateway_has_work(const struct gateway *gateway);

/* Whether a node can go no faster than that commit: it wants confirmations or answers. */
bool gateway_is_awaited(const struct gateway *gateway);

/*
 * The next batch, perhaps empty, which is how the entries of others are fetched. It is the
 * caller's, on any thread, until gateway_stored(); only then may another be taken. Retry a failed
 * commit with the same one. While that goes on the gateway works until its next batch is full, and
 * then drops packets.
 */
struct ledger_batch *gateway_take(struct gateway *gateway);
void gateway_stored(struct gateway *gateway, int64_t now);

/* Before a clean stop: puts summed alerts, provable packets and all pages into the next batch. */
void gateway_finish(struct gateway *gateway, int64_t now);

/* ---- Looking inside ---- */

const char *gateway_drop_name(enum gateway_drop cause);
struct gateway_counters gateway_counters(const struct gateway *gateway);

struct node_health {
    const char *name;
    enum role role;
    bool one_way, revoked, silent;
    uint32_t generation;
    uint32_t epoch;       /* the key that it last said it has; 0 if it never said */
    int64_t last_seen_ms; /* Unix time; 0 for never */
    uint32_t interval_ms; /* its usual pause between readings; 0 if unknown */
    uint32_t highest_seq;
    uint64_t delivered, lost; /* of its own readings */
    unsigned hops;            /* its latest verified route */
    uint32_t route[ZIRCON_MAX_RELAYS];
};

/* Ids run from 1 to gateway_counters().nodes. False if there is no such node. */
bool gateway_node_health(const struct gateway *gateway, uint32_t id, struct node_health *health);

#endif
