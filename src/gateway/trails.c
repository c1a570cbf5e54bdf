#include "gateway/trails.h"

#include "base/random.h"

#include <stdlib.h>

enum {
    BUCKETS = MAX_TRAILS,
    LOOKUPS_PER_TRAIL = 4,
    MOST_EXPECTED = 8,  /* numbers on each side of a source's highest */
    SHORT_READING = 80, /* packets with up to this much share one size of block */
};

struct member_trails {
    /* As an origin. */
    struct trail_list list; /* set up while `count` is not 0 */
    struct trail *lone;     /* one of them, which is kept out of the hash table */
    uint32_t count;
    uint32_t lookups_spent;

    /* As a relay. */
    uint32_t records;
};

struct kept_batch {
    uint64_t key;
    uint32_t holds; /* one for each of its records in a trail, and one for its maker */
    uint32_t size;
    bool stored;
    LIST_ENTRY(kept_batch) unstored;
    uint8_t bytes[];
};

static struct member_trails *state_of(const struct trails *trails, const struct member *member)
{
    return member_state(member, trails->slot);
}

void trails_start(struct trails *trails)
{
    trails->slot = members_reserve(trails->members, sizeof(struct member_trails));
    trails->buckets = allocate(BUCKETS, sizeof(struct trail *));
    trails->evicted_at = INT64_MIN;
    TAILQ_INIT(&trails->young);
    TAILQ_INIT(&trails->old);
    TAILQ_INIT(&trails->unexpected);
    LIST_INIT(&trails->unstored);
}

static struct trail *oldest(const struct trails *trails)
{
    return TAILQ_EMPTY(&trails->old) ? TAILQ_FIRST(&trails->young) : TAILQ_FIRST(&trails->old);
}

void trails_clear(struct trails *trails)
{
    while (trails->count)
        trail_close(trails, oldest(trails));
}

void trails_stop(struct trails *trails)
{
    trails_clear(trails);
    free(trails->buckets);
    spares_free(&trails->spare_trails);
    spares_free(&trails->spare_packets);
}

/* ---- Trails ---- */

/*
 * The hash is keyed, so that nobody can aim at one bucket. Neighbouring numbers share a cache line.
 */
static struct trail **place_in_table(const struct trails *trails, const struct member *origin,
                                     uint32_t seq)
{
    uint64_t hash = mix64(trails->context->options.seed ^ ((uint64_t)origin->id << 32 | seq / 8));
    struct trail **place = &trails->buckets[(hash * 8 + seq % 8) % BUCKETS];
    while (*place && ((*place)->seq != seq || (*place)->origin != origin))
        place = &(*place)->next;
    return place;
}

/* Most sources have one reading under way at a time, and so never cost a miss in the table. */
static struct trail **place_of(const struct trails *trails, const struct member *origin,
                               uint32_t seq)
{
    struct member_trails *own = state_of(trails, origin);
    bool is_lone = own->lone ? own->lone->seq == seq : own->count == 0;
    return is_lone ? &own->lone : place_in_table(trails, origin, seq);
}

struct trail *trail_find(const struct trails *trails, const struct member *origin, uint32_t seq)
{
    return *place_of(trails, origin, seq);
}

/* The larger the network, the fewer are, so that all of them together fill half of the table. */
static bool is_expected(const struct trails *trails, const struct member *origin, uint32_t seq)
{
    int64_t distance = llabs((int64_t)seq - sequence_of(trails->sequences, origin)->window.highest);
    return distance <= 1 ||
           (distance <= MOST_EXPECTED && distance * trails->members->highest_id <= MAX_TRAILS / 4);
}

struct trail *trail_open(struct trails *trails, const struct member *origin, uint32_t seq)
{
    struct trail **place = place_of(trails, origin, seq);
    if (*place)
        return *place;

    struct trail *trail = *place = spares_take(&trails->spare_trails, sizeof *trail);
    memset(trail, 0, offsetof(struct trail, first_records));
    trail->origin = origin;
    trail->seq = seq;
    trail->records.items = trail->first_records;
    trail->record_room = COUNT_OF(trail->first_records);
    trail->opened = trails->context->now;
    trail->due = trail->opened + trails->context->options.record_wait_ms;
    TAILQ_INSERT_TAIL(&trails->young, trail, by_due);
    trails->count++;
    trail->expected = is_expected(trails, origin, seq);
    if (!trail->expected)
        TAILQ_INSERT_TAIL(&trails->unexpected, trail, by_surprise);
    /* A number's records go with its delivery or its alert. */
    const struct sequence *sequence = sequence_of(trails->sequences, origin);
    trail->records.incomplete =
        !sequence_is_new(sequence, seq) || sequence_has_had_alert(sequence, seq);

