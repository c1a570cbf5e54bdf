#include "sim/outsider.h"

#include "core/bytes.h"
#include "core/message.h"
#include "filter/chained_label.h"
#include "filter/paper_label.h"
#include "paper/request.h"

#include <netinet/in.h>
#include <string.h>

enum {
    MOST_BYTES = 4,  /* inserted or deleted at once */
    REPLAY_MS = 2000 /* at least: a quicker copy passes for a retransmission */
};

void outsider_start(struct outsider *outsider, struct attacks *attacks)
{
    *outsider = (struct outsider){attacks, chained_label_new(attacks->plan->master)};
    for (uint32_t node = 1; node < attacks->plan->size; node++)
        chained_label_set_node(outsider->filter, node, GENERATION);
}

void outsider_free(struct outsider *outsider)
{
    chained_label_free(outsider->filter);
}

/* Whether what the profile adds to a reading shows its time of capture or its origin. */
static bool shows_provenance(const struct attacks *attacks, const struct flight *flight)
{
    const struct planned_packet *packet = &attacks->plan->scenario.packets[flight->packet];
    uint8_t time[4];
    uint8_t address[4];
    struct zc_mark mark;
    zc_put32(time, unix_seconds(packet->time));
    zc_put32(address, ip_address_of(packet->source));
    zc_mark_set_header(&mark, packet->source, 0, attacks->truth->packets[flight->packet].seq, 0);
    const uint8_t *watermark = flight->bytes + flight->size - ZIRCON_WATERMARK_SIZE;
    return memmem(flight->bytes, plan_reading_at(attacks->plan), time, sizeof time) ||
           !memcmp(watermark, address, sizeof address) ||
           !memcmp(watermark, mark.header, ZC_HEADER_SIZE - sizeof time);
}

/* A plain reading is no secret, so to read it is no win. */
static void eavesdrop(struct attacks *attacks, const struct flight *flight, uint32_t fault)
{
    bool read = attack_reads(attacks, flight, NULL);
    bool won = shows_provenance(attacks, flight) || (read && attacks->plan->options.encrypt);
    truth_overheard(attacks->truth, fault, won, read);
}

static void splice(struct attacks *attacks, struct flight *flight, bool insert)
{
    size_t count = 1 + (size_t)attack_draw(attacks, MOST_BYTES);
    if (flight->size <= count || flight->size + count > sizeof flight->bytes)
        return;
    size_t at = (size_t)attack_draw(attacks, flight->size - count + 1);
    uint8_t *gap = flight->bytes + at;
    if (insert) {
        memmove(gap + count, gap, flight->size - at);
        attack_random_bytes(attacks, gap, count);
        flight->size += count;
    } else {
        flight->size -= count;
        memmove(gap, gap + count, flight->size - at);
    }
}

/* Puts in the part of another packet's watermark that says where it came from. */
static void swap_provenance(struct outsider *outsider, struct flight *flight)
{
    uint8_t *record = flight->bytes + flight->size - ZIRCON_WATERMARK_SIZE;
    uint8_t own[sizeof outsider->overheard];
    memcpy(own, record, sizeof own);
    memcpy(record, outsider->overheard, sizeof own);
    memcpy(outsider->overheard, own, sizeof own);
}

/* A request to the ledger, in the right shape but under a guessed key. */
static void forge_request(struct attacks *attacks, struct flight *forged)
{
    unsigned slot = zc_slot(forged->bytes[forged->size - 1]);
    forged->size = ZC_MESSAGE_OVERHEAD + 4U + zc_paper_request_size(ZC_PAPER_QUERY);
    attack_random_bytes(attacks, forged->bytes, forged->size);
    zc_put32(forged->bytes, ZC_MAGIC | ZC_VERSION);
    forged->bytes[forged->size - 1] = zc_label_of_epoch(slot);
}

/* Labels the datagram as well as anyone can, and shows it to the filter in front of the IDS. */
static enum label_verdict forge_label(struct outsider *outsider, struct flight *forged)
{
    struct attacks *attacks = outsider->attacks;
    uint8_t ip[IPV4_HEADER_SIZE + UDP_HEADER_SIZE + ZIRCON_MAX_DATAGRAM] = {0x45};
    uint8_t *udp = ip + IPV4_HEADER_SIZE;
    forge_request(attacks, forged);
    if (attacks->plan->paper)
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
    if (!attacks->plan->paper)
        return chained_label_judge(outsider->filter, &datagram, 0);

    struct paper_label label;
    paper_label_init(&label, PAPER_LABEL_DEFAULT_SIZE, NULL);
    paper_label_embed(&label, &datagram, ip);
    return paper_label_judge(&label, &datagram);
}

/* Sends something of its own beside the packet, which it leaves alone. */
static void add_datagram(struct outsider *outsider, const struct flight *flight, uint32_t fault)
{
    struct attacks *attacks = outsider->attacks;
    enum fault_kind kind = attacks->plan->faults[fault].kind;
    struct flight *added = flight_copy(flight);
    if (kind == FAULT_LEDGER || kind == FAULT_LABEL)
        added->packet = NONE;
    struct incident *incident =
        incident_at(attacks->truth, truth_incident(attacks->truth, added, fault, true));

    int64_t delay = 0;
    if (kind == FAULT_REPLAY)
        delay = REPLAY_MS + (int64_t)attack_draw(attacks, attacks->plan->options.interval_ms);
    else if (kind == FAULT_INJECT)
        attack_change_reading(attacks, added);
    else if (kind == FAULT_LEDGER)
        forge_request(attacks, added);
    else
        incident->succeeded = forge_label(outsider, added) == LABEL_AUTHENTIC;
    flight_schedule(added, *attacks->now + delay);
}

static void tamper(struct outsider *outsider, struct flight *flight, uint32_t fault)
{
    struct attacks *attacks = outsider->attacks;
    enum fault_kind kind = attacks->plan->faults[fault].kind;
    truth_incident(attacks->truth, flight, fault, true);
    if (kind == FAULT_MODIFY) {
        size_t bit = (size_t)attack_draw(attacks, 8 * flight->size);
        flight->bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
    } else if (kind == FAULT_REHASH) {
        attack_change_reading(attacks, flight);
        attack_rehash(flight);
    } else if (kind == FAULT_PROVENANCE) {
        swap_provenance(outsider, flight);
    } else {
        splice(attacks, flight, kind == FAULT_INSERT);
    }
}

bool outsider_intercept(struct outsider *outsider, struct flight *flight)
{
    struct attacks *attacks = outsider->attacks;
    for (uint32_t i = 0; i < attacks->plan->fault_count; i++) {
        const struct fault *fault = &attacks->plan->faults[i];
        if (!fault_is_outside(fault->kind) || (fault->peer != NONE && fault->peer != flight->to) ||
            !attack_finds_reading(attacks, flight) || !attack_strikes(attacks, fault, flight->from))
            continue;
        switch (fault->kind) {
        case FAULT_EAVESDROP:
            eavesdrop(attacks, flight, i);
            break;
        case FAULT_DROP:
            truth_loss(attacks->truth, flight, i, true);
            return false;
        case FAULT_REPLAY:
        case FAULT_INJECT:
        case FAULT_LEDGER:
        case FAULT_LABEL:
            add_datagram(outsider, flight, i);
            break;
        default:
            tamper(outsider, flight, i);
        }
    }
    return true;
}
