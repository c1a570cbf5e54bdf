#include "gateway/detached.h"

#include "base/random.h"

#include <stdlib.h>

enum {
    BUCKETS = LARGE_TABLE(16384),
    MAX_POOL_BYTES = 4 << 20,
    MARKS_PER_SOURCE = 1024,
    EQUAL_MARKS = 16, /* of one source, with one checksum */
    /*
     * Anyone can make readings with one checksum. A watermark looks at so many, and tries so many.
     */
    MAX_LOOKS = 4096,
    MAX_TRIES = 64,
    IN_USE_MS = 600000,
};

/* A bare reading, or a watermark. */
struct half {
    uint32_t checksum;
    uint32_t size;
    bool counted;        /* a reading: it has been rejected already, or claimed */
    bool claimed;        /* a reading: a watermark has fitted these bytes */
    struct zc_mark mark; /* a reading's is what its last bytes would be as a watermark */
    struct zircon_address from;
    int64_t arrived;
    TAILQ_ENTRY(half) by_age, by_checksum;
    uint8_t bytes[];
};

TAILQ_HEAD(half_list, half);

struct half_pool {
    struct half_list by_age, buckets[BUCKETS]; /* a bucket is set up at first use */
    struct half *uncounted;                    /* readings: the oldest that was not looked at */
    size_t bytes;
};

static struct half_pool *new_pool(void)
{
    struct half_pool *pool = allocate(1, sizeof *pool);
    TAILQ_INIT(&pool->by_age);
    return pool;
}

void detached_start(struct detached *detached)
{
    detached->slot = members_reserve(detached->members, sizeof(uint32_t));
    detached->readings = new_pool();
    detached->marks = new_pool();
    detached->in_use_until = INT64_MIN;
}

static struct half_list *bucket_of(const struct detached *detached, struct half_pool *pool,
                                   uint32_t checksum)
{
    struct half_list *bucket =
        &pool->buckets[mix64(detached->context->options.seed ^ checksum) % BUCKETS];
    if (TAILQ_EMPTY(bucket))
        TAILQ_INIT(bucket);
    return bucket;
}

static struct half *add(struct detached *detached, struct half_pool *pool, const struct half *head,
                        const uint8_t *bytes)
{
    struct half *half = reallocate(NULL, 1, sizeof *half + head->size);
    *half = *head;
    put_bytes(half->bytes, bytes, head->size);
    struct half_list *bucket = bucket_of(detached, pool, half->checksum);
    TAILQ_INSERT_TAIL(bucket, half, by_checksum);
    TAILQ_INSERT_TAIL(&pool->by_age, half, by_age);
    pool->bytes += sizeof *half + half->size;
    if (!pool->uncounted)
        pool->uncounted = half;
    return half;
}

static void discard(struct detached *detached, struct half_pool *pool, struct half *half)
{
    if (pool->uncounted == half)
        pool->uncounted = TAILQ_NEXT(half, by_age);
    struct half_list *bucket = bucket_of(detached, pool, half->checksum);
    TAILQ_REMOVE(bucket, half, by_checksum);
    TAILQ_REMOVE(&pool->by_age, half, by_age);
    pool->bytes -= sizeof *half + half->size;
    free(half);
}

static void free_pool(struct detached *detached, struct half_pool *pool)
{
    while (pool->bytes)
        discard(detached, pool, TAILQ_FIRST(&pool->by_age));
    free(pool);
}

void detached_stop(struct detached *detached)
{
    free_pool(detached, detached->readings);
    free_pool(detached, detached->marks);
}

/* ---- Pairing ---- */

static const struct member *origin_of(const struct detached *detached, const struct half *mark)
{
    return members_find(detached->members, zc_mark_node(&mark->mark));
}

static uint32_t *marks_of(const struct detached *detached, const struct member *origin)
{
    return member_state(origin, detached->slot);
}

static void discard_mark(struct detached *detached, struct half *mark)
{
    --*marks_of(detached, origin_of(detached, mark));
    discard(detached, detached->marks, mark);
}

static bool are_equal(const struct half *a, const struct half *b)
{
    return a->checksum == b->checksum && a->size == b->size &&
           memcmp(a->bytes, b->bytes, a->size) == 0;
}

static void claim_equal(struct detached *detached, struct half *reading)
{
    struct half *other =
        TAILQ_LAST(bucket_of(detached, detached->readings, reading->checksum), half_list);
    for (unsigned looks = 0; other && looks < MAX_LOOKS; looks++) {
        if (are_equal(other, reading))
            other->claimed = other->counted = true;
        other = TAILQ_PREV(other, half_list, by_checksum);
    }
}

