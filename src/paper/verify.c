#include "paper/verify.h"

#include "base/random.h"
#include "paper/hash.h"

static uint32_t number_of(const uint8_t *name)
{
    return zc_get32(name + ZC_PAPER_NUMBER_AT);
}

static uint32_t id_of(const struct member *member)
{
    return member ? member->id : NO_NODE;
}

static void delete_set(struct paper_verifier *paper, struct paper_set *set)
{
    paper_delete(paper->database, set, &paper->parts->journal.open.records);
}

/* ---- The attack procedure ---- */

static void raise_alert(struct paper_verifier *paper, struct tally tally)
{
    static const enum gateway_drop causes[] = {[ALERT_REJECTED] = DROP_REJECTED,
                                               [ALERT_FORGED] = DROP_FORGED,
                                               [ALERT_REPLAY] = DROP_REPLAY,
                                               [ALERT_UNPROVEN] = DROP_UNPROVEN};
    count_drop(&paper->parts->context, causes[tally.kind]);
    tally.count = 1;
    tally.has_seq = tally.origin != NO_NODE;
    alerts_tally(&paper->parts->alerts, tally);
}

/* Discards the packet that `record` was made for, and deletes its set. */
static void refuse(struct paper_verifier *paper, const struct paper_record *record,
                   enum alert_kind kind, uint32_t checker)
{
    struct zc_paper_features features;
    struct paper_set *set = record->set;
    raise_alert(paper, (struct tally){kind, id_of(paper_origin(&paper->reader, set)),
                                      id_of(paper_stamper(&paper->reader, record, &features)),
                                      checker, number_of(set->head.name)});
    delete_set(paper, set);
}

static uint64_t fingerprint_of(const uint8_t *name, const uint8_t hash[ZC_PAPER_HASH_SIZE])
{
    uint64_t words[2];
    memcpy(&words[0], name, sizeof words[0]);
    memcpy(&words[1], hash, sizeof words[1]);
    return mix64(mix64(words[0]) ^ words[1]) | 1;
}

/* Whether data without records was delivered before. If so, it is counted or reported. */
static bool drop_repeat(struct paper_verifier *paper, const uint8_t *name,
                        const uint8_t hash[ZC_PAPER_HASH_SIZE], uint32_t checker)
{
    uint64_t fingerprint = fingerprint_of(name, hash);
    const struct paper_recent *recent = paper_recent(paper, fingerprint);
    if (recent->fingerprint != fingerprint)
        return false;
    if (paper->parts->context.now - recent->at <= paper->parts->context.options.copy_ms)
        count_drop(&paper->parts->context, DROP_COPY);
    else
        raise_alert(paper, (struct tally){ALERT_REPLAY, recent->origin, recent->origin, checker,
                                          number_of(name)});
    return true;
}

/* Whether a record that is not stored was made with a key that is in use. */
static bool is_genuine(struct paper_verifier *paper, const uint8_t *record,
                       struct zc_paper_features *features)
{
    return paper_decrypt(&paper->reader, paper->parts->keyring.epoch, record, features) ||
           paper_decrypt(&paper->reader, paper->parts->keyring.epoch - 1, record, features);
}

void paper_attack_procedure(struct paper_verifier *paper, const struct paper_suspect *suspect)
{
    const struct paper_database *database = paper->database;
    const uint8_t *watermark = suspect->watermark;
    enum alert_kind kind = suspect->intact ? ALERT_FORGED : ALERT_REJECTED;
    const struct paper_record *record = watermark ? paper_find(database, watermark) : NULL;
    if (!record && watermark && suspect->intact &&
        drop_repeat(paper, suspect->name, watermark + ZC_PAPER_RECORD_SIZE, suspect->checker))
        return;

    struct tally tally = {kind, NO_NODE, NO_NODE, suspect->checker};
    struct zc_paper_features features;
    if (!record && watermark && is_genuine(paper, watermark, &features)) {
        /* Its set is gone already. */
        tally.kind = suspect->intact ? ALERT_UNPROVEN : ALERT_REJECTED;
        tally.after = id_of(paper_member_at(&paper->reader, features.address, 0));
    } else if (!record) {
        /* Sources can share a name. Then nothing is deleted, and the packet ends as lost. */
        struct paper_set *set = paper_named(database, suspect->name, NULL);
        record = set && !paper_named(database, suspect->name, set) ? set->last : NULL;
    }
    if (record)
        refuse(paper, record, kind, suspect->checker);
    else
        raise_alert(paper, tally);
}

