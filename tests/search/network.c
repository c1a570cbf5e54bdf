#include "network.h"

#include "base/random.h"
#include "core/bytes.h"
#include "core/identity.h"

#include <stdlib.h>

enum {
    NEWS_MS = 100,          /* until the gateway finds what a command wrote */
    CHANGES_TO_EXCLUDE = 2, /* as `zircon revoke` and `zircon enroll --replace` ask for */
};

#define START_UNIX_MS INT64_C(1767607200000)

/* A kind of node is its traits and its options. */
#define TABLES(records, seen, routes)                                                              \
    .relay = true,                                                                                 \
    .core = {.record_count = (records), .seen_count = (seen), .route_count = (routes)}

static const struct {
    uint8_t traits;
    struct node_options options;
} kinds[KINDS] = {
    [KIND_ONE_WAY] = {ZC_TRAIT_ONE_WAY},
    [KIND_ENCRYPTING] = {ZC_TRAIT_ENCRYPTS},
    [KIND_RELAY] = {ZC_TRAIT_RELAY, {TABLES(512, 256, 64)}},
    [KIND_SMALL_RELAY] = {ZC_TRAIT_RELAY, {TABLES(16, 16, 8), .batch_size = 128}},
    [KIND_NARROW_RELAY] = {ZC_TRAIT_RELAY, {TABLES(512, 256, 64), .link.mtu = 51}},
    [KIND_OLD_RELAY] = {ZC_TRAIT_RELAY, {TABLES(512, 256, 64)}},
    [KIND_ON_DEMAND] = {ZC_TRAIT_RELAY | ZC_TRAIT_ON_DEMAND, {TABLES(256, 256, 64)}},
    [KIND_SMALL_ON_DEMAND] = {ZC_TRAIT_RELAY | ZC_TRAIT_ON_DEMAND,
                              {TABLES(8, 16, 8), .batch_size = 128}},
    [KIND_ASKING_RELAY] = {ZC_TRAIT_RELAY,
                           {TABLES(512, 256, 64), .verify_by_ledger = true, .held_count = 8}},
};

/* ---- Datagrams ---- */

const struct zircon_keys *network_keys(struct model_network *network, uint32_t epoch)
{
    bool base = epoch == BASE_KEY;
    struct model_keys *keys = &network->keys[base ? MAX_EPOCHS : epoch % MAX_EPOCHS];
    if (!keys->loaded) {
        uint8_t key[ZC_KEY_SIZE];
        keys->loaded =
            zc_derive(&network->master, base ? ZC_USE_BASE : ZC_USE_NETWORK, base ? 0 : epoch, 0,
                      key) &&
            zc_keys_derive(&keys->keys, &zircon_nettle_aes, keys->memory, key, ZC_USE_CHECK);
    }
    return &keys->keys;
}

struct model_parcel *network_copy(struct model_network *network, const struct model_parcel *like)
{
    /* There is room for the adversary to put a longer reading in. */
    size_t room = like->size + ZIRCON_MIN_BUFFER;
    network->storm |=
        network->parcel_count == MAX_PARCELS || network->bytes_used + room > MAX_PARCEL_BYTES;
    if (network->storm)
        return NULL;
    struct model_parcel *parcel = &network->parcels[network->parcel_count++];
    *parcel = *like;
    parcel->sent = network->now;
    parcel->bytes = memcpy(network->bytes + network->bytes_used, like->bytes, like->size);
    network->bytes_used += room;
    return parcel;
}

void network_post(struct model_network *network, struct model_parcel *parcel)
{
    parcel->sent = network->now;
    network->queue[network->queued++] = (uint32_t)(parcel - network->parcels);
}

/* Reads the watermark of what a node has made, which is under its epoch or the one before. */
static void read_watermark(struct model_network *network, struct model_parcel *parcel,
                           uint32_t epoch)
{
    parcel->traffic = TRAFFIC_OTHER;
    if (parcel->size < ZIRCON_WATERMARK_SIZE)
        return;
    size_t size = parcel->size - ZIRCON_WATERMARK_SIZE;
    uint8_t clear = parcel->bytes[parcel->size - 1];
    bool message = zc_slot(clear) == ZC_SLOT_MANAGEMENT;
    bool base = message ? clear & ZC_LABEL_BASE : zc_slot(clear) == ZC_SLOT_BASE;
    parcel->epoch = base ? BASE_KEY : epoch - ((epoch ^ (message ? clear : zc_slot(clear))) & 1);

    struct zc_payload payload;
    zc_payload_start(&payload, network_keys(network, parcel->epoch), parcel->bytes, size);
    if (zc_mark_read(&payload, parcel->bytes + size, &parcel->mark) != ZIRCON_OK)
        return;
    if (!message)
        parcel->traffic = TRAFFIC_PACKETS;
    else if (zc_mark_flags(&parcel->mark) & ZC_FLAG_DOWN)
        parcel->traffic = TRAFFIC_ANSWERS;
    else
        parcel->traffic = TRAFFIC_REPORTS;
}

