#include "gateway/verdicts.h"

#include "gateway/chain.h"

#include <stdlib.h>

enum {
    CLOCKS_DIFFER_MS = 250
};

static const struct relay_keys *keys_of(void *keyring, uint32_t relay)
{
    return keyring_relay(keyring, relay);
}

static struct packet_evidence evidence_of(const struct verdicts *verdicts,
                                          const struct packet *packet, const struct trail *trail)
{
    return (struct packet_evidence){
        .mark = &packet->mark,
        .reading = packet->reading,
        .size = packet->size,
        .source_key = keyring_tag(verdicts->keyring, packet->origin),
        .records = trail_records(trail),
        .routes = routes_of(verdicts->routes, packet->origin),
        .keys_of = keys_of,
        .keyring = verdicts->keyring,
    };
}

bool verdicts_prove(struct verdicts *verdicts, struct packet *packet, const struct trail *trail,
                    bool without_records, struct path *path)
{
    struct packet_evidence evidence = evidence_of(verdicts, packet, trail);
    return chain_follow_records(&evidence, path) ||
           on_demand_prove(verdicts->on_demand, packet, &evidence, without_records, path) ||
           (without_records && chain_follow_routes(&evidence, path));
}

/* What a claim rests on, beyond the records that relays send unasked. */
static unsigned basis_of(const struct verdicts *verdicts, const struct path *path)
{
    if (!members_any_on_demand(verdicts->members, path->relays, path->hops))
        return 0;
    for (unsigned i = 0; i < path->hops; i++)
        if (path->records[i] && path->records[i]->is_answer)
            return ENTRY_FOLDED | ENTRY_ASKED;
    return ENTRY_FOLDED;
}

static struct arrival arrival_of(const struct packet *packet)
{
    return (struct arrival){&packet->from, zc_mark_flags(&packet->mark), packet->arrived};
}

static void begin_entry(const struct verdicts *verdicts, struct entry *entry,
                        const struct packet *packet)
{
    struct arrival arrival = arrival_of(packet);
    delivery_begin(verdicts->delivery, entry, packet->origin, &arrival);
    entry->seq = zc_mark_seq(&packet->mark);
    entry->time = zc_mark_time(&packet->mark);
    entry->data = packet->reading;
    entry->data_size = packet->size;
}

/*
 * Whoever holds a batch or an acknowledgement can make a record's time wrong. It is told only if
 * something bounds it on the other side: the packet's arrival, or the reading's capture.
 */
static uint32_t age_of(const struct verdicts *verdicts, const struct entry *entry,
                       const struct record *record, int64_t arrived)
{
    if (!record || record->timing == TIME_UNKNOWN)
        return HOP_TIME_UNKNOWN;
    uint32_t age = (uint32_t)arrived - record->time;
    age = zc_reached(age, 0) ? age : 0;

    int64_t error = record_time_error(verdicts->context);
    int64_t captured_by = (INT64_C(1) + entry->time) * 1000 - verdicts->context->clock_offset;
    if ((record->timing == TIME_OR_LATER && age > error) ||
        (record->timing == TIME_OR_SOONER && llabs(arrived - age - captured_by) > error))
        return HOP_TIME_UNKNOWN;
    return age;
}

void verdicts_set_path(const struct verdicts *verdicts, struct entry *entry,
                       const struct path *path, int64_t arrived)
{
    uint32_t previous = HOP_TIME_UNKNOWN;
    entry->hops = path->hops;
    for (unsigned i = 0; i < path->hops; i++) {
        const struct member *relay = members_find(verdicts->members, path->relays[i]);
        uint32_t age = age_of(verdicts, entry, relay->on_demand ? NULL : path->records[i], arrived);
        if (age != HOP_TIME_UNKNOWN) {
            /* Relays' clocks differ a little, but a packet must not seem to go back in time. */
            if (age > previous && age - previous <= CLOCKS_DIFFER_MS)
                age = previous;
            previous = age;
        }
        entry->path[i] = (struct entry_hop){member_name(relay), age};
    }
}

bool verdicts_touches_revoked(const struct verdicts *verdicts, const struct packet *packet,
                              const struct path *path)
{
    for (unsigned i = 0; i < path->hops; i++)
        if (members_find(verdicts->members, path->relays[i])->revoked)
            return true;
    return packet->origin->revoked;
}