    struct member_trails *own = state_of(trails, origin);
    if (own->count++ == 0)
        TAILQ_INIT(&own->list);
    TAILQ_INSERT_TAIL(&own->list, trail, by_origin);
    own->lookups_spent -= (uint32_t)earliest(own->lookups_spent, LOOKUPS_PER_TRAIL);
    return trail;
}

static void dequeue(struct trails *trails, struct trail *trail)
{
    if (trail->old)
        TAILQ_REMOVE(&trails->old, trail, by_due);
    else
        TAILQ_REMOVE(&trails->young, trail, by_due);
}

static void free_record_room(struct trails *trails, struct trail *trail)
{
    if (trail->records.items == trail->first_records)
        return;
    trails->bytes -= trail->record_room * sizeof(struct record);
    free(trail->records.items);
}

static void release_record(struct trails *trails, const struct record *record)
{
    state_of(trails, members_find(trails->members, record->relay))->records--;
    trails->records--;
    trails_release_batch(trails, record->batch);
}

void trail_close(struct trails *trails, struct trail *trail)
{
    for (struct packet *packet = trail->packets, *next = NULL; packet; packet = next) {
        next = packet->next;
        trail_remove_packet(trails, packet);
    }
    for (uint32_t i = 0; i < trail->records.count; i++)
        release_record(trails, &trail->records.items[i]);
    free_record_room(trails, trail);

    struct member_trails *own = state_of(trails, trail->origin);
    *place_of(trails, trail->origin, trail->seq) = trail->next;
    dequeue(trails, trail);
    TAILQ_REMOVE(&own->list, trail, by_origin);
    if (!trail->expected)
        TAILQ_REMOVE(&trails->unexpected, trail, by_surprise);
    own->count--;
    trails->count--;
    spares_give(&trails->spare_trails, trail);
}

void trail_close_if_done(struct trails *trails, struct trail *trail)
{
    if (trail->packets)
        return;
    if (!trail->records.count ||
        !sequence_is_new(sequence_of(trails->sequences, trail->origin), trail->seq))
        trail_close(trails, trail);
}

void trail_prolong(struct trails *trails, struct trail *trail)
{
    dequeue(trails, trail);
    trail->old = false;
    trail->due = trails->context->now + trails->context->options.record_wait_ms + 1;
    TAILQ_INSERT_TAIL(&trails->young, trail, by_due);
}

void trail_postpone(struct trails *trails, struct trail *trail, int64_t due)
{
    dequeue(trails, trail);
    trail->old = true;
    trail->due = due;
    TAILQ_INSERT_TAIL(&trails->old, trail, by_due);
}

const struct record_set *trail_records(const struct trail *trail)
{
    static const struct record_set none;
    return trail ? &trail->records : &none;
}

static int64_t time_of(const struct trails *trails, const struct record *record)
{
    int64_t now = trails->context->now;
    return now - (int32_t)((uint32_t)now - record->time);
}

int64_t trail_last_recorded(const struct trails *trails, const struct trail *trail)
{
    int64_t last = trail->opened;
    for (uint32_t i = 0; i < trail->records.count; i++)
        if (time_of(trails, &trail->records.items[i]) > last)
            last = time_of(trails, &trail->records.items[i]);
    return last;
}

bool trails_any_of(const struct trails *trails, const struct member *origin)
{
    return state_of(trails, origin)->count != 0;
}

bool trails_may_look_up(struct trails *trails, const struct member *origin, uint32_t count)
{
    struct member_trails *own = state_of(trails, origin);
    if (count > MAX_TRAILS - own->lookups_spent)
        return false;
    own->lookups_spent += count;
    return true;
}

