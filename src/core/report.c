#include "core/report.h"

#include "core/copies.h"
#include "core/parts.h"
#include "core/short_batch.h"

enum {
    WORTH_A_BATCH = 24, /* records enough to keep a batch under 16 bytes for each */
    MAX_CREDIT = 8,
    SLOW_WAIT_MS = 5000,
    SHORT_BELOW = 64, /* bytes of frame, in which the usual head may leave no room for a record */
};

#define LONGEST_WATCH_MS UINT32_C(86400000)

static struct zircon_record *record_at(const struct zircon_relay *relay, uint32_t index)
{
    return &relay->config.records[index & (relay->config.record_count - 1)];
}

static bool is_acked(const struct zircon_relay *relay, uint32_t index)
{
    return record_at(relay, index)->origin & ZC_RECORD_ACKED;
}

static void drop_acked(struct zircon_relay *relay)
{
    while (relay->oldest != relay->unsent && is_acked(relay, relay->oldest))
        relay->oldest++;
}

/* ---- Filling the queue ---- */

void zc_report_add(struct zircon_relay *relay, const struct zircon_record *record)
{
    if (relay->newest - relay->oldest == relay->config.record_count) {
        relay->complete_since = record_at(relay, relay->oldest)->time + 1;
        zc_report_incident(relay, ZC_OVERFLOWED, NULL, NULL);
        if (relay->unsent == relay->oldest)
            relay->unsent++;
        relay->oldest++;
        drop_acked(relay);
    }
    *record_at(relay, relay->newest++) = *record;
}

void zc_report_incident(struct zircon_relay *relay, enum zc_record_kind kind,
                        const struct zc_mark *mark, const struct zircon_address *from)
{
    struct zircon_record *incident = &relay->incidents[kind - ZC_REJECTED];
    /*
     * The gateway places the whole sum by its latest packet, so that is named only while all came
     * from one neighbour. Until the sum is queued, `time` is a hash of that neighbour, or 0.
     */
    uint32_t neighbour = from ? zc_neighbour(from) : 0;
    incident->time = !incident->evidence || incident->time == neighbour ? neighbour : 0;
    if (incident->time && mark) {
        incident->origin = zc_record_word(kind, zc_mark_node(mark), zc_mark_hops(mark));
        incident->seq = zc_mark_seq(mark);
    } else if (!incident->time || !incident->evidence) {
        incident->origin = zc_record_word(kind, 0, 0);
        incident->seq = 0;
    }
    if (incident->evidence != UINT32_MAX)
        incident->evidence++;
}

/* However many incidents there are, they cost one record of each kind in each batch_ms. */
static uint32_t queue_incidents(struct zircon_relay *relay, uint32_t now)
{
    uint32_t wait = zc_remaining(now, relay->incidents_at, relay->config.batch_ms);
    for (unsigned i = 0; i < ZC_OVERFLOWED; i++) {
        struct zircon_record incident = relay->incidents[i];
        /* It waits for room. To push out a record would be another incident, without end. */
        if (!incident.evidence || relay->newest - relay->oldest == relay->config.record_count)
            continue;
        if (wait)
            return wait;
        relay->incidents[i].evidence = 0;
        relay->incidents_at = incident.time = now;
        zc_report_add(relay, &incident);
    }
    return UINT32_MAX;
}

/* ---- Sending ---- */

/* Sends unacknowledged records from `first`, stopping before `limit`. Returns where it stopped. */
static uint32_t send_batch(struct zircon_relay *relay, uint32_t first, uint32_t limit,
                           uint8_t *buffer, size_t size, uint32_t now)
{
    /* The head depends on how many records fit, so they are written first and moved up to it. */
    uint8_t *records = buffer + ZC_BODY_AT + ZC_MAX_BATCH_HEAD;
    const uint8_t *last = buffer + size - ZIRCON_WATERMARK_SIZE - ZC_MAX_RECORD;
    uint8_t *p = records;
    uint32_t end = first;
    struct zircon_record start = {.time = first == limit ? now : record_at(relay, first)->time};
    for (const struct zircon_record *previous = &start;
         end != limit && p <= last && !is_acked(relay, end); previous = record_at(relay, end++))
        p = zc_record_write(p, record_at(relay, end), previous);

    uint32_t outstanding = first == relay->oldest ? end : relay->oldest;
    struct zc_batch batch = {
        .first = first,
        .clock = now + relay->clock_offset,
        .clock_set = relay->clock_set,
        .asks = relay->asks,
        .watched_ms = zc_reached(now, relay->complete_since) ? now - relay->complete_since : 0,
        .backlog_ms =
            outstanding == relay->newest ? 0 : now - record_at(relay, outstanding)->time + 1,
        .first_age = now - start.time,
    };
    bool is_short =
        relay->clock_set && relay->source.revision_2 && zc_relay_limit(relay) < SHORT_BELOW;
    uint8_t *after_head = is_short ? zc_short_batch_write(buffer + ZC_BODY_AT, &batch)
                                   : zc_batch_write(buffer + ZC_BODY_AT, &batch);
    memmove(after_head, records, (size_t)(p - records));

    /* If the cipher fails, that is one more lost batch, and it is repeated like any other. */
    (void)zc_post_in_parts(&relay->source, is_short ? ZC_SHORT_RECORDS : ZC_RECORDS, buffer,
                           (size_t)(after_head - (buffer + ZC_BODY_AT) + (p - records)),
                           zc_relay_limit(relay));
    if (end != first)
        zc_expect_answer(relay, now);
    return end;
}

