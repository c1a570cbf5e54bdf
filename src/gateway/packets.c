#include "gateway/packets.h"

/* ---- Proven ---- */

/* Accepts the first packet of the trail that a known route proves, if there is one. */
static void try_known_routes(struct packets *packets, struct trail *trail)
{
    for (struct packet *packet = trail->packets; packet; packet = packet->next) {
        struct path path;
        if (packet->kind == &packets->kind &&
            verdicts_prove(packets->verdicts, packet, trail, true, &path)) {
            verdicts_accept(packets->verdicts, packet, &path);
            trail_remove_packet(packets->trails, packet);
            trail_close_if_done(packets->trails, trail);
            return;
        }
    }
}

/*
 * Delivering `seq` may slide the window past earlier packets that still wait for their records.
 * They are tried first, with the route that `seq` has just proven.
 */
static void try_earlier_first(struct packets *packets, const struct member *origin, uint32_t seq,
                              const struct path *proven)
{
    const struct sequence *sequence = sequence_of(packets->sequences, origin);
    uint32_t missing = sequence_next_pushed_out(sequence, seq, 0);
    if (!missing)
        return;
    struct entry entry;
    entry_clear(&entry);
    verdicts_set_path(packets->verdicts, &entry, proven, packets->context->now);
    routes_learn(packets->routes, origin, &entry);

    while (missing && trails_any_of(packets->trails, origin) &&
           trails_may_look_up(packets->trails, origin, 1)) {
        struct trail *trail = trail_find(packets->trails, origin, missing);
        if (trail)
            try_known_routes(packets, trail);
        missing = sequence_next_pushed_out(sequence, seq, missing + 1);
    }
}

static void accept_proven(void *owner, const struct packet *packet, const struct path *path)
{
    struct packets *packets = owner;
    if (!verdicts_touches_revoked(packets->verdicts, packet, path))
        try_earlier_first(packets, packet->origin, zc_mark_seq(&packet->mark), path);
    verdicts_accept(packets->verdicts, packet, path);
}

static bool drop_copy(void *owner, const struct packet *packet, bool last_chance)
{
    struct packets *packets = owner;
    return verdicts_drop_copy(packets->verdicts, packet, last_chance);
}

void packets_start(struct packets *packets)
{
    packets->kind = (struct packet_kind){.owner = packets,
                                         .patience_ms = packets->context->options.loss_timeout_ms,
                                         .drop_copy = drop_copy,
                                         .proven = accept_proven};
    TAILQ_INIT(&packets->kind.overdue);
}

/* ---- The hop check ---- */

static bool passes(const struct zircon_keys *network, const struct packet *packet,
                   struct zc_mark *mark)
{
    struct zc_payload payload;
    zc_payload_start(&payload, network, packet->reading, packet->size);
    return zc_mark_read(&payload, packet->reading + packet->size, mark) == ZIRCON_OK;
}

/* After a failure, the mark is as the likeliest key reads it. */
static bool check_hop(const struct packets *packets, struct packet *packet)
{
    const struct keyring *keyring = packets->keyring;
    uint8_t clear = packet->reading[packet->size + ZC_CLEAR_AT];
    uint32_t epoch = keyring->epoch;
    if (clear == zc_clear_byte(ZC_SLOT_BASE, 0)) {
        if (!passes(&keyring->base.keys, packet, &packet->mark))
            return false;
        const struct member *origin = members_find(packets->members, zc_mark_node(&packet->mark));
        return !origin || origin->one_way;
    }
    if (zc_slot(clear) >= ZC_SLOT_BASE)
        return false;
    if (zc_slot(clear) == (epoch & 1))
        return passes(keyring_epoch(keyring, epoch), packet, &packet->mark);
    if (passes(keyring_epoch(keyring, epoch - 1), packet, &packet->mark))
        return true;

    /* Another gateway may have moved on first. */
    struct zc_mark ahead;
    if (!passes(keyring_epoch(keyring, epoch + 1), packet, &ahead))
        return false;
    packet->mark = ahead;
    return true;
}

bool packets_take(struct packets *packets, const struct incoming *datagram, struct zc_mark *hint)
{
    if (datagram->size < ZIRCON_WATERMARK_SIZE ||
        datagram->size > ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE) {
        *hint = (struct zc_mark){0};
        return false;
    }
    struct packet packet = {.from = *datagram->from,
                            .size = (uint32_t)(datagram->size - ZIRCON_WATERMARK_SIZE),
                            .reading = datagram->bytes,
                            .arrived = packets->context->now,
                            .kind = &packets->kind,
                            .holder = GATEWAY_ID};
    if (datagram->checked) {
        packet.mark = *datagram->checked;
    } else if (!check_hop(packets, &packet)) {
        *hint = packet.mark;
        return false;
    }
    if (zc_mark_seq(&packet.mark) == ZC_PING_SEQ)
        packet.kind = packets->pings;
    root_note_arrival(packets->root, &packet.mark, packet.reading, packet.size);
    waiting_add(packets->waiting, datagram, &packet);
    return true;
}

/* ---- Time ---- */

int64_t packets_tick(struct packets *packets)
{
    return waiting_expire_overdue(packets->waiting, &packets->kind);
}

void packets_finish(struct packets *packets)
{
    (void)waiting_expire_fresh(packets->waiting, 0);
    while (!TAILQ_EMPTY(&packets->kind.overdue)) {
        struct packet *packet = TAILQ_FIRST(&packets->kind.overdue);
        /* A number that was given up meanwhile is waiting for this packet's verdict. */
        if (zc_mark_flags(&packet->mark) & ZC_FLAG_CONFIRM &&
            zc_mark_seq(&packet->mark) > sequence_of(packets->sequences, packet->origin)->settled)
            trail_remove_packet(packets->trails, packet);
        else
            waiting_end(packets->waiting, packet);
    }
}
