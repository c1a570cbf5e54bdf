#include "adversary.h"

#include "base/random.h"
#include "core/batch.h"
#include "core/report.h"
#include "core/source.h"

void adversary_start(struct adversary *adversary, struct truth *truth)
{
    *adversary = (struct adversary){truth->network, truth};
}

void adversary_stop(struct adversary *adversary)
{
    buffer_free(&adversary->held);
}

static struct model_node *self(const struct adversary *adversary)
{
    return &adversary->network->nodes[adversary->truth->faulty];
}

static struct zircon_relay *core(const struct adversary *adversary)
{
    return node_core(self(adversary)->node);
}

/* ---- Datagrams of its own making ---- */

/* The datagram that `sender` sent `back` before its latest of that traffic, or NULL. */
static const struct model_parcel *overheard(const struct adversary *adversary, uint32_t end,
                                            enum traffic traffic, int32_t sender, int32_t back)
{
    const struct model_parcel *found = NULL;
    traffic = traffic == TRAFFIC_OWN ? TRAFFIC_REPORTS : traffic;
    for (uint32_t i = end; i-- && back >= 0;) {
        const struct model_parcel *parcel = &adversary->network->parcels[i];
        if (parcel->from == sender && parcel->traffic == traffic && !parcel->invalid) {
            found = parcel;
            back--;
        }
    }
    return found;
}

static void inject(struct adversary *adversary, struct model_parcel *parcel, int32_t to)
{
    const struct model_node *node = self(adversary);
    parcel->to = (uint8_t)to;
    parcel->from = adversary->truth->captured || to == node->next ? node->id : NOWHERE;
    parcel->untouched = false;
    if (parcel->traffic == TRAFFIC_PACKETS)
        truth_note_injection(adversary->truth, parcel);
    network_post(adversary->network, parcel);
}

/* Writes the parcel's mark as its watermark, under one of the keys that the node has. */
static void write_check(struct adversary *adversary, struct model_parcel *parcel, bool base)
{
    struct zc_mark *mark = &parcel->mark;
    uint32_t epoch = epoch_of(self(adversary));
    base |= self(adversary)->kind == KIND_ONE_WAY;
    parcel->epoch = base ? BASE_KEY : epoch;
    if (parcel->traffic == TRAFFIC_PACKETS)
        mark->clear = zc_clear_byte(base ? ZC_SLOT_BASE : epoch & 1, zc_mark_hops(mark));
    else
        mark->clear = base ? zc_label_of_base() : zc_label_of_epoch(epoch);

    size_t size = parcel->size - ZIRCON_WATERMARK_SIZE;
    struct zc_payload payload;
    zc_payload_start(&payload, network_keys(adversary->network, parcel->epoch), parcel->bytes,
                     size);
    (void)zc_mark_write(&payload, mark, parcel->bytes + size);
}

static void flip(struct model_parcel *parcel, uint64_t bit)
{
    bit %= 8 * parcel->size;
    parcel->bytes[parcel->size - 1 - bit / 8] ^= (uint8_t)(1U << bit % 8);
    parcel->invalid = true;
}

/* ---- Traffic that passes it ---- */

static enum treatment treatment_of(const struct adversary *adversary,
                                   const struct model_parcel *parcel)
{
    bool own = parcel->traffic == TRAFFIC_REPORTS &&
               zc_mark_node(&parcel->mark) == adversary->truth->faulty;
    return adversary->treatments[own ? TRAFFIC_OWN : parcel->traffic];
}

bool adversary_leaves(struct adversary *adversary, struct model_parcel *parcel)
{
    const struct model_node *node = self(adversary);
    bool captured = adversary->truth->captured;
    bool passes = captured ? parcel->from == node->id
                           : (parcel->from == node->id && parcel->to == node->next) ||
                                 (parcel->from == node->next && parcel->to == node->id);
    /* It may have bent a way back into a circle through itself. It need not keep that going. */
    if (passes && captured && parcel->passes > 4 * NODES)
        return false;
    enum treatment treatment = passes ? treatment_of(adversary, parcel) : TREAT_PASS;
    if (treatment == TREAT_PASS || treatment == TREAT_BYPASS)
        return true;

    adversary->truth->withheld |= parcel->traffic != TRAFFIC_PACKETS;
    parcel->untouched = false;
    if (treatment == TREAT_HOLD) {
        uint32_t index = (uint32_t)(parcel - adversary->network->parcels);
        buffer_add(&adversary->held, &index, sizeof index);
    } else if (treatment == TREAT_ALTER && captured) {
        parcel->bytes[parcel->traffic == TRAFFIC_PACKETS ? 0 : ZC_TYPE_AT] ^= 1;
        write_check(adversary, parcel, parcel->epoch == BASE_KEY);
        parcel->original = (uint32_t)(parcel - adversary->network->parcels);
        return true;
    } else if (treatment == TREAT_ALTER || treatment == TREAT_DAMAGE) {
        flip(parcel, random_next(&adversary->random));
        return true;
    }
    return false;
}

