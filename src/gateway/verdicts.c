#include "gateway/verdicts.h"

static const struct relay_keys *keys_of(void *keyring, uint32_t relay)
{
    return keyring_relay(keyring, relay);
}

struct packet_evidence verdicts_evidence(const struct verdicts *verdicts,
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

void verdicts_set_path(const struct verdicts *verdicts, struct entry *entry,
                       const struct path *path, int64_t arrived)
{
    uint32_t previous = HOP_TIME_UNKNOWN;
    entry->hops = path->hops;
    for (unsigned i = 0; i < path->hops; i++) {
        uint32_t age = HOP_TIME_UNKNOWN;
        if (path->records[i]) {
            age = (uint32_t)arrived - path->records[i]->time;
            age = zc_reached(age, 0) ? age : 0;
            /* Relays' clocks differ a little, but a packet must not seem to go back in time. */
            if (age > previous && age - previous <= verdicts->context->options.copy_ms)
                age = previous;
            previous = age;
        }
        entry->path[i] = (struct entry_hop){members_name(verdicts->members, path->relays[i]), age};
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
    if (delivery_decide(delivery, packet->origin, &entry, &arrival) == DELIVERY_REPLAY)
        delivery_report_replay(
            delivery, &entry,
            blame_replay(packet->origin->id, path, delivery_first_came(delivery, &entry)));
}

void verdicts_refuse(struct verdicts *verdicts, const struct packet *packet)
{
    struct packet_evidence evidence = verdicts_evidence(verdicts, packet, packet->trail);
    struct stretch stretch;
    bool forged = blame_packet(&evidence, packet->holder, &stretch);
    count_drop(verdicts->context, forged ? DROP_FORGED : DROP_UNPROVEN);

    struct entry entry;
    begin_entry(verdicts, &entry, packet);
    entry.flags |= ENTRY_HAS_SEQ;
    entry.after = members_name(verdicts->members, stretch.after);
    entry.before = members_name(verdicts->members, stretch.before);
    alerts_raise(verdicts->alerts, &entry, forged ? ALERT_FORGED : ALERT_UNPROVEN);
    (void)sequence_note_alert(sequence_of(verdicts->sequences, packet->origin),
                              (struct exemption){entry.seq, entry.seq, EXEMPT_UNVERIFIED});
}
