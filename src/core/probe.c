#include "core/probe.h"

#include "core/bytes.h"
#include "zircon/radio.h"

enum {
    /* A busy relay probes sooner than the nodes behind it, so that it is the one that moves. */
    FORWARDED_WEIGHT = 1,
    OWN_WEIGHT = 4,
    RESEND_WEIGHT = 24,
    ENOUGH_SAMPLES = 3,
    PASSES_TO_TRUST = 2,
    STRIKES_TO_FAIL = 2,
};

uint32_t zc_probe_sample(const struct zc_mark *mark, const uint8_t *reading, size_t size)
{
    return zc_checksum(mark->header, ZC_HEADER_SIZE) ^ zc_checksum(reading, size);
}

void zc_prober_note(struct zircon_prober *prober, const struct zircon_source *node,
                    const uint8_t *packet, size_t size, uint32_t random)
{
    if (size < ZIRCON_WATERMARK_SIZE)
        return;
    bool own = (packet[size - 1] & ZC_HOPS_MASK) == 0;
    prober->weight += own ? OWN_WEIGHT : FORWARDED_WEIGHT;

    /* Reservoir sampling: each packet since the last result is as likely to be asked about. */
    uint32_t place = prober->packets++;
    if (place >= ZC_MAX_SAMPLES)
        place = random % (place + 1);
    if (place >= ZC_MAX_SAMPLES && !own)
        return;

    struct zc_payload payload;
    struct zc_mark mark;
    size -= ZIRCON_WATERMARK_SIZE;
    zc_payload_start(&payload, &node->network[zc_source_slot(node)], packet, size);
    (void)zc_mark_read(&payload, packet + size, &mark); /* this node has just written it */
    if (own && zc_mark_flags(&mark) & ZC_FLAG_ATTEMPT)
        prober->weight += RESEND_WEIGHT;
    if (place < ZC_MAX_SAMPLES)
        zc_put32(prober->samples[place], zc_probe_sample(&mark, packet, size));
}

bool zc_prober_is_due(const struct zircon_prober *prober, uint16_t probe_every)
{
    /* A new or suspect parent is probed after three packets, and then at a quarter of the pace. */
    uint32_t readings =
        prober->passes < PASSES_TO_TRUST ? prober->passes * (probe_every / 4U) : probe_every;
    return prober->at_once ||
           (prober->packets >= ENOUGH_SAMPLES && prober->weight >= OWN_WEIGHT * readings);
}

void zc_prober_send(struct zircon_prober *prober, struct zircon_source *node, uint8_t moves,
                    uint32_t random, uint32_t now)
{
    if (prober->tries++ == 0)
        prober->ticket = random;
    prober->sent_at = now;

    uint8_t datagram[ZC_MESSAGE_OVERHEAD + ZC_MAX_PROBE_SIZE];
    uint8_t *body = datagram + ZC_BODY_AT;
    zc_put32(body + ZC_PROBE_TICKET_AT, prober->ticket);
    body[ZC_PROBE_MOVES_AT] = moves;
    memcpy(body + ZC_PROBE_SAMPLES_AT, prober->samples, sizeof prober->samples);
    size_t count = prober->packets < ZC_MAX_SAMPLES ? prober->packets : ZC_MAX_SAMPLES;
    /* A failure is repeated like a loss. */
    (void)zc_source_post(node, ZC_PROBE, datagram, ZC_PROBE_SAMPLES_AT + count * ZC_SAMPLE_SIZE);
}

static enum zc_probe_outcome judge(struct zircon_prober *prober, unsigned samples, unsigned arrived)
{
    prober->tries = 0;
    prober->at_once = false;
    if (samples < ENOUGH_SAMPLES)
        return ZC_PROBE_ANSWERED;

    prober->packets = prober->weight = 0;
    if (2 * arrived < samples) {
        /* One bad result may be bad luck, or a gateway that has restarted and forgotten. */
        prober->passes = 0;
        return ++prober->strikes < STRIKES_TO_FAIL ? ZC_PROBE_ANSWERED : ZC_PROBE_FAILED;
    }
    prober->strikes = 0;
    if (prober->passes < PASSES_TO_TRUST)
        prober->passes++;
    return ZC_PROBE_PASSED;
}

enum zc_probe_outcome zc_prober_receive(struct zircon_prober *prober,
                                        const struct zircon_source *node, const uint8_t *datagram,
                                        size_t size)
{
    /* It opens a copy, because the node has yet to see the datagram. */
    uint8_t copy[ZIRCON_MIN_MTU];
    if (!prober->tries || size < ZC_MESSAGE_OVERHEAD + ZC_RESULT_SIZE || size > sizeof copy)
        return ZC_PROBE_NOTHING;
    memcpy(copy, datagram, size);

    struct zc_mark mark;
    const uint8_t *body = copy + ZC_BODY_AT;
    if (zc_source_read_label(node, copy, size, &mark) != ZIRCON_OK ||
        zc_message_unseal(&node->seal, &mark, copy, size) != ZIRCON_OK ||
        copy[ZC_TYPE_AT] != ZC_PROBE_RESULT ||
        zc_get32(body + ZC_RESULT_TICKET_AT) != prober->ticket)
        return ZC_PROBE_NOTHING;
    return judge(prober, body[ZC_RESULT_SAMPLES_AT], body[ZC_RESULT_ARRIVED_AT]);
}