bool adversary_arrives(struct adversary *adversary, struct model_parcel *parcel)
{
    if (truth_is_honest(adversary->truth, parcel->to) || parcel->traffic != TRAFFIC_PACKETS)
        return true;
    enum treatment treatment = adversary->treatments[TRAFFIC_PACKETS];
    struct model_parcel *copy =
        treatment == TREAT_BYPASS ? network_copy(adversary->network, parcel) : NULL;
    if (copy)
        inject(adversary, copy, self(adversary)->next);
    return treatment != TREAT_IGNORE && treatment != TREAT_BYPASS;
}

static void release(struct adversary *adversary)
{
    const uint32_t *indexes = (const uint32_t *)(const void *)adversary->held.bytes;
    for (size_t i = 0; i < adversary->held.size / sizeof *indexes; i++) {
        struct model_parcel *parcel = &adversary->network->parcels[indexes[i]];
        if (adversary->truth->captured && parcel->epoch != BASE_KEY)
            write_check(adversary, parcel, false);
        network_post(adversary->network, parcel);
    }
    adversary->held.size = 0;
}

/* ---- Replays and noise ---- */

static void play(struct adversary *adversary, const int32_t *arguments)
{
    uint32_t end = adversary->network->parcel_count;
    enum label label = (enum label)arguments[5];
    for (int32_t i = arguments[3]; i--;) {
        const struct model_parcel *kept =
            overheard(adversary, end, (enum traffic)arguments[0], arguments[1], arguments[2] + i);
        struct model_parcel *copy = kept ? network_copy(adversary->network, kept) : NULL;
        if (copy && label != LABEL_KEPT && adversary->truth->captured)
            write_check(adversary, copy, label == LABEL_BASE);
        if (copy)
            inject(adversary, copy, arguments[4]);
    }
}

static void damage(struct adversary *adversary, const int32_t *arguments)
{
    const struct model_parcel *kept =
        overheard(adversary, adversary->network->parcel_count, (enum traffic)arguments[0],
                  arguments[1], arguments[2]);
    struct model_parcel *copy = kept ? network_copy(adversary->network, kept) : NULL;
    if (copy) {
        flip(copy, (uint64_t)arguments[3]);
        inject(adversary, copy, arguments[4]);
    }
}

static void fill(struct adversary *adversary, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)random_next(&adversary->random);
}

static void junk(struct adversary *adversary, int32_t count, int32_t to)
{
    for (; count; count--) {
        uint8_t bytes[48];
        fill(adversary, bytes, sizeof bytes);
        struct model_parcel like = {.invalid = true,
                                    .traffic = TRAFFIC_OTHER,
                                    .size = 1 + bytes[0] % sizeof bytes,
                                    .bytes = bytes};
        struct model_parcel *parcel = network_copy(adversary->network, &like);
        if (parcel)
            inject(adversary, parcel, to);
    }
}

/* ---- Forgeries ---- */

