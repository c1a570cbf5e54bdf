/*
 * A chained packet, from its hop check to its verdict. It is `fresh` while its records may still
 * come. Then the known routes are tried, and it is `overdue` until the loss timeout, or `doubted`
 * for a shorter time if a relay is holding it for our answer.
 */
#include "gateway/internal.h"

enum {
    QUESTION_MS = 2000 /* a relay gives up after 3,000, unless it is told otherwise */
};

static struct arrival arrival_of(const struct packet *packet)
{
    return (struct arrival){&packet->from, zc_mark_flags(&packet->mark), packet->arrived};
}

static void begin_entry(const struct gateway *gateway, struct entry *entry,
                        const struct member *origin, const struct packet *packet)
{
    struct arrival arrival = arrival_of(packet);
    delivery_begin(gateway, entry, origin, &arrival);
    entry->seq = zc_mark_seq(&packet->mark);
    entry->time = zc_mark_time(&packet->mark);
    entry->data = packet->reading;
    entry->data_size = packet->size;
}

static void answer(struct gateway *gateway, const struct packet *packet, bool yes)
{
    reply_add(&gateway->prompt_replies, member_find(gateway, packet->asker.id),
              (struct reply){.boot = packet->asker.boot,
                             .to = packet->from,
                             .type = ZC_RESPONSE,
                             .value = yes,
                             .first = packet->asker.ticket});
}

static bool drop_copy(struct gateway *gateway, struct member *origin, const struct packet *packet,
                      bool last_chance)
{
    if (packet->asker.id || window_is_new(&origin->window, zc_mark_seq(&packet->mark)))
        return false;
    struct entry entry;
    struct arrival arrival = arrival_of(packet);
    begin_entry(gateway, &entry, origin, packet);
    return delivery_drop_copy(gateway, origin, &entry, &arrival, last_chance);
}

/* ---- Proven ---- */

static void set_path(const struct gateway *gateway, struct entry *entry, const struct path *path,
                     int64_t arrived)
{
    uint32_t previous = HOP_TIME_UNKNOWN;
    entry->hops = path->hops;
    for (unsigned i = 0; i < path->hops; i++) {
        uint32_t age = HOP_TIME_UNKNOWN;
        if (path->records[i]) {
            age = (uint32_t)arrived - path->records[i]->time;
            age = zc_reached(age, 0) ? age : 0;
            /* Relays' clocks differ a little, but a packet must not seem to go back in time. */
            if (age > previous && age - previous <= gateway->options.copy_ms)
                age = previous;
            previous = age;
        }
        entry->path[i] = (struct entry_hop){node_of(member_find(gateway, path->relays[i])), age};
    }
}

static bool is_revoked(const struct gateway *gateway, const struct member *origin,
                       const struct path *path)
{
    bool revoked = origin->revoked;
    for (unsigned i = 0; i < path->hops; i++)
        revoked |= member_find(gateway, path->relays[i])->revoked;
    return revoked;
}

static void conclude(struct gateway *gateway, struct member *origin, const struct packet *packet,
                     const struct path *path)
{
    /* A question ends in a verdict only when the answer is no, and the packet goes no further. */
    struct arrival arrival = arrival_of(packet);
    if (packet->asker.id) {
        bool good = !is_revoked(gateway, origin, path);
        answer(gateway, packet, good);
        if (good)
            return;
    }

    struct entry entry;
    begin_entry(gateway, &entry, origin, packet);
    set_path(gateway, &entry, path, packet->arrived);
    if (delivery_decide(gateway, origin, &entry, &arrival) == FATE_REPLAY) {
        struct stretch stretch =
            blame_replay(gateway, origin, path, delivery_first_came(gateway, &entry));
        alert_tally(gateway, (struct tally){ALERT_REPLAY, origin->id, stretch.after->id,
                                            node_of(stretch.before).id, entry.seq, 1, true});
    }
}

/* Packets that wait for late records are tried before a later one pushes them out of the window. */
static void rescue_earlier(struct gateway *gateway, struct member *origin, uint32_t seq,
                           const struct path *proven)
{
    uint32_t missing = losses_next_endangered(origin, seq, 0);
    if (missing) {
        struct entry entry;
        set_path(gateway, &entry, proven, gateway->now);
        member_learn_route(gateway, origin, &entry);
    }
    for (; missing && origin->trail_count && losses_may_look(origin, 1);
         missing = losses_next_endangered(origin, seq, missing + 1)) {
        struct trail *trail = trail_find(gateway, origin, missing);
        struct path path;
        for (struct packet *packet = trail ? trail->packets : NULL; packet; packet = packet->next) {
            if (!packet->asker.id && chain_follow_routes(gateway, origin, trail, packet, &path)) {
                conclude(gateway, origin, packet, &path);
                trail_remove_packet(gateway, packet);
                trail_tidy(gateway, trail);
                break;
            }
        }
    }
}