/* ---- Packets that passed both comparisons ---- */

/* Reads the set once: origin and path here, and freshness in delivery_decide(). */
static void validate(struct paper_verifier *paper, struct paper_set *set,
                     const struct incoming *data, const uint8_t hash[ZC_PAPER_HASH_SIZE])
{
    const struct member *origin = paper_origin(&paper->reader, set);
    struct arrival arrival = {data->from, set->head.flags, paper->parts->context.now};
    struct entry entry;
    delivery_begin(&paper->parts->delivery, &entry, origin, &arrival);
    if (!origin || !paper_construct_path(&paper->reader, set, &entry)) {
        refuse(paper, set->last, ALERT_FORGED, GATEWAY_ID);
        return;
    }
    entry.address = origin->address;
    entry.time = zc_get32(data->bytes + ZC_PAPER_TIME_AT);
    entry.seq = number_of(data->bytes);
    entry.flags |= set->head.detached ? ENTRY_DETACHED : 0;
    entry.data = data->bytes + ZC_PAPER_READING_AT;
    entry.data_size = data->size - ZC_PAPER_READING_AT;
    delete_set(paper, set);

    if (delivery_decide(&paper->parts->delivery, origin, &entry, &arrival) == DELIVERY_REPLAY)
        delivery_report_replay(&paper->parts->delivery, &entry,
                               (struct stretch){origin->id, GATEWAY_ID});
    uint64_t fingerprint = fingerprint_of(data->bytes, hash);
    *paper_recent(paper, fingerprint) =
        (struct paper_recent){fingerprint, paper->parts->context.now, origin->id};
}

/* ---- Single hop ---- */

static bool is_from_storer(const struct paper_set *set, const struct incoming *data)
{
    return memcmp(&set->head.from, data->from, sizeof *data->from) == 0;
}