/* The oldest goes, never the newcomer: an origin is only a claim, which must shut out nobody. */
struct trail *trails_next_to_evict(const struct trails *trails, const struct member *origin)
{
    if (trails->count < MAX_TRAILS && trails->bytes < MAX_TRAIL_BYTES)
        return NULL;
    if (!TAILQ_EMPTY(&trails->unexpected))
        return TAILQ_FIRST(&trails->unexpected);
    const struct member_trails *own = state_of(trails, origin);
    return own->count > trails->count / 4 ? TAILQ_FIRST(&own->list) : oldest(trails);
}

/* Only the absence of a record on the origin's route places a loss, so no other one is missed. */
void trails_note_dropped(struct trails *trails, const struct member *origin, uint32_t seq,
                         uint32_t relay)
{
    const struct known_routes *routes = routes_of(trails->routes, origin);
    if (routes->latest[0] && !routes_pass(routes, relay))
        return;
    sequence_note_dropped(sequence_of(trails->sequences, origin), seq, trails->context->now);
    members_changed_much(trails->members, origin);
}

static bool is_fresh(const struct trails *trails, const struct record *record, int64_t after)
{
    int64_t time = time_of(trails, record);
    return time > after && time <= trails->context->now + record_time_error(trails->context);
}

void trail_retire(struct trails *trails, struct trail *trail, int64_t fresh_after)
{
    struct record_set *records = &trail->records;
    uint32_t kept = 0;
    records->hops = 0;
    for (uint32_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        if (is_fresh(trails, record, fresh_after)) {
            records->hops |= UINT64_C(1) << record->hop;
            records->items[kept++] = *record;
        } else {
            release_record(trails, record);
        }
    }
    records->count = kept;
    if (!kept) {
        trail_close(trails, trail);
        return;
    }
    records->incomplete = true;
    trail->opened = trails->context->now;
    trail_prolong(trails, trail);
}

void trail_note_dropped(struct trails *trails, const struct trail *trail)
{
    int64_t noted_at =
        sequence_dropped_at(sequence_of(trails->sequences, trail->origin), trail->seq, trail->seq);
    for (uint32_t i = 0; i < trail->records.count; i++) {
        const struct record *record = &trail->records.items[i];
        if (noted_at == INT64_MIN || zc_reached(record->time, (uint32_t)noted_at))
            trails_note_dropped(trails, trail->origin, trail->seq, record->relay);
    }
}

void trail_evict(struct trails *trails, struct trail *trail)
{
    if (trail->records.count)
        trails->evicted_at = trails->context->now;
    trail_note_dropped(trails, trail);
    trail_close(trails, trail);
}

/* ---- Records ---- */

static void grow(struct trails *trails, struct trail *trail)
{
    struct record *items = reallocate(NULL, (size_t)4 * trail->record_room, sizeof *items);
    memcpy(items, trail->records.items, trail->records.count * sizeof *items);
    free_record_room(trails, trail);
    trail->records.items = items;
    trail->record_room *= 4;
    trails->bytes += trail->record_room * sizeof *items;
}

static bool say_the_same(const struct record *a, const struct record *b)
{
    return a->hop == b->hop && a->tag_start == b->tag_start && a->digest_start == b->digest_start &&
           a->is_answer == b->is_answer && a->testimony.claims == b->testimony.claims &&
           a->testimony.carried == b->testimony.carried;
}

static void take_better_time(struct record *kept, const struct record *repeat)
{
    if (repeat->timing < kept->timing) {
        kept->time = repeat->time;
        kept->timing = repeat->timing;
    }
    /* An answer speaks of all that came before it, so the latest says the most. */
    if (kept->is_answer && repeat->is_answer) {
        kept->time = repeat->time;
        kept->is_all = repeat->is_all;
    }
}

bool trail_add_record(struct trails *trails, struct trail *trail, const struct record *record)
{
    struct record_set *records = &trail->records;
    unsigned of_same_relay = 0;
    uint32_t oldest_of_them = 0;
    for (uint32_t i = records->count; i--;) {
        if (records->items[i].relay != record->relay)
            continue;
        if (say_the_same(&records->items[i], record)) {
            take_better_time(&records->items[i], record);
            return false;
        }
        oldest_of_them = i;
        of_same_relay++;
    }
    if (of_same_relay == RECORDS_PER_RELAY) {
        struct record *evicted = &records->items[oldest_of_them];
        release_record(trails, evicted);
        records->incomplete = true;
        records->count--;
        memmove(evicted, evicted + 1, (records->count - oldest_of_them) * sizeof *record);
    }

    if (records->count == trail->record_room)
        grow(trails, trail);
    records->items[records->count++] = *record;
    records->hops |= UINT64_C(1) << record->hop;
    state_of(trails, members_find(trails->members, record->relay))->records++;
    trails->records++;
    if (record->batch)
        record->batch->holds++;
    return of_same_relay < RECORDS_PER_RELAY;
}

