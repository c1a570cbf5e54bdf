/* Nettle's AES cannot fail, so no result of it is checked. */
#include "sim/captured.h"

#include "base/random.h"
#include "core/report.h"
#include "core/source.h"
#include "paper/request.h"

#include <string.h>

static const struct zircon_keys *present_keys(const struct zircon_source *source)
{
    return &source->network[zc_source_slot(source)];
}

static uint8_t *watermark_of(struct flight *flight)
{
    return flight->bytes + flight->size - ZIRCON_WATERMARK_SIZE;
}

/* ---- Chained watermarks ---- */

bool read_mark(const struct zircon_source *source, const uint8_t *datagram, size_t size,
               struct zc_mark *mark)
{
    struct zc_payload payload;
    size_t reading_size = size - ZIRCON_WATERMARK_SIZE;
    zc_payload_start(&payload, &source->network[zc_slot(datagram[size - 1]) & 1], datagram,
                     reading_size);
    return zc_mark_read(&payload, datagram + reading_size, mark) == ZIRCON_OK;
}

static void write_mark(const struct zircon_source *source, struct flight *flight,
                       struct zc_mark *mark)
{
    struct zc_payload payload;
    mark->clear = zc_clear_byte(zc_source_slot(source), zc_mark_hops(mark));
    zc_payload_start(&payload, present_keys(source), flight->bytes,
                     flight->size - ZIRCON_WATERMARK_SIZE);
    (void)zc_mark_write(&payload, mark, watermark_of(flight));
}

/* ---- The paper's records ---- */

/* Stores a record in another node's name, as a packet's first or its next, and embeds it. */
static void store_record(const struct captor *captor, struct flight *flight, uint32_t named,
                         bool first)
{
    struct attacks *attacks = captor->attacks;
    struct zircon_source *source = &captor->core->source;
    uint8_t datagram[ZIRCON_MIN_BUFFER] = {0};
    uint8_t *request = datagram + ZC_BODY_AT + 4; /* after a ticket of 0, which nobody awaits */
    request[0] = first ? ZC_PAPER_STORE : ZC_PAPER_STORE_NEXT;
    memcpy(request + ZC_PAPER_NAME_AT, flight->bytes, ZC_PAPER_NAME_SIZE);
    memcpy(request + ZC_PAPER_RECORD_AT, watermark_of(flight), ZC_PAPER_RECORD_SIZE);
    zc_put32(request + ZC_PAPER_EPOCH_AT, source->standing.epoch);

    struct zc_paper_features features = {
        .address = ip_address_of(named),
        .time = first ? zc_get32(flight->bytes + ZC_PAPER_TIME_AT) : unix_seconds(*attacks->now),
        .number = first ? zc_get32(flight->bytes + ZC_PAPER_NUMBER_AT) : flight->packet,
        .hop = (uint8_t)(ZC_PAPER_FIRST_HOP + (first ? 0 : flight->visited)),
    };
    (void)zc_paper_record(&present_keys(source)->cipher, &features, watermark_of(flight));
    memcpy(request + (first ? ZC_PAPER_RECORD_AT : ZC_PAPER_NEXT_AT), watermark_of(flight),
           ZC_PAPER_RECORD_SIZE);
    (void)zc_source_post(source, ZC_REQUEST, datagram, 4U + zc_paper_request_size(request[0]));
}

static void wait_for_ledger(const struct captor *captor, struct flight *flight)
{
    struct attacks *attacks = captor->attacks;
    uint32_t hops = captor->radio->forwarding->uplinks[captor->node].hops;
    flight_schedule(flight, *attacks->now + plan_round_trip_ms(attacks->plan, hops));
}

/* ---- The attacks ---- */

/* Changes the reading, and mends what the next node checks. */
static void alter(const struct captor *captor, struct flight *flight)
{
    struct attacks *attacks = captor->attacks;
    const struct zircon_source *source = &captor->core->source;
    struct zc_mark mark;
    bool readable = !attacks->plan->paper && read_mark(source, flight->bytes, flight->size, &mark);
    attack_change_reading(attacks, flight);
    if (attacks->plan->paper)
        attack_rehash(flight);
    else if (readable)
        write_mark(source, flight, &mark);
}

