#include "paper/node.h"

#include "core/report.h"
#include "core/source.h"
#include "paper/request.h"

/* A held place has room for any request, then the time of reception, then the packet. */
enum {
    RECEIVED_AT = ZC_PAPER_NEXT_AT + ZC_PAPER_RECORD_SIZE,
    PACKET_AT = RECEIVED_AT + 4,
};

_Static_assert(PACKET_AT + ZC_PAPER_MAX_PACKET <= ZC_HELD_SIZE, "a packet must fit its place");

static uint8_t *packet_of(struct zc_held *held)
{
    return held->bytes + PACKET_AT;
}

static uint8_t *watermark_of(struct zc_held *held)
{
    return packet_of(held) + held->size - ZIRCON_WATERMARK_SIZE;
}

/* K_j */
static const struct zircon_cipher *present_key(const struct zc_paper *paper)
{
    const struct zircon_source *source = paper->requests->source;
    return &source->network[zc_source_slot(source)].cipher;
}

/* Begins a request about the held packet and the record in its watermark. */
static void prepare(const struct zc_paper *paper, struct zc_held *held, enum zc_paper_verb verb,
                    uint32_t now)
{
    held->request_size = zc_paper_request_size(verb);
    held->bytes[0] = (uint8_t)verb;
    memcpy(held->bytes + ZC_PAPER_NAME_AT, packet_of(held), ZC_PAPER_NAME_SIZE);
    memcpy(held->bytes + ZC_PAPER_RECORD_AT, watermark_of(held), ZC_PAPER_RECORD_SIZE);
    zc_put32(held->bytes + ZC_PAPER_EPOCH_AT, paper->requests->source->standing.epoch);
    if (paper->relay)
        zc_expect_answer(paper->relay, now);
}

/* ---- Sources ---- */

/* Lines 2 to 7 of Algorithms 1 and 3. Leaves d and then W in the held place. */
static bool generate(const struct zc_paper *paper, struct zc_held *held, const uint8_t *reading,
                     size_t size, const struct zircon_stamp *stamp)
{
    uint8_t *data = packet_of(held);
    zc_put32(data + ZC_PAPER_TIME_AT, stamp->time);
    zc_put32(data + ZC_PAPER_NUMBER_AT, stamp->seq);
    memcpy(data + ZC_PAPER_READING_AT, reading, size);
    held->size = (uint16_t)(ZC_PAPER_MIN_PACKET + size);

    struct zc_paper_features features = {paper->address, stamp->time, stamp->seq,
                                         ZC_PAPER_FIRST_HOP};
    return zc_paper_generate(present_key(paper), paper->hash, &features, data,
                             ZC_PAPER_READING_AT + size, watermark_of(held));
}

/* Algorithm 1: STR(W), and then Send(d). */
static void store_watermark(const struct zc_paper *paper, struct zc_held *held, uint32_t now)
{
    prepare(paper, held, ZC_PAPER_STORE_WATERMARK, now);
    memcpy(held->bytes + ZC_PAPER_HASH_AT, watermark_of(held) + ZC_PAPER_RECORD_SIZE,
           ZC_PAPER_HASH_SIZE);
    held->size -= ZIRCON_WATERMARK_SIZE;
}

/* Algorithm 3: STR(p), and then Send(d || W). The hash part is not stored. */
static void store_and_embed(const struct zc_paper *paper, struct zc_held *held, uint32_t now)
{
    prepare(paper, held, ZC_PAPER_STORE, now);
}

static enum zircon_status number(struct zircon_source *source, struct zircon_stamp *stamp,
                                 bool again)
{
    if (!again)
        return zc_source_number(source, stamp);
    if (stamp->seq == 0 || stamp->seq >= source->seq)
        return ZIRCON_INVALID;
    zc_stamp_again(stamp);
    return ZIRCON_OK;
}

enum zircon_status zc_paper_send(struct zc_paper *paper, const uint8_t *reading, size_t size,
                                 struct zircon_stamp *stamp, bool again, uint32_t now)
{
    if (size > ZIRCON_MAX_READING)
        return ZIRCON_TOO_LONG;
    struct zc_held *held = zc_requests_place(paper->requests);
    if (!held)
        return ZIRCON_BUSY;
    enum zircon_status status = number(paper->requests->source, stamp, again);
    if (status != ZIRCON_OK)
        return status;
    if (!generate(paper, held, reading, size, stamp))
        return ZIRCON_CIPHER_FAILED;

    if (stamp->flags & ZIRCON_DETACHED)
        store_watermark(paper, held, now);
    else
        store_and_embed(paper, held, now);
    held->bytes[ZC_PAPER_FLAGS_AT] = stamp->marks;
    paper->requests->source->may_hello = true;
    return zc_ask(paper->requests, held, now);
}

