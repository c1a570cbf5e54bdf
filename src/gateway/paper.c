/* The paper's gateway: Algorithms 2 and 5, the attack procedure, and dropped packets. */
#include "gateway/paper.h"

#include "base/random.h"
#include "core/bytes.h"
#include "paper/hash.h"

#include <stdlib.h>

void paper_start(struct gateway *gateway)
{
    gateway->paper = allocate(1, sizeof *gateway->paper);
    gateway->paper->database = paper_database_new(gateway->options.seed);
}

void paper_stop(struct gateway *gateway)
{
    paper_database_free(gateway->paper->database);
    zc_wipe(gateway->paper->keys, sizeof gateway->paper->keys);
    free(gateway->paper);
}

/* Without its records a packet is refused, so a set that cannot be read is only removed. */
void paper_load(struct gateway *gateway, const struct blob *blob)
{
    if (!paper_database_load(gateway->paper->database, blob, gateway->now))
        blob_list_add(&gateway->open.batch.records, blob->key, NULL, 0);
}

static uint32_t number_of(const uint8_t *name)
{
    return zc_get32(name + ZC_PAPER_NUMBER_AT);
}

static uint32_t id_of(const struct member *member)
{
    return member ? member->id : NO_NODE;
}

static void delete_set(struct gateway *gateway, struct paper_set *set)
{
    paper_delete(gateway->paper->database, set, &gateway->open.batch.records);
}

/* ---- The attack procedure ---- */

static void raise_alert(struct gateway *gateway, struct tally tally)
{
    static const enum gateway_drop causes[] = {[ALERT_REJECTED] = DROP_REJECTED,
                                               [ALERT_FORGED] = DROP_FORGED,
                                               [ALERT_REPLAY] = DROP_REPLAY,
                                               [ALERT_UNPROVEN] = DROP_UNPROVEN};
    count_drop(gateway, causes[tally.kind]);
    tally.count = 1;
    tally.has_seq = tally.origin != NO_NODE;
    alert_tally(gateway, tally);
}

/* Discards the packet that `record` was made for, and deletes its set. */
static void condemn(struct gateway *gateway, const struct paper_record *record,
                    enum alert_kind kind, const struct member *checker)
{
    struct zc_paper_features features;
    struct paper_set *set = record->set;
    raise_alert(gateway, (struct tally){kind, id_of(paper_origin(gateway, set)),
                                        id_of(paper_stamper(gateway, record, &features)),
                                        node_of(checker).id, number_of(set->head.name)});
    delete_set(gateway, set);
}

static uint64_t fingerprint_of(const uint8_t *name, const uint8_t hash[ZC_PAPER_HASH_SIZE])
{
    uint64_t words[2];
    memcpy(&words[0], name, sizeof words[0]);
    memcpy(&words[1], hash, sizeof words[1]);
    return mix64(mix64(words[0]) ^ words[1]) | 1;
}

/* Whether data without records was delivered before. If so, it is counted or reported. */
static bool drop_repeat(struct gateway *gateway, const uint8_t *name,
                        const uint8_t hash[ZC_PAPER_HASH_SIZE], const struct member *checker)
{
    uint64_t fingerprint = fingerprint_of(name, hash);
    const struct paper_echo *echo = paper_echo(gateway, fingerprint);
    if (echo->fingerprint != fingerprint)
        return false;
    if (gateway->now - echo->at <= gateway->options.copy_ms)
        count_drop(gateway, DROP_COPY);
    else
        raise_alert(gateway, (struct tally){ALERT_REPLAY, echo->origin, echo->origin,
                                            node_of(checker).id, number_of(name)});
    return true;
}

/* Whether a record that is not stored was made with a key that is in use. */
static bool is_genuine(struct gateway *gateway, const uint8_t *record,
                       struct zc_paper_features *features)
{
    return paper_decrypt(gateway, gateway->key.epoch, record, features) ||
           paper_decrypt(gateway, gateway->key.epoch - 1, record, features);
}

