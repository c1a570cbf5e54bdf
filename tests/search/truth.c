#include "truth.h"

#include "base/random.h"
#include "core/bytes.h"

enum {
    SLOW_WAIT_MS = 5000
};

void truth_start(struct truth *truth, struct model_network *network)
{
    memset(truth, 0, offsetof(struct truth, readings));
    memset(truth->slots, 0, sizeof truth->slots);
    memset(truth->heard, 0, sizeof truth->heard);
    truth->network = network;
    for (uint32_t id = 0; id < NODES; id++)
        truth->reaches[id] = only(id);
}

struct true_number *truth_number(struct truth *truth, uint32_t origin, uint32_t seq)
{
    for (uint64_t hash = mix64((uint64_t)origin << 32 | seq);; hash++) {
        uint16_t *slot = &truth->slots[hash % NUMBER_SLOTS];
        if (!*slot && truth->number_count == COUNT_OF(truth->numbers)) {
            truth->network->storm = true;
            return truth->numbers;
        }
        if (!*slot) {
            truth->numbers[truth->number_count] = (struct true_number){origin, seq};
            *slot = (uint16_t)++truth->number_count;
        }
        struct true_number *number = &truth->numbers[*slot - 1];
        if (number->origin == origin && number->seq == seq)
            return number;
    }
}

struct true_number *truth_number_of(struct truth *truth, const struct model_parcel *packet)
{
    return truth_number(truth, zc_mark_node(&packet->mark), zc_mark_seq(&packet->mark));
}

struct true_reading *truth_reading(struct truth *truth, uint32_t origin, uint32_t generation,
                                   uint32_t seq)
{
    struct true_reading *reading = truth_number(truth, origin, seq)->reading;
    while (reading && reading->generation != generation)
        reading = reading->earlier;
    return reading;
}

struct true_reading *truth_new_reading(struct truth *truth, uint8_t origin, bool common)
{
    if (truth->reading_count == MAX_READINGS)
        return NULL;
    struct model_network *network = truth->network;
    struct true_reading *reading = &truth->readings[truth->reading_count++];
    memset(reading, 0, offsetof(struct true_reading, passages));
    reading->origin = origin;
    reading->generation = disk_node(&network->disk, origin)->generation;
    reading->boot = truth->boots[origin];
    reading->stamp.seq = node_core(network->nodes[origin].node)->source.seq;
    if (common)
        memcpy(reading->bytes, COMMON_READING, READING_SIZE);
    else
        zc_put32(reading->bytes + READING_SIZE - 4, truth->reading_count);
    struct true_number *number = truth_number(truth, origin, reading->stamp.seq);
    reading->earlier = number->reading;
    number->reading = reading;
    return reading;
}

/* ---- Routes ---- */

void truth_note_route(struct truth *truth, unsigned id, uint8_t next)
{
    for (uint32_t upstream = 0; upstream < NODES; upstream++)
        if (truth->reaches[upstream] & only(id))
            truth->reaches[upstream] |= truth->reaches[next];
}

static bool route_passes(const struct truth *truth, uint32_t origin, uint8_t node)
{
    for (uint32_t id = origin; id != GATEWAY && id < NODES; id = truth->network->nodes[id].next)
        if (id == node)
            return true;
    return false;
}

/* ---- Datagrams ---- */

/* The reading whose very bytes and header a packet has, or NULL. */
static struct true_reading *reading_in(struct truth *truth, const struct model_parcel *packet)
{
    if (packet->size != READING_SIZE + ZIRCON_WATERMARK_SIZE)
        return NULL;
    struct true_reading *reading = truth_number_of(truth, packet)->reading;
    while (reading && (memcmp(reading->as_sent, packet->bytes, READING_SIZE) != 0 ||
                       reading->stamp.time != zc_mark_time(&packet->mark)))
        reading = reading->earlier;
    return reading;
}

void truth_note_death(struct truth *truth, const struct model_parcel *packet)
{
    truth_number_of(truth, packet)->died[packet->from % NODES] |= only(packet->to);
}

