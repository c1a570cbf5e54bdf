#include "gateway/batches.h"

#include <stdlib.h>

enum {
    CLOCK_ERROR_MS = 1000,    /* by which a relay's clock may be off, and still be believed */
    LONGEST_WAY_MS = 3600000, /* no batch is under way for longer, unless someone holds it */
};

/* The boot and the number of a relay's latest records of incidents. A slot points to it. */
struct counted_incidents {
    uint64_t numbers[32];
    uint64_t all_below; /* what has left `numbers` stays counted */
    unsigned count;
};

static struct counted_incidents **place_of(const struct batches *batches,
                                           const struct member *relay)
{
    return member_state(relay, batches->slot);
}

void batches_start(struct batches *batches)
{
    batches->slot = members_reserve(batches->members, sizeof(struct counted_incidents *));
}

void batches_forget(struct batches *batches, const struct member *relay)
{
    free(*place_of(batches, relay));
    *place_of(batches, relay) = NULL;
    coverage_forget(batches->coverage, relay);
}

/* ---- Reading ---- */

bool batch_parse(struct relay_batch *batch, const uint8_t *body, size_t size)
{
    const uint8_t *end = body + size;
    const uint8_t *p = zc_batch_read(body, end, &batch->head);
    struct zircon_record record = {0};
    batch->count = 0;
    while (p && p < end && (p = zc_record_read(p, end, &record)))
        batch->records[batch->count++] = record;
    return p != NULL;
}

static bool names_unknown_node(const struct batches *batches, const struct relay_batch *batch)
{
    for (uint32_t i = 0; i < batch->count; i++)
        if (zc_record_kind(&batch->records[i]) == ZC_CARRIED &&
            zc_record_origin(&batch->records[i]) > batches->members->highest_id)
            return true;
    return false;
}

/* Whether the relays' clock has gone all the way round since this one was last heard. */
static bool may_be_a_round_old(const struct batches *batches, const struct member *relay)
{
    int64_t seen_ms = contact_of(batches->contacts, relay)->seen_ms;
    /* The wall clock may have stepped forward since the start. */
    const struct gateway_context *context = batches->context;
    int64_t now_ms = context->now + earliest(context->clock_offset, context->first_offset);
    return seen_ms && now_ms - seen_ms > UINT32_MAX - LONGEST_WAY_MS;
}

/* A relay's clock is set by acknowledgements, so a delay on the way can only make it slow. */
static void set_time(const struct batches *batches, struct relay_batch *batch)
{
    const struct gateway_context *context = batches->context;
    int32_t age = (int32_t)(relay_clock(context) - batch->head.clock);
    batch->sent = context->now;
    if (!batch->head.clock_set) {
        batch->timing = TIME_OR_SOONER;
    } else if (age < -CLOCK_ERROR_MS || age > LONGEST_WAY_MS ||
               may_be_a_round_old(batches, batch->relay)) {
        batch->timing = TIME_UNKNOWN;
    } else {
        batch->timing = age <= record_time_error(context) ? TIME_SURE : TIME_OR_LATER;
        batch->sent -= age > 0 ? age : 0;
    }
}

static bool has_clock(const struct relay_batch *batch)
{
    return batch->timing <= TIME_OR_LATER;
}

static void acknowledge(struct batches *batches, const struct message *message,
                        const struct zc_batch *head, uint32_t count)
{
    replies_after_commit(
        batches->replies, message->sender,
        (struct reply){.boot = message->boot,
                       .to = *message->datagram->from,
                       .type = ZC_ACK,
                       .first = head->first,
                       .count = count,
                       .has_echo = message->body[ZC_BATCH_FLAGS_AT] & ZC_BATCH_WANTS_ECHO,
                       .echo = head->clock});
}

/*
 * A message with an old number is a replay, unless its relay has lost its state and counts from the
 * start again. Such a relay is told the time. Its next batch can then show, as no replay can, that
 * it was sent after the latest message came.
 */
static bool take_old_number(struct batches *batches, const struct message *message,
                            const struct relay_batch *batch)
{
    const struct member *relay = message->sender;
    int32_t age = (int32_t)(relay_clock(batches->context) - batch->head.clock);
    if (has_clock(batch) && age >= 0 &&
        batch->sent - CLOCK_ERROR_MS > contact_of(batches->contacts, relay)->message_at) {
        contacts_set_message(batches->contacts, relay, message->boot, message->number);
        contacts_note_address(batches->contacts, relay, message->datagram->from);
        batches_forget(batches, relay);
        coverage_note_gap(batches->coverage, relay);
        return true;
    }
    if (!has_clock(batch) || age < 0)
        acknowledge(batches, message, &batch->head, 0);
    count_drop(batches->context, DROP_COPY);
    return false;
}