/* True if the packet is dealt with. Its trail, which may be NULL, stays open. */
static bool try_packet(struct gateway *gateway, struct member *origin, const struct trail *trail,
                       const struct packet *packet, bool routes_too)
{
    if (drop_copy(gateway, origin, packet, false))
        return true;
    struct path path;
    if (!chain_follow_records(gateway, origin, trail, packet, &path) &&
        !(routes_too && chain_follow_routes(gateway, origin, trail, packet, &path)))
        return false;
    if (!packet->asker.id && !is_revoked(gateway, origin, &path))
        rescue_earlier(gateway, origin, zc_mark_seq(&packet->mark), &path);
    conclude(gateway, origin, packet, &path);
    return true;
}

static void try_all(struct gateway *gateway, struct trail *trail, bool routes_too)
{
    for (struct packet *packet = trail->packets, *next = NULL; packet; packet = next) {
        next = packet->next;
        if (try_packet(gateway, trail->origin, trail, packet, routes_too))
            trail_remove_packet(gateway, packet);
    }
    trail_tidy(gateway, trail);
}

void packets_retry(struct gateway *gateway, struct trail *trail)
{
    try_all(gateway, trail, false);
}

/* ---- Not proven ---- */

static void condemn(struct gateway *gateway, const struct packet *packet)
{
    struct member *origin = packet->trail->origin;
    struct stretch stretch;
    bool forged = blame_packet(gateway, packet, &stretch);
    count_drop(gateway, forged ? DROP_FORGED : DROP_UNPROVEN);
    if (packet->asker.id)
        answer(gateway, packet, false);

    struct entry entry;
    begin_entry(gateway, &entry, origin, packet);
    entry.flags |= ENTRY_HAS_SEQ;
    entry.after = node_of(stretch.after);
    entry.before = node_of(stretch.before);
    alert_raise(gateway, &entry, forged ? ALERT_FORGED : ALERT_UNPROVEN);
    losses_pardon_unproven(origin, entry.seq);
}

static void judge(struct gateway *gateway, struct packet *packet)
{
    struct member *origin = packet->trail->origin;
    if (!try_packet(gateway, origin, packet->trail, packet, true) &&
        !drop_copy(gateway, origin, packet, true))
        condemn(gateway, packet);
    trail_remove_packet(gateway, packet);
}

void packets_make_room(struct gateway *gateway, const struct member *origin)
{
    for (struct trail *trail = NULL; (trail = trail_to_evict(gateway, origin));) {
        while (trail->packets)
            judge(gateway, trail->packets);
        alert_overflow(gateway, trail->origin);
        if (trail->record_count)
            gateway->trails.evicted_at = gateway->now;
        trail_close(gateway, trail);
    }
}

/* ---- Arriving ---- */

static bool is_same(const struct gateway *gateway, const struct packet *a, const struct packet *b)
{
    return memcmp(&a->mark, &b->mark, ZC_CHECK_AT) == 0 &&
           zc_mark_hops(&a->mark) == zc_mark_hops(&b->mark) &&
           memcmp(&a->asker, &b->asker, sizeof a->asker) == 0 && a->size == b->size &&
           memcmp(a->reading, b->reading, a->size) == 0 &&
           (a->asker.id || zc_mark_flags(&a->mark) & ZC_FLAG_ATTEMPT ||
            b->arrived - a->arrived <= gateway->options.copy_ms);
}

static void hold(struct gateway *gateway, struct member *origin, const struct packet *packet)
{
    packets_make_room(gateway, origin);
    struct trail *trail = trail_open(gateway, origin, zc_mark_seq(&packet->mark));

    /* A neighbour that sends many versions of one reading pushes out its own first. */
    struct packet *neighbours = NULL;
    unsigned count = 0;
    for (struct packet *other = trail->packets; other; other = other->next, count++) {
        if (is_same(gateway, other, packet)) {
            count_drop(gateway, DROP_COPY);
            return;
        }
        if (!neighbours && memcmp(&other->from, &packet->from, sizeof packet->from) == 0)
            neighbours = other;
    }
    if (count == PACKETS_PER_TRAIL)
        judge(gateway, neighbours ? neighbours : trail->packets);
    trail_add_packet(gateway, trail, packet, &gateway->fresh);
}

static void admit(struct gateway *gateway, const struct datagram *datagram,
                  const struct packet *packet)
{
    struct member *origin = member_find(gateway, zc_mark_node(&packet->mark));
    if (!origin || origin->role == ROLE_GATEWAY) {
        if (gateway_park(gateway, datagram))
            return;
        count_drop(gateway, DROP_FORGED);
        alert_tally(gateway,
                    (struct tally){ALERT_FORGED, NO_NODE, NO_NODE, packet->asker.id, 0, 1});
        if (packet->asker.id)
            answer(gateway, packet, false);
        return;
    }

    delivery_prefetch(gateway, origin, zc_mark_seq(&packet->mark));
    struct trail *trail = trail_find(gateway, origin, zc_mark_seq(&packet->mark));
    if (!try_packet(gateway, origin, trail, packet, packet->asker.id != 0)) {
        /* Its origin may have been enrolled anew a moment ago. */
        gateway->wants_news |= zc_mark_hops(&packet->mark) == 0;
        hold(gateway, origin, packet);
    } else if (trail) {
        trail_tidy(gateway, trail);
    }
}

