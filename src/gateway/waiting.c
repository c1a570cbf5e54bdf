#include "gateway/waiting.h"

#include "core/link.h"
/*
 * A source that waits would soon repeat itself, which costs more than a hop time that is missing.
 */
enum {
    CONFIRM_BY_MS = 10000
};

void waiting_start(struct waiting *waiting)
{
    TAILQ_INIT(&waiting->fresh);
}

/* ---- Trying ---- */

static bool drop_copy(const struct packet *packet, bool last_chance)
{
    const struct packet_kind *kind = packet->kind;
    return kind->drop_copy && kind->drop_copy(kind->owner, packet, last_chance);
}

/* True if the packet is dealt with. Its trail, which may be NULL, stays open. */
static bool try_packet(struct waiting *waiting, const struct trail *trail, struct packet *packet,
                       bool without_records)
{
    if (drop_copy(packet, false))
        return true;
    struct path path;
    if (!verdicts_prove(waiting->verdicts, packet, trail, without_records, &path))
        return false;
    packet->kind->proven(packet->kind->owner, packet, &path);
    return true;
}

void waiting_retry(struct waiting *waiting, struct trail *trail)
{
    for (struct packet *packet = trail->packets, *next = NULL; packet; packet = next) {
        next = packet->next;
        if (try_packet(waiting, trail, packet, false))
            trail_remove_packet(waiting->trails, packet);
    }
    trail_close_if_done(waiting->trails, trail);
}

static void tell_refusal(const struct packet *packet)
{
    if (packet->kind->refused)
        packet->kind->refused(packet->kind->owner, packet);
}

/* The packet is gone afterwards, and its trail stays open. */
static void last_try(struct waiting *waiting, struct packet *packet)
{
    if (!try_packet(waiting, packet->trail, packet, true) && !drop_copy(packet, true)) {
        verdicts_refuse(waiting->verdicts, packet);
        tell_refusal(packet);
    }
    trail_remove_packet(waiting->trails, packet);
}

void waiting_end(struct waiting *waiting, struct packet *packet)
{
    struct trail *trail = packet->trail;
    last_try(waiting, packet);
    trail_close_if_done(waiting->trails, trail);
}

void waiting_make_room(struct waiting *waiting, const struct member *origin)
{
    for (struct trail *trail = NULL; (trail = trails_next_to_evict(waiting->trails, origin));) {
        while (trail->packets)
            last_try(waiting, trail->packets);
        /* Its origin is only a claim, and so is not named. */
        alerts_overflow(waiting->alerts, NULL);
        trail_evict(waiting->trails, trail);
    }
}

/* ---- Arriving ---- */

static bool is_copy_of(const struct waiting *waiting, const struct packet *earlier,
                       const struct packet *later)
{
    bool same = memcmp(&earlier->mark, &later->mark, ZC_CHECK_AT) == 0 &&
                zc_mark_hops(&earlier->mark) == zc_mark_hops(&later->mark) &&
                earlier->holder == later->holder && earlier->ticket == later->ticket &&
                earlier->size == later->size &&
                memcmp(earlier->reading, later->reading, later->size) == 0;
    /* A first attempt that comes again late is a replay, and needs a verdict of its own. */
    return same && (later->kind->repeated || zc_mark_flags(&later->mark) & ZC_FLAG_ATTEMPT ||
                    later->arrived - earlier->arrived <=
                        zc_copy_window_ms(waiting->context->options.copy_ms, true));
}

static bool is_waiting(const struct waiting *waiting, const struct trail *trail,
                       const struct packet *packet)
{
    for (const struct packet *other = trail ? trail->packets : NULL; other; other = other->next)
        if (is_copy_of(waiting, other, packet))
            return true;
    return false;
}

static void hold(struct waiting *waiting, const struct packet *packet)
{
    waiting_make_room(waiting, packet->origin);
    struct trail *trail = trail_open(waiting->trails, packet->origin, zc_mark_seq(&packet->mark));

    /* A neighbour that sends many versions of one reading pushes out its own first. */
    struct packet *from_same_neighbour = NULL;
    unsigned count = 0;
    for (struct packet *other = trail->packets; other; other = other->next, count++) {
        if (!from_same_neighbour && memcmp(&other->from, &packet->from, sizeof packet->from) == 0)
            from_same_neighbour = other;
    }
    if (count == PACKETS_PER_TRAIL)
        last_try(waiting, from_same_neighbour ? from_same_neighbour : trail->packets);
    trail_add_packet(waiting->trails, trail, packet, &waiting->fresh);
}