bool batches_open(struct batches *batches, const struct message *message, struct relay_batch *batch)
{
    if (!keyring_relay(batches->keyring, message->sender->id)) {
        alerts_unauthorized(batches->alerts, message->sender);
        return false;
    }
    if (!batch_parse(batch, message->body, message->size)) {
        count_drop(batches->context, DROP_MALFORMED);
        return false;
    }
    batch->relay = message->sender;
    set_time(batches, batch);
    if (!message->is_new && !take_old_number(batches, message, batch))
        return false;
    /* One that has waited here for the disk is not as recent as it seems. */
    if (batch->timing != TIME_UNKNOWN && !message->datagram->deferred)
        contacts_note_heard(batches->contacts, batch->relay, batch->sent);
    /* Its other records are taken at once, so that a forged origin cannot hold them up. */
    batch->comes_again =
        names_unknown_node(batches, batch) && deferred_add(batches->deferred, message->datagram);
    return true;
}

/* ---- Incidents ---- */

/* False if this record was counted before. */
static bool note_counted(struct batches *batches, const struct member *relay, uint64_t number)
{
    struct counted_incidents **place = place_of(batches, relay);
    if (!*place)
        *place = allocate(1, sizeof **place);
    struct counted_incidents *counted = *place;
    for (size_t i = 0; i < COUNT_OF(counted->numbers); i++)
        if (counted->numbers[i] == number)
            return false;
    if (number < counted->all_below)
        return false;
    uint64_t *oldest = &counted->numbers[counted->count++ % COUNT_OF(counted->numbers)];
    if (*oldest >= counted->all_below)
        counted->all_below = *oldest + 1;
    *oldest = number;
    return true;
}

static void tally_incident(struct batches *batches, const struct member *relay,
                           const struct zircon_record *record)
{
    static const enum alert_kind kinds[] = {[ZC_REJECTED] = ALERT_REJECTED,
                                            [ZC_REPLAYED] = ALERT_REPLAY,
                                            [ZC_OVERFLOWED] = ALERT_OVERFLOW};
    struct tally tally = {kinds[zc_record_kind(record)], NO_NODE, NO_NODE, relay->id,
                          .count = record->evidence};
    if (tally.kind != ALERT_OVERFLOW && members_find(batches->members, zc_record_origin(record))) {
        tally.origin = zc_record_origin(record);
        tally.seq = record->seq;
        tally.has_seq = true;
        tally.hop = (uint8_t)zc_record_hop(record);
    }
    if (tally.kind == ALERT_REPLAY)
        coverage_note_replay(batches->coverage, relay);
    if (tally.count)
        alerts_tally(batches->alerts, tally);
}

/* On a slow link records also wait their turn, and a share of that belongs in the way's wait. */
static uint32_t time_queued(const struct batches *batches, const struct relay_batch *batch)
{
    bool slow = ways_link_flags(batches->ways, batch->relay) & ZC_HELLO_SLOW;
    return slow && !batch->relay->on_demand ? batch->head.first_age / 2 : 0;
}

void batches_close(struct batches *batches, const struct message *message,
                   const struct relay_batch *batch)
{
    if (batch->comes_again)
        return;
    for (uint32_t i = 0; i < batch->count; i++) {
        uint64_t number = (uint64_t)message->boot << 32 | (batch->head.first + i);
        if (zc_record_kind(&batch->records[i]) != ZC_CARRIED &&
            note_counted(batches, batch->relay, number))
            tally_incident(batches, batch->relay, &batch->records[i]);
    }
    coverage_note_numbers(batches->coverage, batch->relay, message->boot, batch->head.first,
                          batch->count);
    int64_t age = batches->context->now - batch->sent;
    bool lags = batch->timing != TIME_SURE && age > ways_wait_ms(batches->ways, batch->relay, NULL);
    if (has_clock(batch)) {
        /* That an on-demand relay has sent no record of a packet means nothing. */
        if (!batch->relay->on_demand)
            coverage_note_batch(batches->coverage, batch->relay, &batch->head, batch->sent);
        /* Its clock lags by the way down, and the batch by the way up. */
        ways_note_round_trip(batches->ways, batch->relay,
                             (uint32_t)age + time_queued(batches, batch));
    }
    batches->context->counters.records += batch->count;
    batches->context->counters.record_bytes += message->datagram->size;

    /* A relay that gets no answer says hello, which shows that it is there now. */
    if (may_be_a_round_old(batches, batch->relay))
        return;
    /* An empty batch needs no acknowledgement, unless its relay's clock needs setting. */
    if (batch->count || !has_clock(batch) || lags)
        acknowledge(batches, message, &batch->head, batch->count);
}

/* ---- Hellos ---- */

void batches_take_hello(struct batches *batches, const struct message *hello)
{
    const struct member *sender = hello->sender;
    if (hello->size < ZC_HELLO_SIZE || sender->revoked)
        return;
    uint8_t flags = hello->body[ZC_HELLO_FLAGS_AT];
    if (hello->is_new)
        ways_note_link(batches->ways, sender, flags);

    /* Its batches would not arrive, and so would earn no acknowledgement to say so. */
    const struct zircon_address *from = hello->datagram->from;
    if (sender->role == ROLE_RELAY && flags & ZC_HELLO_ASKS &&
        zc_flags_of_limit(ways_limits(batches->ways, sender, from).whole) !=
            (flags & ZC_LIMIT_MASK))
        replies_at_once(batches->replies, sender,
                        (struct reply){.boot = hello->boot, .to = *from, .type = ZC_ACK});
}