static bool passes(const struct zircon_keys *network, const struct packet *packet,
                   struct zc_mark *mark)
{
    struct zc_payload payload;
    zc_payload_start(&payload, network, packet->reading, packet->size);
    return zc_mark_read(&payload, packet->reading + packet->size, mark) == ZIRCON_OK;
}

/* After a failure, the mark is as the likeliest key reads it. */
static bool check_hop(const struct gateway *gateway, struct packet *packet)
{
    uint8_t clear = packet->reading[packet->size + ZC_CLEAR_AT];
    uint32_t epoch = gateway->key.epoch;
    if (clear == zc_clear_byte(ZC_SLOT_BASE, 0)) {
        if (!passes(&gateway->keyring.base.keys, packet, &packet->mark))
            return false;
        const struct member *origin = member_find(gateway, zc_mark_node(&packet->mark));
        return !origin || origin->one_way;
    }
    if (zc_slot(clear) >= ZC_SLOT_BASE)
        return false;
    if (zc_slot(clear) == (epoch & 1))
        return passes(keyring_epoch(gateway, epoch), packet, &packet->mark);
    if (passes(keyring_epoch(gateway, epoch - 1), packet, &packet->mark))
        return true;

    /* Another gateway may have moved on first. */
    struct zc_mark ahead;
    if (!passes(keyring_epoch(gateway, epoch + 1), packet, &ahead))
        return false;
    packet->mark = ahead;
    return true;
}

void packet_receive(struct gateway *gateway, const struct datagram *datagram)
{
    if (datagram->size < ZIRCON_WATERMARK_SIZE ||
        datagram->size > ZIRCON_MAX_READING + ZIRCON_WATERMARK_SIZE) {
        detached_take_bare(gateway, datagram, NULL);
        return;
    }
    struct packet packet = {.from = *datagram->from,
                            .size = (uint32_t)(datagram->size - ZIRCON_WATERMARK_SIZE),
                            .reading = datagram->bytes,
                            .arrived = gateway->now};
    if (check_hop(gateway, &packet))
        admit(gateway, datagram, &packet);
    else
        detached_take_bare(gateway, datagram, &packet.mark);
}

void packet_take_question(struct gateway *gateway, const struct message *message)
{
    const size_t reading_at = 4 + sizeof(struct zc_mark);
    if (message->sender->role != ROLE_RELAY || message->sender->revoked) {
        count_drop(gateway, DROP_MALFORMED);
        alert_tally(gateway, (struct tally){ALERT_UNAUTHORIZED, message->sender->id, NO_NODE,
                                            NO_NODE, 0, 1});
        return;
    }
    if (message->size < reading_at || message->size > reading_at + ZIRCON_MAX_READING) {
        count_drop(gateway, DROP_MALFORMED);
        return;
    }
    struct packet packet = {.from = *message->datagram->from,
                            .asker = {message->sender->id, message->boot, zc_get32(message->body)},
                            .size = (uint32_t)(message->size - reading_at),
                            .reading = message->body + reading_at,
                            .arrived = gateway->now};
    memcpy(&packet.mark, message->body + 4, sizeof packet.mark);
    admit(gateway, message->datagram, &packet);
}

/* ---- Time ---- */

static void end_wait(struct gateway *gateway, struct packet *packet)
{
    struct trail *trail = packet->trail;
    /* With no relay on its path, no record can speak for it. */
    if (packet->queue != &gateway->fresh || zc_mark_hops(&packet->mark) == 0)
        judge(gateway, packet);
    else if (try_packet(gateway, trail->origin, trail, packet, true))
        trail_remove_packet(gateway, packet);
    else
        packet_requeue(packet, packet->asker.id ? &gateway->doubted : &gateway->overdue);
    trail_tidy(gateway, trail);
}

static int64_t run_queue(struct gateway *gateway, struct packet_queue *queue, int64_t wait)
{
    while (!TAILQ_EMPTY(queue)) {
        struct packet *packet = TAILQ_FIRST(queue);
        if (gateway->now < packet->arrived + wait)
            return packet->arrived + wait;
        end_wait(gateway, packet);
    }
    return NEVER;
}

int64_t packets_tick(struct gateway *gateway)
{
    int64_t timeout = gateway->options.loss_timeout_ms;
    int64_t next = run_queue(gateway, &gateway->fresh, gateway->options.record_wait_ms);
    next = earliest(next, run_queue(gateway, &gateway->doubted, earliest(timeout, QUESTION_MS)));
    return earliest(next, run_queue(gateway, &gateway->overdue, timeout));
}

/* What cannot be proven yet is logged as such, with its bytes, unless its source will resend it. */
void packets_finish(struct gateway *gateway)
{
    run_queue(gateway, &gateway->fresh, 0);
    while (!TAILQ_EMPTY(&gateway->overdue)) {
        struct packet *packet = TAILQ_FIRST(&gateway->overdue);
        if (zc_mark_flags(&packet->mark) & ZC_FLAG_CONFIRM)
            trail_remove_packet(gateway, packet);
        else
            end_wait(gateway, packet);
    }
}