static void refuse_unknown_origin(struct waiting *waiting, const struct packet *packet)
{
    count_drop(waiting->context, DROP_FORGED);
    alerts_tally(waiting->alerts,
                 (struct tally){ALERT_FORGED, NO_NODE, NO_NODE, packet->holder, .count = 1});
    tell_refusal(packet);
}

void waiting_add(struct waiting *waiting, const struct incoming *datagram, struct packet *packet)
{
    packet->origin = members_find(waiting->members, zc_mark_node(&packet->mark));
    if (!packet->origin || packet->origin->role == ROLE_GATEWAY) {
        if (!deferred_add(waiting->deferred, datagram))
            refuse_unknown_origin(waiting, packet);
        return;
    }

    uint32_t seq = zc_mark_seq(&packet->mark);
    struct trail *trail = trail_find(waiting->trails, packet->origin, seq);
    if (try_packet(waiting, trail, packet, packet->kind->routes_at_once)) {
        if (trail)
            trail_close_if_done(waiting->trails, trail);
        return;
    }
    /* With no relay to wait for, it can only be right if its origin was enrolled anew just now. */
    if (zc_mark_hops(&packet->mark) == 0)
        waiting->journal->wants_update = true;
    if (is_waiting(waiting, trail, packet))
        count_drop(waiting->context, DROP_COPY);
    else if (verdicts_let_wait(waiting->verdicts, packet))
        hold(waiting, packet);
    else
        tell_refusal(packet);
}

/* ---- Time ---- */

static void make_overdue(struct waiting *waiting, struct packet *packet)
{
    verdicts_ask_for_records(waiting->verdicts, packet);
    packet_requeue(packet, &packet->kind->overdue);
}

static void end_freshness(struct waiting *waiting, struct packet *packet)
{
    struct trail *trail = packet->trail;
    /* With no relay on its path, no record can speak for it. */
    if (zc_mark_hops(&packet->mark) == 0)
        last_try(waiting, packet);
    else if (try_packet(waiting, trail, packet, true))
        trail_remove_packet(waiting->trails, packet);
    else
        make_overdue(waiting, packet);
    trail_close_if_done(waiting->trails, trail);
}

/* `wait_ms` is the wait of the packet's queue on a fast way. */
static int64_t own_wait_ms(const struct waiting *waiting, const struct packet *packet,
                           int64_t wait_ms)
{
    const struct gateway_options *fast = &waiting->context->options;
    struct way_timeouts own = ways_timeouts(waiting->ways, packet->origin, &packet->from);
    if (packet->queue != &waiting->fresh)
        return wait_ms * own.loss_timeout_ms / fast->loss_timeout_ms;
    bool awaited = zc_mark_flags(&packet->mark) & ZC_FLAG_CONFIRM;
    return wait_ms == 0 ? 0
           : awaited    ? earliest(own.record_wait_ms, CONFIRM_BY_MS)
                        : own.record_wait_ms;
}

/* A packet from a slow way goes round its queue again, and so holds up no other. */
static int64_t expire(struct waiting *waiting, struct packet_queue *queue, int64_t wait_ms,
                      void (*move_on)(struct waiting *, struct packet *))
{
    int64_t now = waiting->context->now;
    while (!TAILQ_EMPTY(queue)) {
        struct packet *packet = TAILQ_FIRST(queue);
        if (now < packet->waits_from + wait_ms)
            return packet->waits_from + wait_ms;
        if (now >= packet->arrived + own_wait_ms(waiting, packet, wait_ms)) {
            move_on(waiting, packet);
        } else {
            packet->waits_from = now;
            packet_requeue(packet, queue);
        }
    }
    return NEVER;
}

int64_t waiting_expire_fresh(struct waiting *waiting, int64_t wait_ms)
{
    return expire(waiting, &waiting->fresh, wait_ms, end_freshness);
}

int64_t waiting_expire_overdue(struct waiting *waiting, struct packet_kind *kind)
{
    return expire(waiting, &kind->overdue, kind->patience_ms, waiting_end);
}