/* True if the two belong together. The reading then has its verdict. */
static bool pair(struct detached *detached, const struct half *mark, struct half *reading)
{
    const struct member *origin = origin_of(detached, mark);
    uint8_t tag[ZC_TAG_SIZE];
    if (mark->checksum != reading->checksum ||
        !zc_mark_mac(keyring_tag(detached->keyring, origin), &mark->mark, reading->bytes,
                     reading->size, tag) ||
        !zc_equal(tag, mark->mark.tag, sizeof tag))
        return false;

    struct entry entry;
    struct arrival arrival = {&mark->from, zc_mark_flags(&mark->mark), detached->context->now};
    delivery_begin(detached->delivery, &entry, origin, &arrival);
    entry.flags |= ENTRY_DETACHED;
    entry.seq = zc_mark_seq(&mark->mark);
    entry.time = zc_mark_time(&mark->mark);
    entry.data = reading->bytes;
    entry.data_size = reading->size;
    if (delivery_decide(detached->delivery, origin, &entry, &arrival) == DELIVERY_REPLAY)
        delivery_report_replay(detached->delivery, &entry,
                               (struct stretch){origin->id, GATEWAY_ID});
    if (!reading->claimed)
        claim_equal(detached, reading);
    return true;
}

static void give_up_mark(struct detached *detached, struct half *mark)
{
    const struct member *origin = origin_of(detached, mark);
    if (origin->revoked)
        alerts_revoked(detached->alerts, origin);
    else
        losses_report_one(detached->losses, origin, zc_mark_seq(&mark->mark),
                          (struct stretch){origin->id, GATEWAY_ID});
    discard_mark(detached, mark);
}

/* What a stranger sends says nothing about the route of the source that it names. */
static void reject(struct detached *detached, const struct zc_mark *hint,
                   const struct zircon_address *from)
{
    const struct member *origin = members_find(detached->members, zc_mark_node(hint));
    bool is_stranger = origin && contact_is_elsewhere(contact_of(detached->contacts, origin), from);
    alerts_rejected(detached->alerts, is_stranger ? NULL : hint);
}

static void count_rejected(struct detached *detached, struct half *reading)
{
    if (!reading->counted)
        reject(detached, &reading->mark, &reading->from);
    reading->counted = true;
}

static void give_up_reading(struct detached *detached, struct half *reading)
{
    count_rejected(detached, reading);
    discard(detached, detached->readings, reading);
}

static void make_room(struct detached *detached, struct half_pool *pool,
                      void (*give_up)(struct detached *, struct half *))
{
    for (struct half *half = TAILQ_FIRST(&pool->by_age), *next = NULL;
         half && pool->bytes >= MAX_POOL_BYTES; half = next) {
        next = TAILQ_NEXT(half, by_age);
        give_up(detached, half);
    }
}

/* ---- Watermarks ---- */

/* Readings from the watermark's own address have tries of their own. */
static bool pair_with_any_reading(struct detached *detached, const struct half *mark)
{
    struct half *reading =
        TAILQ_LAST(bucket_of(detached, detached->readings, mark->checksum), half_list);
    unsigned tries[2] = {0};
    for (unsigned looks = 0; reading && looks < MAX_LOOKS; looks++) {
        bool same_sender = memcmp(&reading->from, &mark->from, sizeof mark->from) == 0;
        if (tries[same_sender]++ < MAX_TRIES && pair(detached, mark, reading))
            return true;
        reading = TAILQ_PREV(reading, half_list, by_checksum);
    }
    return false;
}

static bool is_awaited(const struct detached *detached, const struct half *mark)
{
    return sequence_is_new(sequence_of(detached->sequences, origin_of(detached, mark)),
                           zc_mark_seq(&mark->mark));
}

/*
 * Makes room for a watermark within its source's share. False if it is not to be kept. Anyone can
 * replay those of delivered readings, so they give way first, and no alert names their source.
 */
static bool make_own_room(struct detached *detached, const struct half *mark, bool is_new)
{
    const struct member *origin = origin_of(detached, mark);
    struct half *oldest = NULL;
    unsigned equal = 0;
    struct half *other = NULL;
    TAILQ_FOREACH(other, bucket_of(detached, detached->marks, mark->checksum), by_checksum)
    {
        if (other->checksum != mark->checksum || zc_mark_node(&other->mark) != origin->id)
            continue;
        if (memcmp(&other->mark, &mark->mark, sizeof mark->mark) == 0)
            return false;
        if (!oldest || (is_awaited(detached, oldest) && !is_awaited(detached, other)))
            oldest = other;
        equal++;
    }
    uint32_t waiting = *marks_of(detached, origin);
    if (!is_new || !is_awaited(detached, mark))
        return equal < EQUAL_MARKS / 2 && waiting < MARKS_PER_SOURCE / 2;

    if (equal < EQUAL_MARKS && waiting < MARKS_PER_SOURCE)
        return true;
    if (!oldest || is_awaited(detached, oldest))
        alerts_overflow(detached->alerts, origin);
    if (oldest)
        give_up_mark(detached, oldest);
    return oldest != NULL;
}