void paper_attack_procedure(struct gateway *gateway, const struct paper_suspect *suspect)
{
    const struct paper_database *database = gateway->paper->database;
    const uint8_t *watermark = suspect->watermark;
    enum alert_kind kind = suspect->intact ? ALERT_FORGED : ALERT_REJECTED;
    const struct paper_record *record = watermark ? paper_find(database, watermark) : NULL;
    if (!record && suspect->intact &&
        drop_repeat(gateway, suspect->name, watermark + ZC_PAPER_RECORD_SIZE, suspect->checker))
        return;

    struct tally tally = {kind, NO_NODE, NO_NODE, node_of(suspect->checker).id};
    struct zc_paper_features features;
    if (!record && watermark && is_genuine(gateway, watermark, &features)) {
        /* Its set is gone already. */
        tally.kind = suspect->intact ? ALERT_UNPROVEN : ALERT_REJECTED;
        tally.after = id_of(paper_member_at(gateway, features.address, 0));
    } else if (!record) {
        /* Sources can share a name. Then nothing is deleted, and the packet ends as lost. */
        struct paper_set *set = paper_named(database, suspect->name, NULL);
        record = set && !paper_named(database, suspect->name, set) ? set->last : NULL;
    }
    if (record)
        condemn(gateway, record, kind, suspect->checker);
    else
        raise_alert(gateway, tally);
}

/* ---- Packets that passed both comparisons ---- */

/* Reads the set once: origin and path here, and freshness in delivery_decide(). */
static void validate(struct gateway *gateway, struct paper_set *set, const struct datagram *data,
                     const uint8_t hash[ZC_PAPER_HASH_SIZE])
{
    struct member *origin = paper_origin(gateway, set);
    struct arrival arrival = {data->from, set->head.flags, gateway->now};
    struct entry entry;
    delivery_begin(gateway, &entry, origin, &arrival);
    if (!origin || !paper_construct_path(gateway, set, &entry)) {
        condemn(gateway, set->last, ALERT_FORGED, NULL);
        return;
    }
    entry.address = origin->ipv4;
    entry.time = zc_get32(data->bytes + ZC_PAPER_TIME_AT);
    entry.seq = number_of(data->bytes);
    entry.flags |= set->head.detached ? ENTRY_DETACHED : 0;
    entry.data = data->bytes + ZC_PAPER_READING_AT;
    entry.data_size = data->size - ZC_PAPER_READING_AT;
    delete_set(gateway, set);

    if (delivery_decide(gateway, origin, &entry, &arrival) == FATE_REPLAY)
        alert_tally(gateway, (struct tally){ALERT_REPLAY, origin->id, origin->id, GATEWAY_ID,
                                            entry.seq, 1, true});
    uint64_t fingerprint = fingerprint_of(data->bytes, hash);
    *paper_echo(gateway, fingerprint) = (struct paper_echo){fingerprint, gateway->now, origin->id};
}

/* ---- Single hop ---- */

static bool is_from_storer(const struct paper_set *set, const struct datagram *data)
{
    return memcmp(&set->head.from, data->from, sizeof *data->from) == 0;
}

/* QRY(W). Of the watermarks that share the name, the one with this hash part, or this sender. */
static struct paper_set *query_watermark(const struct gateway *gateway, const struct datagram *data,
                                         const uint8_t hash[ZC_PAPER_HASH_SIZE])
{
    struct paper_set *best = NULL;
    int best_fit = 0;
    for (struct paper_set *set = NULL;
         (set = paper_named(gateway->paper->database, data->bytes, set));) {
        int fit =
            2 * zc_equal(set->head.hash, hash, ZC_PAPER_HASH_SIZE) + is_from_storer(set, data);
        if (set->head.detached && fit > best_fit) {
            best = set;
            best_fit = fit;
        }
    }
    return best;
}

/* Algorithm 2. False if the datagram is no bare d that the ledger knows of. */
static bool verify_single_hop(struct gateway *gateway, const struct datagram *data)
{
    if (data->size > ZC_PAPER_READING_AT + ZIRCON_MAX_READING)
        return false;
    uint8_t hash[ZC_PAPER_HASH_SIZE];
    (void)paper_sha256(data->bytes, data->size, hash);
    struct paper_set *set = query_watermark(gateway, data, hash);
    if (!set)
        return drop_repeat(gateway, data->bytes, hash, NULL);

    /* The sender's address is that of the node which stored the watermark from the same socket. */
    const struct member *sender =
        is_from_storer(set, data) ? member_find(gateway, set->last->storer) : NULL;
    struct zc_paper_features features = {sender ? sender->ipv4 : 0,
                                         zc_get32(data->bytes + ZC_PAPER_TIME_AT),
                                         number_of(data->bytes), ZC_PAPER_FIRST_HOP};
    uint8_t record[ZC_PAPER_RECORD_SIZE];
    (void)zc_paper_record(paper_cipher(gateway, set->last->epoch), &features, record);

    if (!zc_equal(hash, set->head.hash, sizeof hash))
        condemn(gateway, set->last, ALERT_REJECTED, NULL);
    else if (!zc_paper_check_provenance(record, set->last->bytes))
        condemn(gateway, set->last, ALERT_FORGED, NULL);
    else
        validate(gateway, set, data, hash);
    return true;
}