/* Whether the packet that a relay passes on was untouched. The relay may have kept it a while. */
static bool came_untouched(const struct model_network *network, const struct model_parcel *packet)
{
    if (network->cause && network->cause->traffic == TRAFFIC_PACKETS)
        return network->cause->untouched;
    for (const struct model_parcel *earlier = network->parcels; earlier < packet; earlier++)
        if (earlier->to == packet->from && earlier->traffic == TRAFFIC_PACKETS &&
            !earlier->untouched &&
            memcmp(earlier->mark.header, packet->mark.header, ZC_HEADER_SIZE) == 0)
            return false;
    return true;
}

static void emit(struct model_network *network, uint8_t from, uint8_t to, const uint8_t *datagram,
                 size_t size)
{
    const struct model_parcel *cause = network->cause;
    bool passed_on = cause && cause->size == size && memcmp(cause->bytes, datagram, size) == 0;
    struct model_parcel made = {.untouched = true,
                                .original = network->parcel_count,
                                .size = size,
                                .bytes = (uint8_t *)datagram};
    struct model_parcel *parcel = network_copy(network, passed_on ? cause : &made);
    if (!parcel)
        return;
    parcel->passes++;
    parcel->from = from;
    parcel->to = to;
    if (!passed_on)
        read_watermark(network, parcel,
                       from == GATEWAY ? gateway_counters(network->gateway).epoch
                                       : epoch_of(&network->nodes[from]));
    if (parcel->traffic == TRAFFIC_PACKETS && zc_mark_hops(&parcel->mark))
        parcel->untouched = came_untouched(network, parcel);
    if (network->hooks.leaves(network->hooks.context, parcel))
        network_post(network, parcel);
}

/* ---- Nodes ---- */

static bool read_state(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, ((struct model_node *)context)->state[copy], ZIRCON_STATE_SIZE);
    return true;
}

static bool write_state(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    struct model_node *node = context;
    if (!node->powerless)
        memcpy(node->state[copy], state, ZIRCON_STATE_SIZE);
    return true;
}

static void node_sends(void *context, const struct zircon_address *to, const uint8_t *datagram,
                       size_t size)
{
    struct model_node *node = context;
    emit(node->network, node->id, to ? to->bytes[0] : node->next, datagram, size);
}

static void node_is_answered(void *context, uint32_t seq, uint32_t count,
                             enum zircon_outcome outcome)
{
    const struct model_node *node = context;
    const struct model_hooks *hooks = &node->network->hooks;
    for (; count; count--)
        hooks->answered(hooks->context, node->id, seq++, outcome);
}

static void power_off(struct model_node *node)
{
    node->powerless = true;
    (void)node_close(node->node);
    node->node = NULL;
    node->powerless = false;
}

void network_restart_node(struct model_network *network, unsigned id)
{
    struct model_node *node = &network->nodes[id];
    struct zircon_port port = {.read = read_state,
                               .write = write_state,
                               .send = node_sends,
                               .answered = node_is_answered,
                               .context = node};
    power_off(node);
    if (node_open(&node->node, &kinds[node->kind].options, &port, node->identity,
                  (uint32_t)network->now) != ZIRCON_OK)
        abort();
    node->due = network->now;
}

/* ---- The gateway ---- */

static void gateway_sends(void *context, const struct zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    emit(context, GATEWAY, to->bytes[0], datagram, size);
}

static bool find_verdicts(void *context, uint32_t origin, uint32_t seq, ledger_visitor *visit,
                          void *visit_context)
{
    const struct model_network *network = context;
    struct entry entry;
    for (size_t at = 0; entry_list_next(&network->disk.log, &at, &entry);)
        if (entry_is_verdict(&entry) && entry.origin.id == origin && entry.seq == seq)
            visit(visit_context, &entry);
    return true;
}