bool trails_have_share(const struct trails *trails, const struct member *relay,
                       const struct member *origin, uint32_t seq)
{
    /* The second share is for a relay that carries a flood, and real readings among it. */
    return state_of(trails, relay)->records <
           (is_expected(trails, origin, seq) ? 2U : 1U) * TRAIL_SHARE;
}

struct kept_batch *trails_keep_batch(struct trails *trails, const uint8_t *bytes, size_t size)
{
    struct kept_batch *batch = reallocate(NULL, 1, sizeof *batch + size);
    *batch = (struct kept_batch){.holds = 1, .size = (uint32_t)size};
    put_bytes(batch->bytes, bytes, size);
    LIST_INSERT_HEAD(&trails->unstored, batch, unstored);
    trails->bytes += sizeof *batch + size;
    return batch;
}

static void mark_stored(struct trails *trails, struct kept_batch *batch, uint64_t key)
{
    LIST_REMOVE(batch, unstored);
    batch->stored = true;
    batch->key = key;
    if (key > trails->last_batch_key)
        trails->last_batch_key = key;
}

struct kept_batch *trails_keep_stored_batch(struct trails *trails, uint64_t key)
{
    struct kept_batch *batch = trails_keep_batch(trails, NULL, 0);
    mark_stored(trails, batch, key);
    return batch;
}

void trails_release_batch(struct trails *trails, struct kept_batch *batch)
{
    if (!batch || --batch->holds)
        return;
    if (batch->stored)
        journal_remove_record(trails->journal, batch->key);
    else
        LIST_REMOVE(batch, unstored);
    trails->bytes -= sizeof *batch + batch->size;
    free(batch);
}

void trails_store_batches(struct trails *trails)
{
    while (!LIST_EMPTY(&trails->unstored)) {
        struct kept_batch *batch = LIST_FIRST(&trails->unstored);
        mark_stored(trails, batch, trails->last_batch_key + 1);
        journal_put_record(trails->journal, batch->key, batch->bytes, batch->size);
    }
}

/* ---- Packets ---- */

static size_t block_size(const struct packet *packet)
{
    return sizeof *packet + (packet->size > SHORT_READING ? packet->size : SHORT_READING);
}

struct packet *trail_add_packet(struct trails *trails, struct trail *trail,
                                const struct packet *packet, struct packet_queue *queue)
{
    struct packet *copy = packet->size <= SHORT_READING
                              ? spares_take(&trails->spare_packets, block_size(packet))
                              : reallocate(NULL, 1, block_size(packet));
    *copy = *packet;
    copy->waits_from = packet->arrived;
    put_bytes((uint8_t *)(copy + 1), packet->reading, packet->size);
    copy->reading = (const uint8_t *)(copy + 1);
    copy->trail = trail;
    copy->next = NULL;
    copy->queue = queue;
    TAILQ_INSERT_TAIL(queue, copy, queued);

    struct packet **place = &trail->packets;
    while (*place)
        place = &(*place)->next;
    *place = copy;
    trails->packets++;
    trails->bytes += block_size(packet);
    return copy;
}

void trail_remove_packet(struct trails *trails, struct packet *packet)
{
    struct packet **place = &packet->trail->packets;
    while (*place != packet)
        place = &(*place)->next;
    *place = packet->next;
    TAILQ_REMOVE(packet->queue, packet, queued);
    trails->packets--;
    trails->bytes -= block_size(packet);
    if (packet->size <= SHORT_READING)
        spares_give(&trails->spare_packets, packet);
    else
        free(packet);
}

void packet_requeue(struct packet *packet, struct packet_queue *queue)
{
    TAILQ_REMOVE(packet->queue, packet, queued);
    packet->queue = queue;
    TAILQ_INSERT_TAIL(queue, packet, queued);
}