/* Makes up the next reading of the source that it just heard, and takes it in as if from there. */
static void pose(const struct captor *captor, const struct flight *heard, uint32_t fault)
{
    struct attacks *attacks = captor->attacks;
    const struct zircon_source *source = &captor->core->source;
    uint32_t victim = heard->path[0];
    uint32_t seq = attacks->truth->packets[heard->packet].seq + 1;
    uint32_t packet = truth_find(attacks->truth, victim, seq);
    struct zc_mark mark;
    if (packet == NONE ||
        (!attacks->plan->paper && !read_mark(source, heard->bytes, heard->size, &mark)))
        return;

    struct flight *flight = flight_copy(heard);
    flight->packet = packet;
    truth_incident(attacks->truth, flight, fault, false);
    flight->visited--;
    attack_change_reading(attacks, flight);
    if (attacks->plan->paper) {
        zc_put32(flight->bytes + ZC_PAPER_NUMBER_AT, seq);
        attack_rehash(flight);
        store_record(captor, flight, victim, true);
    } else {
        zc_mark_set_header(&mark, victim, 0, seq, zc_mark_time(&mark));
        write_mark(source, flight, &mark);
    }
    wait_for_ledger(captor, flight);
}

/* A node that the flight has not passed, if there is one. */
static uint32_t bystander(const struct captor *captor, const struct flight *flight)
{
    struct attacks *attacks = captor->attacks;
    uint32_t node = 0;
    for (bool passed = true; passed && attacks->plan->size > flight->visited + 1;) {
        node = 1 + (uint32_t)attack_draw(attacks, attacks->plan->size - 1);
        passed = false;
        for (unsigned i = 0; i < flight->visited; i++)
            passed |= flight->path[i] == node;
    }
    return node ? node : flight->path[0];
}

/*
 * Files false records of the packet. A chained record can speak only for its sender, which claims
 * every place near its own; one of the paper's can name any node. False if it took the flight.
 */
static bool invent(const struct captor *captor, struct flight *flight, uint32_t fault)
{
    struct attacks *attacks = captor->attacks;
    truth_aside(attacks->truth, flight, fault);
    if (attacks->plan->paper) {
        store_record(captor, flight, bystander(captor, flight), false);
        flight->unsent = true;
        wait_for_ledger(captor, flight);
        return false;
    }
    struct zircon_relay *relay = captor->core;
    unsigned own_hop = flight->visited - 1;
    for (unsigned hop = 1; hop <= own_hop + 2 && hop <= ZIRCON_MAX_RELAYS; hop++) {
        struct zircon_record record = {
            .origin = zc_record_word(ZC_CARRIED, flight->path[0], hop),
            .seq = attacks->truth->packets[flight->packet].seq,
            .time = (uint32_t)*attacks->now,
            .evidence = (uint32_t)random_next(&attacks->random),
        };
        zc_report_add(relay, &record);
    }
    return true;
}

/* Asks the ledger about the packet in its source's name: a true label over the wrong seal. */
static void snoop(const struct captor *captor, const struct flight *heard, uint32_t fault)
{
    struct attacks *attacks = captor->attacks;
    const struct zircon_source *source = &captor->core->source;
    struct flight *flight = flight_copy(heard);
    flight->packet = NONE;
    truth_incident(attacks->truth, flight, fault, false);

    size_t body_size = 4U + zc_paper_request_size(ZC_PAPER_QUERY);
    attack_random_bytes(attacks, flight->bytes + ZC_BODY_AT, body_size);
    flight->bytes[ZC_BODY_AT + 4] = ZC_PAPER_QUERY;
    flight->size = ZC_MESSAGE_OVERHEAD + body_size;
    struct zc_mark mark = {.clear = zc_label_of_epoch(source->standing.epoch)};
    zc_mark_set_header(&mark, heard->path[0], 0, source->boot, flight->incident);
    (void)zc_message_write(&source->seal, present_keys(source), &mark, ZC_REQUEST, flight->bytes,
                           body_size);
    radio_forward(captor->radio, flight, captor->node);
}

/* ---- When they happen ---- */

