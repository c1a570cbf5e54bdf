#include "gateway/records.h"

/* A batch as the ledger keeps it. */
enum {
    STORED_VERSION = 1,
    STORED_VERSION_AT = 0,
    STORED_RELAY_AT = 1,
    STORED_SENT_AT = 5, /* the low bits of Unix milliseconds */
    STORED_BODY_AT = 9,
    STORED_CLOCK_IS_WRONG = 0x80, /* in place of the body's "clock set" */
};

static void take_record(struct records *records, const struct member *relay,
                        const struct member *origin, uint32_t seq, const struct record *record)
{
    struct trails *trails = records->trails;
    waiting_make_room(records->waiting, origin);

    struct trail *trail = trail_find(trails, origin, seq);
    if (!trail) {
        if (!sequence_is_new(sequence_of(records->sequences, origin), seq))
            return;
        if (!trails_have_share(trails, relay, origin, seq)) {
            trails_note_dropped(trails, origin, seq, relay->id);
            coverage_note_refusal(records->coverage, relay);
            alerts_overflow(records->alerts, relay);
            return;
        }
        trail = trail_open(trails, origin, seq);
    }
    if (trail_add_record(trails, trail, record) && trail->packets)
        waiting_retry(records->waiting, trail);
}

/* Releases `kept`, which stays for as long as one of these records does. */
static void take_all(struct records *records, const struct relay_batch *batch,
                     struct kept_batch *kept)
{
    uint32_t first_time = (uint32_t)batch->sent - batch->head.first_age;
    for (uint32_t i = 0; i < batch->count; i++) {
        const struct zircon_record *sent = &batch->records[i];
        const struct member *origin = members_find(records->members, zc_record_origin(sent));
        if (zc_record_kind(sent) != ZC_CARRIED || !origin || zc_record_hop(sent) == 0)
            continue;
        struct record record = {.relay = batch->relay->id,
                                .tag_start = (uint16_t)(sent->evidence >> 16),
                                .digest_start = (uint16_t)sent->evidence,
                                .time = first_time + sent->time,
                                .hop = (uint8_t)zc_record_hop(sent),
                                .timing = (uint8_t)batch->timing,
                                .batch = kept};
        /* Such a relay tells of a link only once, and this packet may not arrive. */
        if (batch->relay->on_demand)
            testimonies_note_hint(records->testimonies, origin, sent->seq, record.hop,
                                  &(struct hop_hint){record.relay});
        take_record(records, batch->relay, origin, sent->seq, &record);
    }
    trails_release_batch(records->trails, kept);
}

void records_take(struct records *records, const struct message *message)
{
    struct relay_batch batch;
    if (!batches_open(records->batches, message, &batch))
        return;

    uint8_t stored[STORED_BODY_AT + ZC_MAX_BODY];
    stored[STORED_VERSION_AT] = STORED_VERSION;
    zc_put32(stored + STORED_RELAY_AT, batch.relay->id);
    zc_put32(stored + STORED_SENT_AT, (uint32_t)(batch.sent + records->context->clock_offset));
    memcpy(stored + STORED_BODY_AT, message->body, message->size);
    if (batch.timing == TIME_UNKNOWN)
        stored[STORED_BODY_AT + ZC_BATCH_FLAGS_AT] = STORED_CLOCK_IS_WRONG;
    take_all(records, &batch,
             trails_keep_batch(records->trails, stored, STORED_BODY_AT + message->size));
    batches_close(records->batches, message, &batch);
}

static bool read_stored(struct records *records, const struct blob *blob, struct relay_batch *batch)
{
    if (blob->size < STORED_BODY_AT || blob->size > STORED_BODY_AT + ZC_MAX_BODY ||
        blob->bytes[STORED_VERSION_AT] != STORED_VERSION)
        return false;
    uint32_t relay = zc_get32(blob->bytes + STORED_RELAY_AT);
    batch->relay = members_find(records->members, relay);
    batch->sent = zc_get32(blob->bytes + STORED_SENT_AT) - records->context->clock_offset;
    const uint8_t *body = blob->bytes + STORED_BODY_AT;
    if (!keyring_relay(records->keyring, relay) ||
        !batch_parse(batch, body, blob->size - STORED_BODY_AT))
        return false;
    /* How long it was under way is not kept. */
    batch->timing = batch->head.clock_set ? TIME_OR_LATER : TIME_OR_SOONER;
    int32_t age = (int32_t)(uint32_t)(records->context->now - batch->sent);
    if (body[ZC_BATCH_FLAGS_AT] == STORED_CLOCK_IS_WRONG ||
        age < -record_time_error(records->context))
        batch->timing = TIME_UNKNOWN;
    return true;
}

void records_take_stored(struct records *records, const struct blob *blob, bool own)
{
    struct kept_batch *kept = own ? trails_keep_stored_batch(records->trails, blob->key) : NULL;
    struct relay_batch batch;
    if (read_stored(records, blob, &batch))
        take_all(records, &batch, kept);
    else
        trails_release_batch(records->trails, kept);
}