void detached_take_mark(struct detached *detached, const struct message *message)
{
    struct half head = {.from = *message->datagram->from, .arrived = detached->context->now};
    if (message->size >= ZC_DETACHED_SIZE) {
        memcpy(&head.mark, message->body + ZC_DETACHED_MARK_AT, ZC_HEADER_SIZE + ZC_TAG_SIZE);
        head.checksum = zc_get32(message->body + ZC_DETACHED_CHECKSUM_AT);
    }
    if (zc_mark_node(&head.mark) != message->sender->id) {
        count_drop(detached->context, DROP_MALFORMED);
        return;
    }
    detached->in_use_until = detached->context->now + IN_USE_MS;
    if (pair_with_any_reading(detached, &head) || !make_own_room(detached, &head, message->is_new))
        return;
    make_room(detached, detached->marks, give_up_mark);
    (void)add(detached, detached->marks, &head, NULL);
    ++*marks_of(detached, message->sender);
}

/* ---- Bare readings ---- */

/* It takes the place of an equal one that was claimed, so that a steady value is kept once. */
static struct half *add_reading(struct detached *detached, struct half head, const uint8_t *bytes)
{
    make_room(detached, detached->readings, give_up_reading);
    struct half *reading = add(detached, detached->readings, &head, bytes);
    struct half *other = TAILQ_PREV(reading, half_list, by_checksum);
    for (unsigned looks = 0; other && looks < MAX_TRIES && !are_equal(other, reading); looks++)
        other = TAILQ_PREV(other, half_list, by_checksum);
    if (other && other->claimed && are_equal(other, reading)) {
        reading->claimed = reading->counted = true;
        discard(detached, detached->readings, other);
    }
    return reading;
}

void detached_take_bare(struct detached *detached, const struct incoming *datagram,
                        const struct zc_mark *hint)
{
    bool claimed = false;
    if (datagram->size > ZIRCON_MAX_READING) {
        reject(detached, hint, datagram->from);
    } else {
        struct half head = {.checksum = zc_checksum(datagram->bytes, datagram->size),
                            .size = (uint32_t)datagram->size,
                            .mark = *hint,
                            .from = *datagram->from,
                            .arrived = detached->context->now};
        struct half *reading = add_reading(detached, head, datagram->bytes);
        struct half *mark = TAILQ_FIRST(bucket_of(detached, detached->marks, head.checksum));
        for (struct half *next = NULL; mark; mark = next) {
            next = TAILQ_NEXT(mark, by_checksum);
            if (pair(detached, mark, reading))
                discard_mark(detached, mark);
        }
        claimed = reading->claimed;
    }
    if (!claimed && datagram->size >= ZIRCON_WATERMARK_SIZE)
        downlink_nudge(detached->downlink, datagram->from);
}

/* ---- Time ---- */

/* Where no source detaches its watermarks, a rejection is told without the full wait. */
static int64_t count_readings(struct detached *detached, int64_t wait)
{
    struct half_pool *readings = detached->readings;
    for (; readings->uncounted; readings->uncounted = TAILQ_NEXT(readings->uncounted, by_age)) {
        if (detached->context->now < readings->uncounted->arrived + wait)
            return readings->uncounted->arrived + wait;
        count_rejected(detached, readings->uncounted);
    }
    return NEVER;
}

static int64_t expire(struct detached *detached, struct half_pool *pool,
                      void (*give_up)(struct detached *, struct half *))
{
    for (struct half *half = TAILQ_FIRST(&pool->by_age), *next = NULL; half; half = next) {
        next = TAILQ_NEXT(half, by_age);
        if (detached->context->now < half->arrived + detached->context->options.loss_timeout_ms)
            return half->arrived + detached->context->options.loss_timeout_ms;
        give_up(detached, half);
    }
    return NEVER;
}

int64_t detached_tick(struct detached *detached)
{
    int64_t next = earliest(expire(detached, detached->readings, give_up_reading),
                            expire(detached, detached->marks, give_up_mark));
    if (detached->context->now < detached->in_use_until)
        return next;
    return earliest(next, count_readings(detached, detached->context->options.record_wait_ms));
}

void detached_finish(struct detached *detached)
{
    count_readings(detached, 0);
}
