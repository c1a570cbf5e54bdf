#include "node/node.h"

#include "base/memory.h"
#include "core/relay.h"
#include "core/report.h"
#include "core/state.h"
#include "node/holding.h"
#include "zircon/aes.h"
#include "zircon/encryption.h"

#include <stdlib.h>

enum {
    FAST_PER_MS = 20, /* readings, from which the counter's writes begin to tell */
    FAST_RESERVE = 63 * ZC_SEQ_BLOCK,
};

struct node {
    struct zircon_relay relay; /* a source uses only relay.source */
    struct zircon_on_demand on_demand;
    struct node_options options;
    struct zircon_port port;
    struct zircon_nettle_key keys[ZIRCON_RELAY_KEYS], encryption_key;
    struct holding holding;             /* its `mode` is NULL if no packet waits for the gateway */
    uint32_t reserved_seq, reserved_at; /* when the reserved numbers last ran out; seq 0 is never */
};

/* ---- Opening and closing ---- */

static void allocate_tables(struct zircon_relay_config *config)
{
    config->record_count = or_default(config->record_count, 65536);
    config->seen_count = or_default(config->seen_count, 65536);
    config->route_count = or_default(config->route_count, 65536);
    config->records = allocate(config->record_count, sizeof *config->records);
    config->seen = allocate(config->seen_count, sizeof *config->seen);
    config->routes = allocate(config->route_count, sizeof *config->routes);
}

static enum zircon_status open_relay(struct node *node,
                                     const uint8_t identity[ZIRCON_IDENTITY_SIZE], uint32_t now)
{
    struct zircon_relay_config *core = &node->options.core;
    struct zircon_on_demand_config *tables = &node->options.on_demand;
    allocate_tables(core);
    if (!(identity[ZC_IDENTITY_TRAITS_AT] & ZC_TRAIT_ON_DEMAND))
        return zc_relay_open(&node->relay, &node->port, identity, core, 0, now);

    tables->source_count = or_default(tables->source_count, core->route_count);
    tables->recent_count = or_default(tables->recent_count, core->record_count);
    tables->sources = allocate(tables->source_count, sizeof *tables->sources);
    tables->recent = allocate(tables->recent_count, sizeof *tables->recent);
    return zircon_relay_open_on_demand(&node->relay, &node->port, identity, core, &node->on_demand,
                                       tables, now);
}

static void node_free(struct node *node)
{
    if (node->options.relay) {
        free(node->options.core.records);
        free(node->options.core.seen);
        free(node->options.core.routes);
        free(node->options.on_demand.sources);
        free(node->options.on_demand.recent);
    }
    holding_stop(&node->holding);
    free(node);
}

enum zircon_status node_open(struct node **opened, const struct node_options *options,
                             const struct zircon_port *port,
                             const uint8_t identity[ZIRCON_IDENTITY_SIZE], uint32_t now)
{
    *opened = NULL;
    if (options->held_count & (options->held_count - 1))
        return ZIRCON_INVALID;

    struct node *node = allocate(1, sizeof *node);
    node->options = *options;
    node->options.batch_size = or_default(options->batch_size, ZIRCON_MAX_DATAGRAM);
    node->port = *port;
    node->port.aes = &zircon_nettle_aes;
    node->port.keys = node->keys;
    node->port.encryption = &zircon_encryption;
    node->port.encryption_key = &node->encryption_key;

    enum zircon_status status = ZIRCON_OK;
    if (options->relay) {
        status = open_relay(node, identity, now);
    } else {
        status = zc_source_open(&node->relay.source, &node->port, identity);
    }
    if (status != ZIRCON_OK) {
        node_free(node);
        return status;
    }

    if (identity[ZC_IDENTITY_TRAITS_AT] & ZC_TRAIT_PAPER)
        holding_start(&node->holding, &paper_mode, &node->relay, &node->options, identity);
    else if (options->relay && options->verify_by_ledger)
        holding_start(&node->holding, &verify_ledger_mode, &node->relay, &node->options, identity);
    const struct zircon_link *link = &options->link;
    if (link->bit_rate || link->mtu || link->copy_ms)
        node_set_links(node, link, link);
    *opened = node;
    return ZIRCON_OK;
}

enum zircon_status node_close(struct node *node)
{
    if (!node)
        return ZIRCON_OK;
    enum zircon_status status = zircon_close(&node->relay.source);
    node_free(node);
    return status;
}

/* ---- Running ---- */

void node_set_links(struct node *node, const struct zircon_link *up, const struct zircon_link *down)
{
    if (node->options.relay)
        zircon_relay_set_links(&node->relay, up, down);
    else
        zircon_set_link(&node->relay.source, up);
    if (node->holding.mode)
        holding_set_link(&node->holding, up);
}

void node_set_time(struct node *node, uint32_t seconds)
{
    node->holding.unix_s = seconds;
}