/* QRY(W). Of the watermarks that share the name, the one with this hash part, or this sender. */
static struct paper_set *query_watermark(const struct paper_verifier *paper,
                                         const struct incoming *data,
                                         const uint8_t hash[ZC_PAPER_HASH_SIZE])
{
    struct paper_set *best = NULL;
    int best_fit = 0;
    for (struct paper_set *set = NULL; (set = paper_named(paper->database, data->bytes, set));) {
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
static bool verify_single_hop(struct paper_verifier *paper, const struct incoming *data)
{
    if (data->size > ZC_PAPER_READING_AT + ZIRCON_MAX_READING)
        return false;
    uint8_t hash[ZC_PAPER_HASH_SIZE];
    (void)paper_sha256(data->bytes, data->size, hash);
    struct paper_set *set = query_watermark(paper, data, hash);
    if (!set)
        return drop_repeat(paper, data->bytes, hash, GATEWAY_ID);

    /* The sender's address is that of the node which stored the watermark from the same socket. */
    const struct member *sender =
        is_from_storer(set, data) ? members_find(&paper->parts->members, set->last->storer) : NULL;
    struct zc_paper_features features = {sender ? sender->address : 0,
                                         zc_get32(data->bytes + ZC_PAPER_TIME_AT),
                                         number_of(data->bytes), ZC_PAPER_FIRST_HOP};
    uint8_t record[ZC_PAPER_RECORD_SIZE];
    (void)zc_paper_record(paper_cipher(&paper->reader, set->last->epoch), &features, record);

    if (!zc_equal(hash, set->head.hash, sizeof hash))
        refuse(paper, set->last, ALERT_REJECTED, GATEWAY_ID);
    else if (!zc_paper_check_provenance(record, set->last->bytes))
        refuse(paper, set->last, ALERT_FORGED, GATEWAY_ID);
    else
        validate(paper, set, data, hash);
    return true;
}

/* ---- Multi hop ---- */

/* Algorithm 5, from line 7 on: the integrity of `data` is verified. */
static void verify_multi_hop(struct paper_verifier *paper, const struct incoming *data,
                             const uint8_t *watermark)
{
    const struct paper_record *record = paper_lookup(paper->database, data->bytes, watermark);
    if (record && record == record->set->last)
        validate(paper, record->set, data, watermark + ZC_PAPER_RECORD_SIZE);
    else
        paper_attack_procedure(paper,
                               &(struct paper_suspect){data->bytes, watermark, true, GATEWAY_ID});
}

void paper_verify(struct paper_verifier *paper, const struct incoming *datagram)
{
    bool managing = zc_message_version(datagram->bytes, datagram->size) != 0;
    if (managing)
        downlink_nudge(&paper->parts->downlink, datagram->from);
    if (managing || datagram->size < ZC_PAPER_READING_AT || datagram->size > ZC_PAPER_MAX_PACKET) {
        alerts_rejected(&paper->parts->alerts, NULL);
        return;
    }

    /* Nothing but a hash part that matches tells d || W from a bare d. */
    struct incoming data = *datagram;
    const uint8_t *watermark = NULL;
    if (data.size >= ZC_PAPER_MIN_PACKET) {
        data.size -= ZIRCON_WATERMARK_SIZE;
        watermark = data.bytes + data.size;
    }
    if (watermark &&
        zc_paper_check_integrity(paper_sha256, data.bytes, data.size, watermark) == ZIRCON_OK)
        verify_multi_hop(paper, &data, watermark);
    else if (!verify_single_hop(paper, datagram))
        paper_attack_procedure(paper,
                               &(struct paper_suspect){data.bytes, watermark, false, GATEWAY_ID});
}

/* ---- Records that were left behind ---- */

/* The next relay on the origin's route, if the packet was following that. NULL is the gateway. */
static const struct member *next_on_route(const struct paper_verifier *paper,
                                          const struct member *origin, const struct entry *entry,
                                          int64_t since)
{
    const struct known_routes *routes = routes_of(&paper->parts->routes, origin);
    const struct route *route = routes->latest[0];
    if (!route || routes_changed_after(routes, since) || entry->hops >= route->hops)
        return NULL;
    for (unsigned i = 0; i < entry->hops; i++)
        if (route->relays[i] != entry->path[i].relay.id)
            return NULL;
    return members_find(&paper->parts->members, route->relays[entry->hops]);
}

static void locate_drop(struct paper_verifier *paper, const struct paper_set *set)
{
    const struct member *origin = paper_origin(&paper->reader, set);
    struct entry entry;
    journal_begin_entry(&paper->parts->journal, &entry, ENTRY_ALERT, origin);
    if (!origin || origin->revoked || !paper_construct_path(&paper->reader, set, &entry))
        return;
    /* A reading that is sent until confirmed leaves a set behind for each try. */
    entry.seq = number_of(set->head.name);
    bool first_alert =
        sequence_note_alert(sequence_of(&paper->parts->sequences, origin),
                            (struct exemption){entry.seq, entry.seq, EXEMPT_ALERTED});
    if (set->head.flags & ZC_FLAG_CONFIRM ? !first_alert : !set->head.awaited)
        return;

    entry.flags = ENTRY_HAS_SEQ;
    entry.after = entry.hops ? entry.path[entry.hops - 1].relay : entry.origin;
    entry.before = member_name(next_on_route(paper, origin, &entry, set->moved_at));
    alerts_raise(&paper->parts->alerts, &entry, ALERT_LOST);
    activity_count_lost(&paper->parts->activity, origin, 1);
}

int64_t paper_find_drops(struct paper_verifier *paper)
{
    for (struct paper_set *set = NULL; (set = paper_oldest(paper->database));) {
        int64_t due = set->moved_at + paper->parts->context.options.loss_timeout_ms;
        if (paper->parts->context.now < due)
            return due;
        locate_drop(paper, set);
        delete_set(paper, set);
    }
    return NEVER;
}