bool verdicts_drop_copy(struct verdicts *verdicts, const struct packet *packet, bool last_chance)
{
    /* Most packets are new, and need no entry to be made for them here. */
    if (sequence_is_new(sequence_of(verdicts->sequences, packet->origin),
                        zc_mark_seq(&packet->mark)))
        return false;
    struct entry entry;
    struct arrival arrival = arrival_of(packet);
    begin_entry(verdicts, &entry, packet);
    return delivery_drop_copy(verdicts->delivery, packet->origin, &entry, &arrival, last_chance);
}

void verdicts_accept(struct verdicts *verdicts, const struct packet *packet,
                     const struct path *path)
{
    struct delivery *delivery = verdicts->delivery;
    struct arrival arrival = arrival_of(packet);
    struct entry entry;
    begin_entry(verdicts, &entry, packet);
    verdicts_set_path(verdicts, &entry, path, packet->arrived);
    entry.flags |= basis_of(verdicts, path);
    keyring_note_steps(verdicts->keyring, path);
    if (!verdicts_touches_revoked(verdicts, packet, path))
        on_demand_learn(verdicts->on_demand, packet, path);
    if (delivery_decide(delivery, packet->origin, &entry, &arrival) == DELIVERY_REPLAY)
        delivery_report_replay(delivery, &entry,
                               blame_replay(packet->origin->id, path, entry.flags & ENTRY_FOLDED,
                                            delivery_first_came(delivery, &entry)));
}

bool verdicts_let_wait(struct verdicts *verdicts, const struct packet *packet)
{
    if (on_demand_let_wait(verdicts->on_demand, packet))
        return true;
    count_drop(verdicts->context, DROP_UNPROVEN);
    alerts_tally(verdicts->alerts,
                 (struct tally){ALERT_UNPROVEN, NO_NODE, NO_NODE, GATEWAY_ID, .count = 1});
    /* That relays carried this number must not place its loss on the last link. */
    trails_note_dropped(verdicts->trails, packet->origin, zc_mark_seq(&packet->mark),
                        routes_of(verdicts->routes, packet->origin)->latest[0]->relays[0]);
    return false;
}

void verdicts_ask_for_records(struct verdicts *verdicts, const struct packet *packet)
{
    const struct record_set *records = &packet->trail->records;
    for (uint32_t i = 0; i < records->count; i++)
        coverage_poll_relay(verdicts->coverage, records->items[i].relay);
    coverage_poll(verdicts->coverage, routes_of(verdicts->routes, packet->origin)->latest[0]);
}

void verdicts_refuse(struct verdicts *verdicts, const struct packet *packet)
{
    struct packet_evidence evidence = evidence_of(verdicts, packet, packet->trail);
    struct stretch stretch;
    struct absence_evidence absence = {
        .from = packet->arrived -
                ways_timeouts(verdicts->ways, packet->origin, &packet->from).loss_timeout_ms,
        .to = packet->arrived,
        .too_soon =
            verdicts->context->now - packet->arrived < verdicts->context->options.record_wait_ms,
        .was_replaced = packet->origin->replaced_ms != 0,
        .dropped_at = verdicts->trails->evicted_at,
        .coverage_of = coverage_of,
        .coverage = verdicts->coverage,
    };
    /* Around a replacement, packets of two generations bear one number. */
    if (absence.was_replaced && packet->origin->replaced_at > absence.dropped_at)
        absence.dropped_at = packet->origin->replaced_at;
    /* Had it been the reading that was delivered, it would have been dropped as a copy. */
    bool superseded = !sequence_is_new(sequence_of(verdicts->sequences, packet->origin),
                                       zc_mark_seq(&packet->mark));
    bool forged = blame_packet(&evidence, &absence, packet->holder, superseded, &stretch);
    count_drop(verdicts->context, forged ? DROP_FORGED : DROP_UNPROVEN);

    struct entry entry;
    begin_entry(verdicts, &entry, packet);
    entry.flags |= ENTRY_HAS_SEQ;
    for (uint32_t i = 0; i < evidence.records->count; i++)
        if (evidence.records->items[i].is_answer)
            entry.flags |= ENTRY_ASKED;
    entry.after = members_name(verdicts->members, stretch.after);
    entry.before = members_name(verdicts->members, stretch.before);
    alerts_raise(verdicts->alerts, &entry, forged ? ALERT_FORGED : ALERT_UNPROVEN);
    struct sequence *sequence = sequence_of(verdicts->sequences, packet->origin);
    sequence->unverified_at = verdicts->context->now;
    (void)sequence_note_alert(sequence,
                              (struct exemption){entry.seq, entry.seq, EXEMPT_UNVERIFIED});
}