/* Takes a batch as far as the disk allows. */
static void commit(struct model_network *network)
{
    if (!network->batch) {
        network->batch = gateway_take(network->gateway);
        network->batch_written = false;
        network->news_due = INT64_MAX;
    }
    if (!network->batch_written && network->disk_state != DISK_STALLS) {
        disk_commit(&network->disk, network->batch);
        network->batch_written = true;
        struct entry entry;
        for (size_t at = 0; entry_list_next(&network->batch->entries, &at, &entry);)
            network->hooks.logged(network->hooks.context, &entry);
    }
    if (network->disk_state == DISK_WORKS) {
        network->batch = NULL;
        gateway_stored(network->gateway, network->now);
        network->gateway_due = network->now;
    }
}

void network_set_disk(struct model_network *network, enum disk state)
{
    network->disk_state = state;
    if (network->batch)
        commit(network);
}

void network_restart_gateway(struct model_network *network, bool clean)
{
    if (clean) {
        network_set_disk(network, DISK_WORKS);
        gateway_finish(network->gateway, network->now);
        commit(network);
    }
    gateway_free(network->gateway);
    network->batch = NULL;
    network->options.seed = mix64(network->options.seed + 1);
    network->gateway = gateway_new(&network->options, network->now);
    gateway_set_clock(network->gateway, network->clock_offset);
    struct error error;
    if (!gateway_load(network->gateway, (struct ledger *)(void *)&network->disk, &error))
        abort();
    network->gateway_due = network->now;
}

void network_step_clock(struct model_network *network, int64_t ms)
{
    network->clock_offset += ms;
    gateway_set_clock(network->gateway, network->clock_offset);
    network->gateway_due = network->now;
}

/* ---- Commands ---- */

static void command(struct model_network *network, struct entry *entry, uint32_t subject)
{
    entry->received_ms = network->now + network->clock_offset;
    if (subject)
        entry->origin =
            (struct entry_node){subject, (uint8_t)strlen(node_name(subject)), node_name(subject)};
    disk_append(&network->disk, entry);
    if (network->news_due == INT64_MAX)
        network->news_due = network->now + NEWS_MS;
}

static void want_epoch(struct model_network *network, uint32_t wanted)
{
    const struct key_schedule *key = &network->disk.head.key;
    if (wanted > key->wanted)
        command(network, &(struct entry){.type = ENTRY_KEY, .key = {key->epoch, wanted}}, 0);
}

void network_rotate(struct model_network *network)
{
    want_epoch(network, network->disk.head.key.wanted + 1);
}

bool network_has_one_way(const struct model_network *network)
{
    for (uint32_t id = S1; id <= S3; id++) {
        const struct ledger_node *node = disk_node(&network->disk, id);
        if (node && node->one_way && !node->revoked)
            return true;
    }
    return false;
}

void network_enroll(struct model_network *network, unsigned id, enum node_kind kind)
{
    struct model_node *node = &network->nodes[id];
    const struct ledger_node *before = disk_node(&network->disk, id);
    bool had_one_way = network_has_one_way(network);
    node->kind = kind;
    struct entry entry = {.type = ENTRY_ENROLL,
                          .generation = before ? before->generation + 1 : 1,
                          .role = is_relay(node) ? ROLE_RELAY : ROLE_SOURCE,
                          .one_way = kind == KIND_ONE_WAY,
                          .settings.encrypts = kinds[kind].traits & ZC_TRAIT_ENCRYPTS,
                          .settings.on_demand = kinds[kind].traits & ZC_TRAIT_ON_DEMAND};
    command(network, &entry, id);
    if (network_has_one_way(network) && !had_one_way)
        network_rotate(network);
    if (entry.generation > 1)
        want_epoch(network, network->disk.head.key.epoch + CHANGES_TO_EXCLUDE);

    struct zc_enrolment enrolment = {.id = id,
                                     .generation = entry.generation,
                                     .epoch = network->disk.head.key.epoch,
                                     .traits = kinds[kind].traits};
    if (network_has_one_way(network))
        enrolment.traits |= ZC_TRAIT_ONE_WAY_ALLOWED;
    (void)zc_identity_issue(node->identity, &network->master, &enrolment);
    power_off(node);
    memset(node->state, 0, sizeof node->state);
    network_restart_node(network, id);
}

void network_add_bystanders(struct model_network *network, uint32_t count)
{
    for (; count; count--)
        command(network, &(struct entry){.type = ENTRY_ENROLL, .generation = 1},
                ++network->enrolled);
}

void network_revoke(struct model_network *network, unsigned id)
{
    const struct ledger_node *node = disk_node(&network->disk, id);
    command(network, &(struct entry){.type = ENTRY_REVOKE, .generation = node->generation}, id);
    want_epoch(network, network->disk.head.key.epoch + CHANGES_TO_EXCLUDE);
}