static void start_timer(struct zircon_relay *relay, bool again, uint32_t now)
{
    relay->retry_at = now;
    relay->retry_oldest = relay->oldest;
    relay->retry_ms = zircon_timer_sent(&relay->timer, again);
}

/*
 * On a slow link only one batch is under way, so that records cannot crowd out their own answers.
 * A link whose first batch has had to be repeated may be such a one.
 */
static bool takes_turns(const struct zircon_relay *relay)
{
    const struct zircon_timer *timer = &relay->timer;
    return timer->wait_ms > SLOW_WAIT_MS || (!timer->measured && timer->repeated);
}

/* A lone record leaves promptly; under steady traffic records wait for enough company. */
static uint32_t until_batch(const struct zircon_relay *relay, size_t size, uint32_t now)
{
    uint32_t count = relay->newest - relay->unsent;
    if (count == 0 || (takes_turns(relay) && relay->oldest != relay->unsent))
        return UINT32_MAX;
    if (count >= size / 8 + WORTH_A_BATCH || count >= relay->config.record_count / 2)
        return 0;

    uint32_t since = record_at(relay, relay->unsent)->time;
    uint32_t batch_ms = relay->config.batch_ms;
    if (relay->urgent)
        return zc_remaining(now, since, 1);
    if (count >= WORTH_A_BATCH)
        return zc_remaining(now, since, batch_ms / 16);
    return zc_max(zc_remaining(now, since, batch_ms / 64),
                  zc_remaining(now, relay->batch_at, batch_ms));
}

static uint32_t send_new(struct zircon_relay *relay, uint8_t *buffer, size_t size, uint32_t now)
{
    uint32_t wait = 0;
    while ((wait = until_batch(relay, size, now)) == 0 || relay->polled) {
        if (relay->oldest == relay->unsent)
            start_timer(relay, false, now);
        relay->unsent = send_batch(relay, relay->unsent, relay->newest, buffer, size, now);
        relay->batch_at =
            now; /* not at a repeat, or repeats could hold new records back for ever */
        if (relay->unsent == relay->newest || takes_turns(relay))
            relay->urgent = relay->polled = false;
    }
    return wait;
}

static void begin_repeats(struct zircon_relay *relay, uint32_t now)
{
    bool silence = now - relay->heard_at >= relay->retry_ms;
    start_timer(relay, silence, now);
    relay->credit = silence || takes_turns(relay) ? 1 : MAX_CREDIT;
    relay->repeating = true;
    relay->repeat = relay->oldest;
}

/* Acknowledgements earn the credit for repeats, so a backlog drains as fast as the route allows. */
static uint32_t send_repeats(struct zircon_relay *relay, uint8_t *buffer, size_t size, uint32_t now)
{
    if (relay->oldest == relay->unsent) {
        relay->repeating = false;
        return UINT32_MAX;
    }
    if (now - relay->retry_at >= relay->retry_ms)
        begin_repeats(relay, now);
    if (relay->repeat - relay->oldest > relay->unsent - relay->oldest)
        relay->repeat = relay->oldest;

    while (relay->repeating && relay->credit) {
        if (relay->repeat == relay->unsent ||
            now - record_at(relay, relay->repeat)->time < relay->timer.wait_ms) {
            relay->repeating = false;
        } else if (is_acked(relay, relay->repeat)) {
            relay->repeat++;
        } else {
            relay->repeat = send_batch(relay, relay->repeat, relay->unsent, buffer, size, now);
            relay->credit--;
        }
    }
    return zc_remaining(now, relay->retry_at, relay->retry_ms);
}

uint32_t zc_report_tick(struct zircon_relay *relay, uint8_t *buffer, size_t size, uint32_t now)
{
    if (zc_reached(now, relay->complete_since + LONGEST_WATCH_MS))
        relay->complete_since = now - LONGEST_WATCH_MS;

    /* Under the smallest limits a batch goes in parts, and shares its head among a few records. */
    size = zc_min((uint32_t)size, zc_max((uint32_t)zc_relay_limit(relay), ZIRCON_MIN_BUFFER));
    uint32_t wait = queue_incidents(relay, now);
    wait = zc_min(wait, send_new(relay, buffer, size, now));
    return zc_min(wait, send_repeats(relay, buffer, size, now));
}

/* ---- Acknowledgements ---- */

bool zc_report_acknowledged(struct zircon_relay *relay, uint32_t first, unsigned count)
{
    bool news = false;
    for (uint32_t index = first; count--; index++) {
        if (index - relay->oldest < relay->unsent - relay->oldest) {
            news |= !is_acked(relay, index);
            record_at(relay, index)->origin |= ZC_RECORD_ACKED;
        }
    }
    drop_acked(relay);
    if (news && relay->credit < MAX_CREDIT)
        relay->credit++;
    return news;
}

void zc_report_resume(struct zircon_relay *relay, uint32_t now)
{
    if (relay->oldest != relay->retry_oldest)
        start_timer(relay, false, now);
    relay->retry_ms = zc_min(relay->retry_ms, relay->timer.wait_ms + relay->timer.wait_ms / 4);
}
