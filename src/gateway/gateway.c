/* The gateway's entry points. Each only passes its call on, to the parts or to the profile. */
#include "gateway/gateway.h"

#include "core/link.h"
#include "gateway/chained.h"
#include "gateway/follow.h"

#include <stdlib.h>

struct gateway {
    struct gateway_parts parts;
    const struct gateway_profile *profile;
    void *profile_state;
    bool has_clock;
};

static void set_default(uint32_t *setting, uint32_t value)
{
    if (*setting == 0)
        *setting = value;
}

static void set_defaults(struct gateway_options *options)
{
    if (!options->profile)
        options->profile = &chained_profile;
    set_default(&options->loss_timeout_ms, 5000);
    set_default(&options->record_wait_ms, 750);
    set_default(&options->copy_ms,
                options->link.copy_ms ? options->link.copy_ms : ZC_USUAL_COPY_MS);
    set_default(&options->fresh_s, 300);
    set_default(&options->silent_ms, 30000);
    set_default(&options->key_grace_ms, 5000);
    set_default(&options->alert_rate, 100);
    if (options->profile->refuses_old)
        set_default(&options->max_age_s, options->fresh_s);
    if (options->record_wait_ms > options->loss_timeout_ms / 2)
        options->record_wait_ms = options->loss_timeout_ms / 2;
}

struct gateway *gateway_new(const struct gateway_options *options, int64_t now)
{
    struct gateway *gateway = allocate(1, sizeof *gateway);
    struct gateway_context *context = &gateway->parts.context;
    context->options = *options;
    context->loss_timeout_is_set = options->loss_timeout_ms != 0;
    context->key_grace_is_set = options->key_grace_ms != 0;
    context->now = now;
    set_defaults(&context->options);
    parts_start(&gateway->parts);
    gateway->profile = context->options.profile;
    gateway->profile_state = gateway->profile->start(&gateway->parts);
    return gateway;
}

void gateway_free(struct gateway *gateway)
{
    if (!gateway)
        return;
    gateway->profile->stop(gateway->profile_state);
    parts_stop(&gateway->parts);
    free(gateway);
}

void gateway_set_clock(struct gateway *gateway, int64_t offset_ms)
{
    struct gateway_context *context = &gateway->parts.context;
    int64_t back = context->clock_offset - offset_ms;
    if (!gateway->has_clock)
        context->first_offset = offset_ms;
    else if (back > CLOCK_JITTER_MS)
        context->set_back_ms += back;
    context->clock_offset = offset_ms;
    gateway->has_clock = true;
}

/* ---- What the ledger holds ---- */

void gateway_apply(struct gateway *gateway, const struct entry *entry)
{
    follow_entry(&gateway->parts, entry);
}

static bool load_record(void *context, const struct blob *blob)
{
    struct gateway *gateway = context;
    gateway->profile->take_stored(gateway->profile_state, blob, true);
    return true;
}

bool gateway_load(struct gateway *gateway, struct ledger *ledger, struct error *error)
{
    return follow_ledger(&gateway->parts, ledger, error) &&
           ledger_records(ledger, load_record, gateway, error);
}

/* ---- Datagrams and time ---- */

static void take_message(struct gateway *gateway, struct message *message)
{
    struct gateway_parts *parts = &gateway->parts;
    if (message->type == ZC_PART && !assembly_take(&parts->assembly, message))
        return;
    if (message->type == ZC_HELLO) {
        batches_take_hello(&parts->batches, message);
        if (!rotation_take_hello(&parts->rotation, message))
            count_drop(&parts->context, DROP_MALFORMED);
        return;
    }
    rollout_offer(&parts->rollout, message->sender, message->datagram->from);
    if (root_take_probe(&parts->root, message))
        return;
    if (journal_is_full(&parts->journal))
        count_drop(&parts->context, DROP_BACKLOG);
    else if (!gateway->profile->take_message(gateway->profile_state, message))
        count_drop(&parts->context, DROP_UNKNOWN_TYPE);
}

static void dispatch(void *context, const struct incoming *datagram)
{
    struct gateway *gateway = context;
    if (root_take_beacon(&gateway->parts.root, datagram))
        return;
    struct message message;
    enum uplink_result result = uplink_open(&gateway->parts.uplink, datagram, &message);
    if (result == UPLINK_OPENED)
        take_message(gateway, &message);
    else if (result == UPLINK_DROPPED)
        return;
    else if (journal_is_full(&gateway->parts.journal))
        count_drop(&gateway->parts.context, DROP_BACKLOG);
    else
        gateway->profile->take_datagram(gateway->profile_state, datagram);
}

void gateway_receive(struct gateway *gateway, const uint8_t *datagram, size_t size,
                     const struct zircon_address *from, int64_t now)
{
    gateway->parts.context.now = now;
    gateway->parts.context.counters.datagrams++;
    dispatch(gateway, &(struct incoming){datagram, size, from});
}

bool gateway_add_to_burst(const struct gateway *gateway, struct packet_lanes *burst,
                          const uint8_t *datagram, size_t size, const struct zircon_address *from)
{
    return lanes_add(burst, datagram, size, from, gateway->parts.keyring.epoch & 1);
}

static const struct member *origin_of(const struct gateway *gateway,
                                      const struct packet_lanes *burst, size_t i)
{
    bool is_known = i < burst->count && burst->lanes[i].is_intact;
    return is_known ? members_find(&gateway->parts.members, zc_mark_node(&burst->lanes[i].mark))
                    : NULL;
}