/* The `nth` of several forgeries differs from the others in the same field. */
static void change_field(struct adversary *adversary, struct model_parcel *parcel, enum field field,
                         uint32_t by, uint32_t nth)
{
    struct zc_mark *mark = &parcel->mark;
    uint32_t origin = zc_mark_node(mark);
    uint32_t seq = zc_mark_seq(mark);
    uint32_t time = zc_mark_time(mark);
    unsigned flags = zc_mark_flags(mark);
    const struct true_reading *genuine = truth_number_of(adversary->truth, parcel)->reading;
    by += nth;

    if (field == FIELD_READING)
        zc_put32(parcel->bytes, by);
    if (field == FIELD_GENUINE && genuine) {
        memcpy(parcel->bytes, genuine->as_sent, READING_SIZE);
        time = genuine->stamp.time;
    }
    if (field == FIELD_TAG)
        zc_put32(mark->tag, zc_get32(mark->tag) + by * UINT32_C(0x10001));
    time += field == FIELD_TIME ? by : 0;
    flags ^= field == FIELD_FLAGS ? by & 0x0F : 0;
    seq += field == FIELD_SEQ || field == FIELD_OWN ? by : 0;
    if (field == FIELD_ORIGIN)
        origin = (origin + by) % (adversary->network->enrolled + 2);
    if (field == FIELD_OWN)
        origin = adversary->truth->faulty;
    zc_mark_set_header(mark, origin, flags, seq, time);

    if (field == FIELD_OWN || field == FIELD_BASE)
        mark->clear = 0;
    if (field == FIELD_OWN)
        (void)zc_mark_mac(&core(adversary)->source.tag, mark, parcel->bytes, READING_SIZE,
                          mark->tag);
}

static void forge(struct adversary *adversary, const int32_t *arguments)
{
    const struct model_parcel *kept = overheard(adversary, adversary->network->parcel_count,
                                                TRAFFIC_PACKETS, arguments[0], arguments[1]);
    enum field field = (enum field)arguments[2];
    bool stamped = arguments[7] == STAMPED && is_relay(self(adversary));
    for (int32_t i = 0; kept && i < arguments[5]; i++) {
        struct model_parcel *parcel = network_copy(adversary->network, kept);
        if (!parcel)
            return;
        change_field(adversary, parcel, field, (uint32_t)arguments[3], (uint32_t)i);
        if (arguments[4] != KEEP_HOPS)
            parcel->mark.clear = (uint8_t)arguments[4];
        write_check(adversary, parcel, field == FIELD_BASE);
        /* Its own relay stamps and records the forgery, and sends it to the next hop. */
        inject(adversary, parcel, stamped ? self(adversary)->id : arguments[6]);
    }
}

/* ---- Sealed lies ---- */

static void post(struct adversary *adversary, unsigned type, uint8_t *datagram, size_t body_size)
{
    uint32_t index = adversary->network->parcel_count;
    (void)zc_source_post(&core(adversary)->source, (enum zc_type)type, datagram, body_size);
    if (index < adversary->network->parcel_count)
        adversary->network->parcels[index].untouched = false;
}

static void claim_silence(struct adversary *adversary)
{
    uint8_t datagram[ZIRCON_MIN_BUFFER];
    const struct zircon_relay *relay = core(adversary);
    struct zc_batch head = {.clock = (uint32_t)adversary->network->now + relay->clock_offset,
                            .clock_set = true,
                            .watched_ms = INT32_MAX};
    uint8_t *body = datagram + ZC_BODY_AT;
    post(adversary, ZC_RECORDS, datagram, (size_t)(zc_batch_write(body, &head) - body));
}

static uint32_t fitting_evidence(struct adversary *adversary, int32_t origin, int32_t hop)
{
    int32_t sender = origin;
    for (; hop > 1 && adversary->network->nodes[sender].next != GATEWAY; hop--)
        sender = adversary->network->nodes[sender].next;
    const struct model_parcel *packet =
        overheard(adversary, adversary->network->parcel_count, TRAFFIC_PACKETS, sender, 0);
    uint8_t digest[ZC_TAG_SIZE];
    if (!packet ||
        !zc_mark_mac(&core(adversary)->digest, &packet->mark, packet->bytes, READING_SIZE, digest))
        return 0;
    return zc_evidence(packet->mark.tag, digest);
}