static enum zircon_status send_copy(struct node *node, const uint8_t *reading, size_t size,
                                    struct zircon_stamp *stamp, bool again, uint32_t now)
{
    const struct holding_mode *mode = node->holding.mode;
    if (mode && mode->send)
        return mode->send(&node->holding, reading, size, stamp, again, now);

    uint8_t packet[ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE];
    if (size > ZIRCON_MAX_READING)
        return ZIRCON_TOO_LONG;
    memcpy(packet, reading, size);
    return (again ? zircon_resend : zircon_send)(&node->relay.source, packet, size, stamp);
}

static enum zircon_status reserve_if_fast(struct node *node, uint32_t now)
{
    struct zircon_source *source = &node->relay.source;
    if (source->seq != source->reserved || source->seq == node->reserved_seq)
        return ZIRCON_OK;
    bool fast = node->reserved_seq &&
                now - node->reserved_at < (source->seq - node->reserved_seq) / FAST_PER_MS;
    node->reserved_seq = source->seq;
    node->reserved_at = now;
    return fast ? zc_state_reserve_ahead(source, FAST_RESERVE) : ZIRCON_OK;
}

enum zircon_status node_send(struct node *node, const uint8_t *reading, size_t size,
                             struct zircon_stamp *stamp, uint32_t now)
{
    enum zircon_status status = reserve_if_fast(node, now);
    return status == ZIRCON_OK ? send_copy(node, reading, size, stamp, false, now) : status;
}

enum zircon_status node_resend(struct node *node, const uint8_t *reading, size_t size,
                               struct zircon_stamp *stamp, uint32_t now)
{
    return send_copy(node, reading, size, stamp, true, now);
}

enum zircon_status node_number(struct node *node, struct zircon_stamp *stamp, uint32_t now)
{
    enum zircon_status status = reserve_if_fast(node, now);
    return status == ZIRCON_OK ? zc_source_number(&node->relay.source, stamp) : status;
}

enum zircon_status node_send_numbered(struct node *node, const uint8_t *reading, size_t size,
                                      struct zircon_stamp *stamp, uint32_t now)
{
    stamp->marks |= ZC_MARK_UNSENT;
    return node_resend(node, reading, size, stamp, now);
}

enum zircon_status node_ping(struct node *node, uint8_t *packet, size_t size, uint32_t token)
{
    /* With the confirm flag, relays send their records at once. */
    const struct zircon_stamp stamp = {.time = token, .marks = ZC_FLAG_CONFIRM, .seq = ZC_PING_SEQ};
    return zc_source_transmit(&node->relay.source, packet, size, &stamp);
}

enum zircon_status node_hello(struct node *node)
{
    return zircon_hello(&node->relay.source);
}

enum zircon_status node_receive(struct node *node, uint8_t *datagram, size_t size,
                                const struct zircon_address *from, uint32_t now)
{
    struct holding *holding = &node->holding;
    enum zircon_status status = ZIRCON_OK;
    if (!node->options.relay)
        status = zircon_receive(&node->relay.source, datagram, size);
    else if (holding->mode && !zc_is_management(datagram, size))
        status = holding->mode->relay(holding, datagram, size, from, now);
    else
        status = zircon_relay_receive(&node->relay, datagram, size, from, now);

    if (status == ZIRCON_IGNORED && holding->mode && datagram[ZC_TYPE_AT] == ZC_RESPONSE)
        status = zc_requests_receive(&holding->requests, datagram + ZC_BODY_AT,
                                     size - ZC_MESSAGE_OVERHEAD, now);
    return status;
}

uint32_t node_tick(struct node *node, uint32_t now)
{
    uint32_t wait = node->holding.mode ? holding_tick(&node->holding, now) : UINT32_MAX;
    if (node->options.relay) {
        uint8_t buffer[ZIRCON_MAX_DATAGRAM];
        wait = zc_min(wait, zircon_relay_tick(&node->relay, buffer, node->options.batch_size, now));
    }
    return wait;
}

struct node_status node_status(const struct node *node, uint32_t now)
{
    const struct zircon_source *source = &node->relay.source;
    return (struct node_status){
        .standing = zircon_standing(source),
        .paper = source->traits & ZC_TRAIT_PAPER,
        .one_way = source->traits & ZC_TRAIT_ONE_WAY,
        .next_seq = source->seq,
        .delivered = source->delivered,
        .wait_ms = node->relay.timer.wait_ms,
        .revision_2 = source->revision_2,
        .unanswered_ms = zircon_relay_unanswered(&node->relay, now),
        .held = node->holding.requests.waiting,
        .queued_records = node->relay.newest - node->relay.oldest,
        .ledger_refused = node->holding.refused,
        .ledger_unanswered = node->holding.unanswered,
    };
}

struct zircon_relay *node_core(struct node *node)
{
    return &node->relay;
}