void gateway_receive_burst(struct gateway *gateway, struct packet_lanes *burst, int64_t now)
{
    struct gateway_parts *parts = &gateway->parts;
    parts->context.now = now;
    parts->context.counters.datagrams += burst->count;
    lanes_read_marks(burst, keyring_epoch(&parts->keyring, parts->keyring.epoch));
    for (size_t i = 0; i < burst->count; i++) {
        /* What is known about a source is seldom in the cache, and comes while others are judged.
         */
        if (i + 3 < burst->count && burst->lanes[i + 3].is_intact)
            members_prefetch(&parts->members, zc_mark_node(&burst->lanes[i + 3].mark));
        const struct member *next = origin_of(gateway, burst, i + 1);
        if (next)
            parts_prefetch(parts, next, zc_mark_seq(&burst->lanes[i + 1].mark));

        const struct packet_lane *lane = &burst->lanes[i];
        dispatch(gateway, &(struct incoming){lane->packet, lane->size, &lane->from,
                                             .checked = lane->is_intact ? &lane->mark : NULL});
    }
    burst->count = 0;
}

int64_t gateway_tick(struct gateway *gateway, int64_t now)
{
    gateway->parts.context.now = now;
    /* Packets first, so that one which is merely waiting is not taken for lost. */
    int64_t next = gateway->profile->tick(gateway->profile_state);
    return earliest(next, parts_tick(&gateway->parts));
}

/* ---- Batches ---- */

bool gateway_has_work(const struct gateway *gateway)
{
    const struct gateway_parts *parts = &gateway->parts;
    return journal_has_work(&parts->journal) || parts->deferred.open.size ||
           pages_due(&parts->pages) <= parts->context.now;
}

bool gateway_is_awaited(const struct gateway *gateway)
{
    return gateway->parts.replies.awaited;
}

struct ledger_batch *gateway_take(struct gateway *gateway)
{
    struct gateway_parts *parts = &gateway->parts;
    trails_store_batches(&parts->trails);
    pages_store(&parts->pages);
    rotation_take(&parts->rotation);
    replies_take(&parts->replies);
    deferred_take(&parts->deferred);
    return journal_take(&parts->journal);
}

void gateway_stored(struct gateway *gateway, int64_t now)
{
    struct gateway_parts *parts = &gateway->parts;
    struct ledger_batch *batch = &parts->journal.taken;
    parts->context.now = now;
    journal_stored(&parts->journal);

    struct entry entry;
    bool may_shut_out = false;
    for (size_t at = 0; entry_list_next(&batch->their_entries, &at, &entry);) {
        may_shut_out |= entry.type == ENTRY_REVOKE || entry.type == ENTRY_ENROLL;
        follow_entry(parts, &entry);
    }
    if (may_shut_out) {
        delivery_retract(&parts->delivery, &batch->entries);
        delivery_retract(&parts->delivery, &parts->journal.open.entries);
    }
    struct blob blob;
    for (size_t at = 0; blob_list_next(&batch->their_records, &at, &blob);)
        gateway->profile->take_stored(gateway->profile_state, &blob, false);
    ledger_batch_clear(batch);

    rotation_stored(&parts->rotation);
    replies_stored(&parts->replies);
    deferred_retry(&parts->deferred, dispatch, gateway);
}

void gateway_finish(struct gateway *gateway, int64_t now)
{
    gateway->parts.context.now = now;
    if (gateway->profile->finish)
        gateway->profile->finish(gateway->profile_state);
    alerts_flush(&gateway->parts.alerts);
    pages_finish(&gateway->parts.pages);
}

/* ---- Looking inside ---- */

const char *gateway_drop_name(enum gateway_drop cause)
{
    static const char *const names[DROP_CAUSES] = {
        "rejected", "newer_format", "unknown_type", "malformed", "copy",  "replay",  "forged",
        "unproven", "stale",        "revoked",      "cloned",    "quota", "backlog",
    };
    return names[cause];
}

struct gateway_counters gateway_counters(const struct gateway *gateway)
{
    const struct gateway_parts *parts = &gateway->parts;
    struct gateway_counters counters = parts->context.counters;
    counters.loss_timeout_ms = ways_longest_loss_timeout_ms(&parts->ways);
    counters.nodes = parts->members.highest_id;
    counters.epoch = parts->keyring.epoch;
    counters.waiting_packets = parts->trails.packets;
    counters.waiting_records = gateway->profile->waiting_records(gateway->profile_state);
    return counters;
}

bool gateway_node_health(const struct gateway *gateway, uint32_t id, struct node_health *health)
{
    const struct gateway_parts *parts = &gateway->parts;
    const struct member *member = members_find(&parts->members, id);
    if (!member)
        return false;
    const struct contact *contact = contact_of(&parts->contacts, member);
    const struct source_activity *activity = activity_of(&parts->activity, member);
    *health = (struct node_health){
        .name = member->name,
        .role = member->role,
        .one_way = member->one_way,
        .revoked = member->revoked,
        .silent = activity->silent,
        .generation = member->generation,
        .epoch = contact->epoch,
        .last_seen_ms = contact->seen_ms,
        .interval_ms = activity->interval_ms,
        .highest_seq = sequence_of(&parts->sequences, member)->window.highest,
        .delivered = activity->delivered,
        .lost = activity->lost,
    };
    const struct route *route = routes_of(&parts->routes, member)->latest[0];
    if (route) {
        health->hops = route->hops;
        memcpy(health->route, route->relays, route->hops * sizeof *health->route);
    }
    return true;
}