static bool is_open_to_attack(const struct captor *captor, const struct flight *flight)
{
    struct attacks *attacks = captor->attacks;
    return flight->packet != NONE && flight->visited > 1 && !flight->extra &&
           attack_finds_reading(attacks, flight);
}

/* Half of the packets are harmed before the relay records them, and half after. */
static bool strikes_on(const struct captor *captor, const struct fault *fault,
                       const struct flight *flight, bool leaving)
{
    struct attacks *attacks = captor->attacks;
    bool either_side = fault->kind == FAULT_ALTER || fault->kind == FAULT_DISCARD;
    bool late = either_side ? mix64(flight->packet) & 1
                            : fault->kind == FAULT_INVENT || fault->kind == FAULT_TUNNEL;
    return !fault_is_outside(fault->kind) && fault->kind != FAULT_DIE && late == leaving &&
           attack_strikes(attacks, fault, captor->node);
}

static bool attack(const struct captor *captor, struct flight *flight, uint32_t fault)
{
    struct attacks *attacks = captor->attacks;
    switch (attacks->plan->faults[fault].kind) {
    case FAULT_READ: {
        bool read = attack_reads(attacks, flight, captor->core);
        truth_overheard(attacks->truth, fault, read, read);
        return true;
    }
    case FAULT_ALTER:
        truth_incident(attacks->truth, flight, fault, false);
        alter(captor, flight);
        return true;
    case FAULT_POSE:
        pose(captor, flight, fault);
        return true;
    case FAULT_DISCARD:
        truth_loss(attacks->truth, flight, fault, false);
        return false;
    case FAULT_INVENT:
        return invent(captor, flight, fault);
    case FAULT_SNOOP:
        snoop(captor, flight, fault);
        return true;
    case FAULT_BYPASS:
        truth_incident(attacks->truth, flight, fault, false);
        radio_forward(captor->radio, flight, captor->node);
        return false;
    case FAULT_TUNNEL:
        flight->tunnel = fault;
        memcpy(flight->tunnelled, watermark_of(flight), sizeof flight->tunnelled);
        return true;
    default: /* FAULT_WITHHOLD: captured_send() does the deed */
        truth_aside(attacks->truth, flight, fault);
        return true;
    }
}

static bool attack_all(const struct captor *captor, struct flight *flight, bool leaving)
{
    struct attacks *attacks = captor->attacks;
    for (uint32_t i = 0; i < attacks->plan->fault_count && is_open_to_attack(captor, flight); i++)
        if (strikes_on(captor, &attacks->plan->faults[i], flight, leaving) &&
            !attack(captor, flight, i))
            return false;
    return true;
}

bool captured_receive(const struct captor *captor, struct flight *flight)
{
    struct attacks *attacks = captor->attacks;
    /* The far end of a tunnel puts back the watermark with which the packet left the near end. */
    if (flight->tunnel != NONE && attacks->plan->faults[flight->tunnel].peer == flight->to &&
        attacks->plan->faults[flight->tunnel].node != flight->from &&
        is_open_to_attack(captor, flight)) {
        truth_incident(attacks->truth, flight, flight->tunnel, false);
        memcpy(watermark_of(flight), flight->tunnelled, sizeof flight->tunnelled);
    }
    return attack_all(captor, flight, false);
}

/* Whether a message is the node's own, and more than a hello. */
static bool is_own_report(const struct captor *captor, const struct flight *flight)
{
    struct zc_mark mark;
    return flight->size != ZC_MESSAGE_OVERHEAD + ZC_HELLO_SIZE &&
           zc_source_read_label(&captor->core->source, flight->bytes, flight->size, &mark) ==
               ZIRCON_OK &&
           zc_mark_node(&mark) == captor->node;
}

bool captured_send(const struct captor *captor, struct flight *flight)
{
    struct attacks *attacks = captor->attacks;
    if (flight->packet != NONE)
        return attack_all(captor, flight, true);
    for (const struct fault *fault = attacks->plan->faults;
         fault < attacks->plan->faults + attacks->plan->fault_count; fault++) {
        if (fault->kind == FAULT_WITHHOLD && attack_applies(attacks, fault, captor->node) &&
            is_own_report(captor, flight)) {
            flight_free(flight);
            return false;
        }
    }
    return true;
}