/* ---- Time ---- */

static void hand_over(struct model_network *network, struct model_parcel *parcel)
{
    struct model_node *node = &network->nodes[parcel->to % NODES];
    if (parcel->to == NOWHERE || (parcel->to != GATEWAY && !node->node) ||
        !network->hooks.arrives(network->hooks.context, parcel))
        return;

    struct zircon_address from = {{parcel->from}};
    enum zircon_status status = ZIRCON_OK;
    if (parcel->to == GATEWAY) {
        gateway_receive(network->gateway, parcel->bytes, parcel->size, &from, network->now);
        network->gateway_due = network->now;
    } else {
        uint8_t buffer[ZIRCON_MAX_DATAGRAM];
        memcpy(buffer, parcel->bytes, parcel->size);
        network->cause = parcel;
        status = node_receive(node->node, buffer, parcel->size, &from, (uint32_t)network->now);
        network->cause = NULL;
        if (node->kind == KIND_OLD_RELAY)
            node_core(node->node)->source.revision_2 = false;
        node->due = network->now;
    }
    network->hooks.handled(network->hooks.context, parcel, status);
}

static int64_t next_arrival(const struct model_network *network)
{
    if (network->arrived == network->queued)
        return INT64_MAX;
    return network->parcels[network->queue[network->arrived]].sent + network->delay_ms;
}

static int64_t sooner(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* Does what is due now, and returns when more is. */
static int64_t run_moment(struct model_network *network)
{
    int64_t now = network->now;
    while (next_arrival(network) <= now)
        hand_over(network, &network->parcels[network->queue[network->arrived++]]);

    int64_t due = INT64_MAX;
    for (struct model_node *node = &network->nodes[S1]; node < network->nodes + NODES; node++) {
        if (node->node && node->due <= now)
            node->due = now + node_tick(node->node, (uint32_t)now);
        if (node->node)
            due = sooner(due, node->due);
    }
    if (network->gateway_due <= now || network->news_due <= now) {
        network->gateway_due = gateway_tick(network->gateway, now);
        if (!network->batch && (network->news_due <= now || gateway_has_work(network->gateway)))
            commit(network);
    }
    due = sooner(due, sooner(network->gateway_due, next_arrival(network)));
    return network->batch ? due : sooner(due, network->news_due);
}

void network_run(struct model_network *network, int64_t ms)
{
    for (int64_t end = network->now + ms; network->now < end && !network->storm;) {
        int64_t due = run_moment(network);
        network->now = sooner(due > network->now ? due : network->now + 1, end);
    }
}

/* ---- Starting and stopping ---- */

struct model_network *network_new(void)
{
    struct model_network *network = allocate(1, sizeof *network);
    network->parcels = allocate(MAX_PARCELS, sizeof *network->parcels);
    network->queue = allocate(MAX_PARCELS, sizeof *network->queue);
    network->bytes = allocate(MAX_PARCEL_BYTES, 1);
    return network;
}

void network_free(struct model_network *network)
{
    free(network->parcels);
    free(network->queue);
    free(network->bytes);
    free(network);
}

void network_start(struct model_network *network, const struct model_hooks *hooks, uint64_t secret)
{
    network->hooks = *hooks;
    network->now = 1000000;
    network->clock_offset = START_UNIX_MS;
    network->delay_ms = 1;
    network->enrolled = NODES - 1;
    network->gateway = NULL;
    network->news_due = INT64_MAX;
    network->disk_state = DISK_WORKS;
    network->parcel_count = network->queued = network->arrived = 0;
    network->bytes_used = 0;
    network->storm = false;
    disk_start(&network->disk);
    for (unsigned id = 0; id < NODES; id++)
        network->nodes[id] = (struct model_node){.network = network, .id = (uint8_t)id};
    for (size_t i = 0; i < COUNT_OF(network->keys); i++)
        network->keys[i].loaded = false;

    network->options = (struct gateway_options){
        .seed = secret, .send = gateway_sends, .find = find_verdicts, .context = network};
    memcpy(network->options.master, &secret, sizeof secret);
    (void)zc_cipher_load(&network->master, &zircon_nettle_aes, &network->master_key,
                         network->options.master);
}

void network_stop(struct model_network *network)
{
    for (unsigned id = S1; id < NODES; id++)
        power_off(&network->nodes[id]);
    gateway_free(network->gateway);
    disk_free(&network->disk);
}
