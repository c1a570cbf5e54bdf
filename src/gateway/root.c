#include "gateway/root.h"

#include "base/random.h"
#include "core/beacon.h"
#include "core/bytes.h"
#include "core/probe.h"

#include <stdlib.h>

/*
 * A sample must stay until its probe comes: for 24 readings of each node, or a second of traffic.
 */
#define ARRIVALS LARGE_TABLE(UINT32_C(1) << 21)

/* What a node's latest probe said. */
struct node_moves {
    bool known;
    uint8_t count;
    uint32_t boot;
    int64_t changed_at;
};

void root_start(struct root *root)
{
    const struct gateway_options *options = &root->context->options;
    if (!options->broadcast)
        return;
    root->slot = members_reserve(root->members, sizeof(struct node_moves));
    root->arrivals = allocate(ARRIVALS, sizeof *root->arrivals);
    root->round_ms = options->round_ms ? options->round_ms : ZC_DEFAULT_ROUND_MS;
    /* The timing of beacons shows on the air, so it must say nothing of the gateway's own seed. */
    root->random = keyring_draw(root->keyring, 0) + options->id;
    root->announcer.due = (uint32_t)root->context->now;
}

void root_stop(struct root *root)
{
    free(root->arrivals);
}

/* ---- Beacons ---- */

static uint32_t draw(struct root *root)
{
    return (uint32_t)random_next(&root->random);
}

static void announce(struct root *root)
{
    const struct gateway_context *context = root->context;
    const struct zircon_advert advert = {.boot = (uint32_t)(unix_now(context) / 1000),
                                         .counter = ++root->beacons};
    uint32_t epoch = root->keyring->epoch;
    uint8_t datagram[ZC_MAX_BEACON];
    size_t size = zc_beacon_write(datagram, keyring_epoch(root->keyring, epoch), epoch, ZC_BEACON,
                                  &advert, root->announcer.echoes, root->announcer.echo_count);
    context->options.broadcast(context->options.context, datagram, size);
    zc_announcer_sent(&root->announcer, root->round_ms, draw(root), (uint32_t)context->now);
}

static void announce_soon(struct root *root)
{
    zc_announce_soon(&root->announcer, root->round_ms, draw(root), (uint32_t)root->context->now);
}

bool root_take_beacon(struct root *root, const struct incoming *datagram)
{
    if (!root->arrivals || !zc_beacon_is_shaped(datagram->bytes, datagram->size))
        return false;
    struct zc_mark mark;
    bool labelled = uplink_read_label(root->keyring, datagram, &mark);
    if (labelled && !zc_beacon_is_marked(&mark))
        return false;
    if (datagram->bytes[ZC_TYPE_AT] != ZC_CALL)
        return true;

    /* A caller with another key gets no offer, but any beacon shows it where to ask for the key. */
    bool offer = labelled && mark.clear == zc_label_of_epoch(root->keyring->epoch);
    if (offer && zc_announcer_add(&root->announcer, datagram->bytes))
        announce(root);
    else if (root->announcer.echo_count <= 1)
        announce_soon(root);
    return true;
}

int64_t root_tick(struct root *root)
{
    if (!root->arrivals)
        return NEVER;
    uint32_t now = (uint32_t)root->context->now;
    if (root->epoch != root->keyring->epoch) {
        root->epoch = root->keyring->epoch;
        announce_soon(root);
    }
    if (zc_reached(now, root->announcer.due))
        announce(root);
    return root->context->now + (root->announcer.due - now);
}

/* ---- Probes ---- */

/* Keyed, so that nobody can choose a packet that takes another's place. */
static uint32_t *place_of(const struct root *root, uint32_t sample)
{
    return &root->arrivals[mix64(root->context->options.seed ^ sample) % ARRIVALS];
}

void root_note_arrival(struct root *root, const struct zc_mark *mark, const uint8_t *reading,
                       size_t size)
{
    if (!root->arrivals)
        return;
    uint32_t sample = zc_probe_sample(mark, reading, size);
    *place_of(root, sample) = sample;
}

static void note_moves(struct root *root, const struct message *probe)
{
    struct node_moves *moves = member_state(probe->sender, root->slot);
    uint8_t count = probe->body[ZC_PROBE_MOVES_AT];
    if (!moves->known || moves->count != count || moves->boot != probe->boot)
        *moves = (struct node_moves){true, count, probe->boot, root->context->now};
}

bool root_has_moved(const struct root *root, uint32_t id, int64_t since)
{
    const struct member *member = root->arrivals ? members_find(root->members, id) : NULL;
    const struct node_moves *moves = member ? member_state(member, root->slot) : NULL;
    return moves && moves->known && moves->changed_at >= since;
}

bool root_take_probe(struct root *root, const struct message *message)
{
    if (!root->arrivals || message->type != ZC_PROBE)
        return false;
    if (message->size < ZC_PROBE_SAMPLES_AT || message->size > ZC_MAX_PROBE_SIZE) {
        count_drop(root->context, DROP_MALFORMED);
        return true;
    }
    if (!message->is_new || message->sender->revoked)
        return true;
    note_moves(root, message);

    uint8_t datagram[ZC_MESSAGE_OVERHEAD + ZC_RESULT_SIZE] = {0};
    uint8_t *body = datagram + ZC_BODY_AT;
    zc_put32(body + ZC_RESULT_TICKET_AT, zc_get32(message->body + ZC_PROBE_TICKET_AT));
    for (size_t at = ZC_PROBE_SAMPLES_AT; at + ZC_SAMPLE_SIZE <= message->size;
         at += ZC_SAMPLE_SIZE) {
        uint32_t sample = zc_get32(message->body + at);
        body[ZC_RESULT_SAMPLES_AT]++;
        if (*place_of(root, sample) == sample)
            body[ZC_RESULT_ARRIVED_AT]++;
    }
    downlink_send(root->downlink, message->sender, message->datagram->from, ZC_PROBE_RESULT,
                  datagram, ZC_RESULT_SIZE);
    return true;
}