/* ---- Intermediate nodes: Algorithm 4 ---- */

/* Lines 24 to 26 and 29 to 32: discard, delete P, and let the gateway raise the alert. */
static void attack_procedure(const struct zc_paper *paper, struct zc_held *held, bool intact,
                             uint32_t now)
{
    prepare(paper, held, ZC_PAPER_DELETE, now);
    memcpy(held->bytes + ZC_PAPER_TAIL_AT, watermark_of(held) + ZC_PAPER_RECORD_SIZE,
           ZC_PAPER_HASH_SIZE);
    held->bytes[ZC_PAPER_INTACT_AT] = intact;
}

/* What names no packet, or comes in a flood, is only counted. */
static enum zircon_status count_as_rejected(const struct zc_paper *paper)
{
    zc_report_incident(paper->relay, ZC_REJECTED, NULL, NULL);
    return ZIRCON_REJECTED;
}

/* Lines 2 to 8: verify the hash part, then QRY(p). */
enum zircon_status zc_paper_relay(struct zc_paper *paper, const uint8_t *datagram, size_t size,
                                  uint32_t now)
{
    if (size < ZC_PAPER_MIN_PACKET || size > ZC_PAPER_MAX_PACKET)
        return count_as_rejected(paper);
    size_t data_size = size - ZIRCON_WATERMARK_SIZE;
    enum zircon_status integrity =
        zc_paper_check_integrity(paper->hash, datagram, data_size, datagram + data_size);
    if (integrity == ZIRCON_CIPHER_FAILED)
        return integrity;

    struct zc_requests *requests = paper->requests;
    if (integrity == ZIRCON_REJECTED && requests->waiting >= requests->held_count / 2)
        return count_as_rejected(paper);
    struct zc_held *held = zc_requests_place(requests);
    if (!held)
        return ZIRCON_BUSY;
    held->size = (uint16_t)size;
    memcpy(packet_of(held), datagram, size);
    zc_put32(held->bytes + RECEIVED_AT, paper->time);

    if (integrity == ZIRCON_OK)
        prepare(paper, held, ZC_PAPER_QUERY, now);
    else
        attack_procedure(paper, held, false, now);
    enum zircon_status asked = zc_ask(requests, held, now);
    return asked == ZIRCON_OK ? integrity : asked;
}

/* Lines 12 to 21: the next hop's record takes the place of the last, and STR(p). */
static bool re_embed(struct zc_paper *paper, struct zc_held *held, uint8_t hop, uint32_t now)
{
    struct zc_paper_features features = {paper->address, zc_get32(held->bytes + RECEIVED_AT),
                                         ++paper->stamped, (uint8_t)(hop + 1)};
    prepare(paper, held, ZC_PAPER_STORE_NEXT, now);
    if (!zc_paper_record(present_key(paper), &features, watermark_of(held)))
        return false;
    memcpy(held->bytes + ZC_PAPER_NEXT_AT, watermark_of(held), ZC_PAPER_RECORD_SIZE);
    return true;
}

/* Line 10. The ledger compares, so that a relay learns no record but the one in its hand. */
static bool take_provenance(struct zc_paper *paper, struct zc_held *held, enum zc_response answer,
                            uint32_t now)
{
    if (answer == ZC_NO)
        attack_procedure(paper, held, true, now);
    else if (held->reply >= ZC_PAPER_LAST_HOP || !re_embed(paper, held, held->reply, now))
        return false;
    (void)zc_ask_again(paper->requests, held, now); /* a failure is repeated like a loss */
    return answer == ZC_YES;
}

bool zc_paper_answered(struct zc_paper *paper, struct zc_held *held, enum zc_response answer,
                       uint32_t now)
{
    uint8_t verb = held->bytes[0];
    if (verb == ZC_PAPER_DELETE)
        return true; /* the packet had already ended */
    if (answer == ZC_UNANSWERED)
        return false;
    if (verb == ZC_PAPER_QUERY)
        return take_provenance(paper, held, answer, now);

    const struct zircon_port *port = paper->requests->source->port;
    if (answer == ZC_YES)
        port->send(port->context, NULL, packet_of(held), held->size);
    return answer == ZC_YES;
}

uint32_t zc_paper_tick(struct zc_paper *paper, uint32_t now)
{
    /* A repeated request, like a reading, earns a hello if it is met with a nudge. */
    struct zc_requests *requests = paper->requests;
    if (requests->waiting && zc_reached(now, requests->check_at))
        requests->source->may_hello = true;
    return zc_requests_tick(requests, now);
}