static void invent(struct adversary *adversary, const int32_t *arguments)
{
    static const enum zc_record_kind kinds[INVENTIONS] = {[INVENT_REJECTED] = ZC_REJECTED,
                                                          [INVENT_REPLAYED] = ZC_REPLAYED,
                                                          [INVENT_OVERFLOWED] = ZC_OVERFLOWED};
    struct model_node *node = self(adversary);
    const struct model_node *origin = &adversary->network->nodes[arguments[1]];
    if (!is_relay(node) || !origin->node)
        return;
    if (arguments[0] == INVENT_SILENCE) {
        claim_silence(adversary);
        return;
    }

    adversary->truth->replayed |= arguments[0] == INVENT_REPLAYED;
    enum spread spread = (enum spread)arguments[5];
    uint32_t latest = node_core(origin->node)->source.seq - 1;
    uint32_t now = (uint32_t)adversary->network->now;
    for (uint32_t i = 0; i < (uint32_t)arguments[4]; i++) {
        uint32_t id = (origin->id + (spread == SPREAD_NODES ? i : 0)) % (ZC_MAX_NODE + 1);
        uint32_t seq = latest + (uint32_t)arguments[2] + (spread == SPREAD_NUMBERS ? i : 0);
        uint32_t hop = ((uint32_t)arguments[3] + (spread == SPREAD_HOPS ? i : 0)) & ZC_HOPS_MASK;
        adversary->truth->claimed_last_hop |= hop == ZIRCON_MAX_RELAYS;
        uint32_t evidence = arguments[0] == INVENT_FITTING
                                ? fitting_evidence(adversary, origin->id, (int32_t)hop)
                                : (uint32_t)random_next(&adversary->random);
        zc_report_add(core(adversary),
                      &(struct zircon_record){zc_record_word(kinds[arguments[0]], id, hop), seq,
                                              now, evidence});
        node->due = adversary->network->now + node_tick(node->node, now);
    }
    adversary->records += (uint32_t)arguments[4];
}

static void send_marks(struct adversary *adversary, int32_t count, enum stamp stamp)
{
    const uint8_t *reading = (const uint8_t *)COMMON_READING;
    struct zircon_source *source = &core(adversary)->source;
    for (; count; count--) {
        uint8_t datagram[ZIRCON_MIN_BUFFER];
        struct zc_mark mark;
        zc_mark_set_header(&mark, source->id, 0, source->seq + 100 + ++adversary->records, 0);
        fill(adversary, mark.tag, sizeof mark.tag);
        if (stamp == STAMPED)
            (void)zc_mark_mac(&source->tag, &mark, reading, READING_SIZE, mark.tag);
        memcpy(datagram + ZC_BODY_AT + ZC_DETACHED_MARK_AT, &mark, ZC_CHECK_AT);
        zc_put32(datagram + ZC_BODY_AT + ZC_DETACHED_CHECKSUM_AT,
                 zc_checksum(reading, READING_SIZE));

        /* Under the base key too, which is all that a revoked node has left. */
        uint32_t index = adversary->network->parcel_count;
        post(adversary, ZC_DETACHED, datagram, ZC_DETACHED_SIZE);
        if (index < adversary->network->parcel_count && count % 2 &&
            !adversary->network->parcels[index].invalid)
            write_check(adversary, &adversary->network->parcels[index], true);
    }
}

static void babble(struct adversary *adversary, const int32_t *arguments)
{
    uint8_t datagram[ZIRCON_MAX_DATAGRAM];
    struct zircon_source *source = &core(adversary)->source;
    fill(adversary, datagram + ZC_BODY_AT, (size_t)arguments[1]);
    source->id = (uint32_t)arguments[2];
    post(adversary, (unsigned)arguments[0], datagram, (size_t)arguments[1]);
    source->id = adversary->truth->faulty;
}

void adversary_act(struct adversary *adversary, const struct step *step)
{
    const int32_t *arguments = step->arguments;
    if (!self(adversary)->node || (step->verb >= VERB_FORGE && !adversary->truth->captured))
        return;
    switch (step->verb) {
    case VERB_TREAT:
        adversary->treatments[arguments[0]] = (enum treatment)arguments[1];
        break;
    case VERB_RELEASE:
        release(adversary);
        break;
    case VERB_PLAY:
        play(adversary, arguments);
        break;
    case VERB_DAMAGE:
        damage(adversary, arguments);
        break;
    case VERB_JUNK:
        junk(adversary, arguments[0], arguments[1]);
        break;
    case VERB_FORGE:
        forge(adversary, arguments);
        break;
    case VERB_INVENT:
        invent(adversary, arguments);
        break;
    case VERB_MARKS:
        send_marks(adversary, arguments[0], (enum stamp)arguments[1]);
        break;
    default:
        babble(adversary, arguments);
    }
}