void truth_note_injection(struct truth *truth, const struct model_parcel *packet)
{
    uint32_t origin = zc_mark_node(&packet->mark);
    struct true_number *number = truth_number_of(truth, packet);
    uint8_t next = truth->network->nodes[truth->faulty].next;
    uint8_t to = truth_is_honest(truth, packet->to) ? packet->to : next;
    number->handed |= only(to);
    number->forgeries++;
    truth->flood++;
    if (to == next && route_passes(truth, origin, truth->faulty))
        return;
    truth->drawn_away |= only(origin);
    /* From there to where it joins the route. */
    uint8_t id = to;
    for (; id != GATEWAY && !route_passes(truth, origin, id); id = truth->network->nodes[id].next)
        number->entered |= only(id);
    number->entered |= only(id);
    if (reading_in(truth, packet))
        truth->diverted[origin] |= only(to);
}

static bool gateway_has_key(const struct truth *truth, const struct model_parcel *parcel)
{
    uint32_t epoch = gateway_counters(truth->network->gateway).epoch;
    return parcel->epoch == BASE_KEY || parcel->epoch + 1 >= epoch;
}

static void note_packet(struct truth *truth, const struct model_parcel *packet, bool refused,
                        enum zircon_status status)
{
    int64_t now = truth->network->now;
    struct true_reading *reading = packet->invalid ? NULL : reading_in(truth, packet);
    if (packet->to != GATEWAY &&
        !node_core(truth->network->nodes[packet->to].node)->source.revision_2)
        truth_number_of(truth, packet)->had_old_step |= only(packet->to);
    truth->replayed |= status == ZIRCON_REPLAY;
    truth->carried[packet->to] += !refused;
    truth_number_of(truth, packet)->had |= refused ? 0 : only(packet->to);
    /* "Floods": the relay has no room to hold it. */
    if (status == ZIRCON_BUSY)
        truth_number_of(truth, packet)->died[packet->to] |= only(packet->to);
    /* "Held messages": it passes for a copy of what the former generation sent a moment ago. */
    if (status == ZIRCON_COPY && truth->replaced & only(zc_mark_node(&packet->mark)))
        truth_note_death(truth, packet);
    if (refused) {
        truth->refused_origins |= only(zc_mark_node(&packet->mark));
        /* One that the adversary spoiled is its own doing, wherever it dies. */
        if (!packet->invalid && status != ZIRCON_TOO_FAR)
            truth_note_death(truth, packet);
    } else if (packet->to == GATEWAY) {
        truth_number_of(truth, packet)->reached_gateway = true;
        /* The gateway has the key of one generation only, and refuses the other's packets. */
        if (truth->replaced & only(zc_mark_node(&packet->mark)) && reading)
            truth_number_of(truth, packet)->died[GATEWAY] |= only(GATEWAY);
        bool is_news =
            reading ? !reading->delivered : !truth_is_honest(truth, zc_mark_node(&packet->mark));
        node_set shown = truth_number_of(truth, packet)->had | only(zc_mark_node(&packet->mark));
        for (unsigned id = S1; is_news && id < NODES; id++)
            if (shown & only(id))
                truth->news_at[id] = now;
        if (reading)
            reading->arrived |= packet->untouched;
    } else if (reading && (status == ZIRCON_OK || status == ZIRCON_BUSY)) {
        reading->way |= packet->untouched ? only(packet->to) : 0;
        if (reading->passage_count < MAX_PASSAGES)
            reading->passages[reading->passage_count++] =
                (struct true_passage){packet->to, (uint8_t)(zc_mark_hops(&packet->mark) + 1), now};
    }
}

/* The bare reading follows its watermark at once, and nothing meddles with it. */
static void note_detached(struct truth *truth, const struct model_parcel *mark, bool refused)
{
    for (unsigned i = 0; i < truth->reading_count; i++) {
        struct true_reading *reading = &truth->readings[i];
        if (reading->mark != mark)
            continue;
        struct true_number *number = truth_number(truth, reading->origin, reading->stamp.seq);
        reading->arrived = !refused && mark->untouched;
        number->reached_gateway = true;
        if (refused)
            number->died[mark->from] |= only(GATEWAY);
    }
}