/* ---- Multi hop ---- */

/* Algorithm 5, from line 7 on: the integrity of `data` is verified. */
static void verify_multi_hop(struct gateway *gateway, const struct datagram *data,
                             const uint8_t *watermark)
{
    const struct paper_record *record =
        paper_lookup(gateway->paper->database, data->bytes, watermark);
    if (record && record == record->set->last)
        validate(gateway, record->set, data, watermark + ZC_PAPER_RECORD_SIZE);
    else
        paper_attack_procedure(gateway, &(struct paper_suspect){data->bytes, watermark, true});
}

void paper_receive(struct gateway *gateway, const struct datagram *datagram)
{
    bool managing = zc_message_version(datagram->bytes, datagram->size) != 0;
    if (managing)
        message_nudge(gateway, datagram->from);
    if (managing || datagram->size < ZC_PAPER_READING_AT || datagram->size > ZC_PAPER_MAX_PACKET) {
        alert_rejected(gateway, NULL);
        return;
    }

    /* Nothing but a hash part that matches tells d || W from a bare d. */
    struct datagram data = *datagram;
    const uint8_t *watermark = NULL;
    if (data.size >= ZC_PAPER_MIN_PACKET) {
        data.size -= ZIRCON_WATERMARK_SIZE;
        watermark = data.bytes + data.size;
    }
    if (watermark &&
        zc_paper_check_integrity(paper_sha256, data.bytes, data.size, watermark) == ZIRCON_OK)
        verify_multi_hop(gateway, &data, watermark);
    else if (!verify_single_hop(gateway, datagram))
        paper_attack_procedure(gateway, &(struct paper_suspect){data.bytes, watermark, false});
}

/* ---- Records that were left behind ---- */

/* The next relay on the origin's route, if the packet was following that. NULL is the gateway. */
static const struct member *next_on_route(const struct gateway *gateway,
                                          const struct member *origin, const struct entry *entry,
                                          int64_t since)
{
    const struct route *route = origin->routes[0];
    if (!route || origin->rerouted_at > since || entry->hops >= route->hops)
        return NULL;
    for (unsigned i = 0; i < entry->hops; i++)
        if (route->relays[i] != entry->path[i].relay.id)
            return NULL;
    return member_find(gateway, route->relays[entry->hops]);
}

static void locate_drop(struct gateway *gateway, const struct paper_set *set)
{
    struct member *origin = paper_origin(gateway, set);
    struct entry entry;
    entry_begin(gateway, &entry, ENTRY_ALERT, origin);
    if (!origin || origin->revoked || !paper_construct_path(gateway, set, &entry))
        return;
    /* A reading that is sent until confirmed leaves a set behind for each try. */
    entry.seq = number_of(set->head.name);
    bool untold = losses_pardon(origin, entry.seq, entry.seq);
    if (set->head.flags & ZC_FLAG_CONFIRM ? !untold : !set->head.awaited)
        return;

    entry.flags = ENTRY_HAS_SEQ;
    entry.after = entry.hops ? entry.path[entry.hops - 1].relay : entry.origin;
    entry.before = node_of(next_on_route(gateway, origin, &entry, set->moved_at));
    alert_raise(gateway, &entry, ALERT_LOST);
    origin->lost++;
    member_changed(gateway, origin);
}

int64_t paper_tick(struct gateway *gateway)
{
    for (struct paper_set *set = NULL; (set = paper_oldest(gateway->paper->database));) {
        int64_t due = set->moved_at + gateway->options.loss_timeout_ms;
        if (gateway->now < due)
            return due;
        locate_drop(gateway, set);
        delete_set(gateway, set);
    }
    return NEVER;
}
