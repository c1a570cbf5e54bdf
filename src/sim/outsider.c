/* An attacker on a link. It hears, changes, drops and sends, but holds no key. */
#include "sim/world.h"

#include "base/random.h"
#include "core/bytes.h"
#include "core/message.h"
#include "core/paper_request.h"
#include "filter/chained_label.h"
#include "filter/paper_label.h"

#include <netinet/in.h>

enum {
    MOST_BYTES = 4,  /* inserted or deleted at once */
    REPLAY_MS = 2000 /* at least: a quicker copy passes for a retransmission */
};

/* Whether what the profile adds to a reading shows its time of capture or its origin. */
static bool shows_provenance(const struct sim *sim, const struct flight *flight)
{
    const struct packet *packet = &sim->scenario.packets[flight->packet];
    uint8_t time[4];
    uint8_t address[4];
    struct zc_mark mark;
    zc_put32(time, unix_seconds(packet->time));
    zc_put32(address, ip_address_of(packet->source));
    zc_mark_set_header(&mark, packet->source, 0, sim->record.fates[flight->packet].seq, 0);
    const uint8_t *watermark = flight->bytes + flight->size - ZIRCON_WATERMARK_SIZE;
    return memmem(flight->bytes, reading_offset(sim), time, sizeof time) ||
           !memcmp(watermark, address, sizeof address) ||
           !memcmp(watermark, mark.header, ZC_HEADER_SIZE - sizeof time);
}

static void splice(struct sim *sim, struct flight *flight, bool insert)
{
    size_t count = 1 + random_below(&sim->fault_random, MOST_BYTES);
    if (flight->size <= count || flight->size + count > sizeof flight->bytes)
        return;
    size_t at = random_below(&sim->fault_random, flight->size - count + 1);
    uint8_t *gap = flight->bytes + at;
    if (insert) {
        memmove(gap + count, gap, flight->size - at);
        random_bytes(sim, gap, count);
        flight->size += count;
    } else {
        flight->size -= count;
        memmove(gap, gap + count, flight->size - at);
    }
}

/* Puts in the part of another packet's watermark that says where it came from. */
static void swap_provenance(struct sim *sim, struct flight *flight)
{
    uint8_t *record = flight->bytes + flight->size - ZIRCON_WATERMARK_SIZE;
    uint8_t own[sizeof sim->overheard];
    memcpy(own, record, sizeof own);
    memcpy(record, sim->overheard, sizeof own);
    memcpy(sim->overheard, own, sizeof own);
}

/* A request to the ledger, in the right shape but under a guessed key. */
static void forge_request(struct sim *sim, struct flight *forged)
{
    unsigned slot = zc_slot(forged->bytes[forged->size - 1]);
    forged->size = ZC_MESSAGE_OVERHEAD + 4U + zc_paper_request_size(ZC_PAPER_QUERY);
    random_bytes(sim, forged->bytes, forged->size);
    zc_put32(forged->bytes, ZC_MAGIC | ZC_VERSION);
    forged->bytes[forged->size - 1] = zc_label_of_epoch(slot);
}

/* Labels the datagram as well as anyone can, and shows it to the filter in front of the IDS. */
static enum label_verdict forge_label(struct sim *sim, struct flight *forged)
{
    uint8_t ip[IPV4_HEADER_SIZE + UDP_HEADER_SIZE + ZIRCON_MAX_DATAGRAM] = {0x45};
    uint8_t *udp = ip + IPV4_HEADER_SIZE;
    forge_request(sim, forged);
    if (sim->paper)
        forged->size = PAPER_LABEL_DEFAULT_SIZE - IPV4_HEADER_SIZE - UDP_HEADER_SIZE;
    zc_put32(ip + IPV4_SOURCE_AT, ip_address_of(forged->from));
    zc_put32(ip + IPV4_DESTINATION_AT, ip_address_of(forged->to));
    zc_put16(udp + UDP_LENGTH_AT, (uint16_t)(UDP_HEADER_SIZE + forged->size));
    memcpy(udp + UDP_HEADER_SIZE, forged->bytes, forged->size);
    struct captured_datagram datagram = {
        .header = ip,
        .header_size = IPV4_HEADER_SIZE,
        .size = IPV4_HEADER_SIZE + UDP_HEADER_SIZE + forged->size,
        .source = ip + IPV4_SOURCE_AT,
        .destination = ip + IPV4_DESTINATION_AT,
        .address_size = 4,
        .protocol = IPPROTO_UDP,
    };
    if (!sim->paper)
        return chained_label_judge(sim->filter, &datagram, 0);

    struct paper_label label;
    paper_label_init(&label, PAPER_LABEL_DEFAULT_SIZE, NULL);
    paper_label_embed(&label, &datagram, ip);
    return paper_label_judge(&label, &datagram);
}

/* Sends something of its own beside the packet, which it leaves alone. */
static void add_datagram(struct sim *sim, const struct flight *flight, uint32_t fault)
{
    enum fault_kind kind = sim->faults[fault].kind;
    struct flight *added = flight_copy(sim, flight);
    if (kind == FAULT_LEDGER || kind == FAULT_LABEL)
        added->packet = NONE;
    struct incident *incident = incident_at(sim, record_incident(sim, added, fault, true));

    int64_t delay = 0;
    if (kind == FAULT_REPLAY)
        delay = REPLAY_MS + (int64_t)random_below(&sim->fault_random, sim->options.interval_ms);
    else if (kind == FAULT_INJECT)
        change_reading(sim, added);
    else if (kind == FAULT_LEDGER)
        forge_request(sim, added);
    else
        incident->succeeded = forge_label(sim, added) == LABEL_AUTHENTIC;
    queue_push(&sim->flights, sim->now + delay, added);
}

static void tamper(struct sim *sim, struct flight *flight, uint32_t fault)
{
    enum fault_kind kind = sim->faults[fault].kind;
    record_incident(sim, flight, fault, true);
    if (kind == FAULT_MODIFY) {
        size_t bit = random_below(&sim->fault_random, 8 * flight->size);
        flight->bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
    } else if (kind == FAULT_REHASH) {
        change_reading(sim, flight);
        rehash(flight);
    } else if (kind == FAULT_PROVENANCE) {
        swap_provenance(sim, flight);
    } else {
        splice(sim, flight, kind == FAULT_INSERT);
    }
}

bool outsider_intercept(struct sim *sim, struct flight *flight)
{
    for (uint32_t i = 0; i < sim->fault_count; i++) {
        struct fault *fault = &sim->faults[i];
        if (!fault_is_outside(fault->kind) || (fault->peer != NONE && fault->peer != flight->to) ||
            !holds_reading(sim, flight) || !fault_strikes(sim, fault, flight->from))
            continue;
        switch (fault->kind) {
        case FAULT_EAVESDROP: /* no incident, since it can excuse no alert */
            fault->tally.acted++;
            fault->tally.succeeded += shows_provenance(sim, flight);
            break;
        case FAULT_DROP:
            record_loss(sim, flight, i, true);
            return false;
        case FAULT_REPLAY:
        case FAULT_INJECT:
        case FAULT_LEDGER:
        case FAULT_LABEL:
            add_datagram(sim, flight, i);
            break;
        default:
            tamper(sim, flight, i);
        }
    }
    return true;
}