static void note_report(struct truth *truth, const struct model_parcel *report, bool refused)
{
    uint32_t author = zc_mark_node(&report->mark);
    uint8_t *heard = &truth->heard[report->original / 8];
    uint8_t bit = (uint8_t)(1U << report->original % 8);
    if (report->to == GATEWAY && author < R1)
        note_detached(truth, report, refused);
    if (refused && report->untouched)
        truth->forgetful |= only(author);
    if (!refused && report->to == GATEWAY && author < NODES && !(*heard & bit)) {
        truth->news_at[author] = truth->network->now;
        *heard |= bit;
    }
}

/* Notes a relay whose records may not come in time, or at all. */
static void note_queue(struct truth *truth, unsigned id)
{
    const struct model_node *node = &truth->network->nodes[id % NODES];
    if (!node->node || !is_relay(node))
        return;
    const struct zircon_relay *relay = node_core(node->node);
    bool full = relay->newest - relay->oldest == relay->config.record_count ||
                (relay->mode && truth->carried[id] > relay->config.record_count);
    /* "Records missing": until its way has shown itself fast, it waits for each acknowledgement. */
    bool slow = relay->timer.measured ? relay->timer.wait_ms > SLOW_WAIT_MS : relay->timer.repeated;
    if (full || (slow && relay->oldest != relay->unsent && relay->unsent != relay->newest))
        truth->forgetful |= only(id);
}

void truth_note_handled(struct truth *truth, const struct model_parcel *parcel,
                        enum zircon_status status)
{
    bool refused = parcel->to == GATEWAY ? parcel->invalid || !gateway_has_key(truth, parcel)
                                         : status == ZIRCON_REJECTED || status == ZIRCON_TOO_FAR;
    /* Only the gateway knows whether a seal holds, or a bare reading finds its watermark. */
    if (refused || (parcel->to == GATEWAY &&
                    (!parcel->untouched || truth->replaced || parcel->traffic == TRAFFIC_OTHER)))
        truth->refused |= only(parcel->to);

    if (parcel->traffic == TRAFFIC_PACKETS)
        note_packet(truth, parcel, refused, status);
    if (parcel->traffic == TRAFFIC_REPORTS)
        note_report(truth, parcel, refused);
    note_queue(truth, parcel->to);
    note_queue(truth, parcel->from);
}

/* ---- Mishaps ---- */

void truth_note_restart(struct truth *truth, unsigned id)
{
    truth->boots[id]++;
    if (is_relay(&truth->network->nodes[id]))
        truth->forgetful |= only(id);
    for (unsigned i = 0;
         truth->network->nodes[id].kind == KIND_ASKING_RELAY && i < truth->number_count; i++)
        truth->numbers[i].died[id] |= truth->numbers[i].had & only(id);
}

void truth_note_gateway_restart(struct truth *truth, bool clean)
{
    for (unsigned i = 0; i < truth->number_count; i++)
        if (truth->numbers[i].reached_gateway)
            truth->numbers[i].died[GATEWAY] |= only(GATEWAY);
    for (unsigned i = 0; i < truth->reading_count; i++)
        truth->readings[i].excused |= truth->readings[i].arrived;
    truth->forgetful |= only(GATEWAY);
    truth->gateway_crashed |= !clean;
    /* A crash forgets the messages since the pages were last saved. */
    if (!clean)
        memset(truth->heard, 0, sizeof truth->heard);
}

void truth_note_retirement(struct truth *truth, unsigned id)
{
    truth->replaced |= only(id);
    for (unsigned i = 0; i < truth->number_count; i++)
        if (truth->numbers[i].origin == id && truth->numbers[i].reached_gateway)
            truth->numbers[i].died[GATEWAY] |= only(GATEWAY);
    for (unsigned i = 0; i < truth->reading_count; i++) {
        struct true_reading *reading = &truth->readings[i];
        reading->excused |= reading->origin == id || reading->way & only(id);
    }
}
