#include "gateway/batches.h"

#include <stdlib.h>

/* The boot and the number of a relay's latest records of incidents. A member's slot points to it.
 */
struct counted_incidents {
    uint64_t numbers[8];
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

void batches_stop(struct batches *batches)
{
    for (uint32_t id = 1; id <= batches->members->highest_id; id++) {
        const struct member *member = members_find(batches->members, id);
        if (member)
            free(*place_of(batches, member));
    }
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

/* A relay's clock is set by acknowledgements, so a delay on the way can only make it slow. */
static int64_t time_sent(const struct gateway_context *context, const struct zc_batch *head)
{
    int32_t age = (int32_t)((uint32_t)unix_now(context) - head->clock);
    return context->now - (head->clock_set && age > 0 ? age : 0);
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
    if (names_unknown_node(batches, batch) && deferred_add(batches->deferred, message->datagram))
        return false;
    batch->relay = message->sender;
    batch->sent = time_sent(batches->context, &batch->head);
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
    counted->numbers[counted->count++ % COUNT_OF(counted->numbers)] = number;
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
    if (members_find(batches->members, zc_record_origin(record))) {
        tally.origin = zc_record_origin(record);
        tally.seq = record->seq;
        tally.has_seq = true;
        tally.hop = (uint8_t)zc_record_hop(record);
    }
    if (tally.count)
        alerts_tally(batches->alerts, tally);
}

void batches_close(struct batches *batches, const struct message *message,
                   const struct relay_batch *batch)
{
    for (uint32_t i = 0; i < batch->count; i++) {
        uint64_t number = (uint64_t)message->boot << 32 | (batch->head.first + i);
        if (zc_record_kind(&batch->records[i]) != ZC_CARRIED &&
            note_counted(batches, batch->relay, number))
            tally_incident(batches, batch->relay, &batch->records[i]);
    }
    coverage_note_batch(batches->coverage, batch->relay, &batch->head, batch->sent);
    batches->context->counters.records += batch->count;
    batches->context->counters.record_bytes += message->datagram->size;

    /* An empty batch needs no acknowledgement, unless its relay has yet to learn the time. */
    if (batch->count || !batch->head.clock_set)
        replies_after_commit(batches->replies, batch->relay,
                             (struct reply){.boot = message->boot,
                                            .to = *message->datagram->from,
                                            .type = ZC_ACK,
                                            .first = batch->head.first,
                                            .count = batch->count});
}
