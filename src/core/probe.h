/*
 * Probes: a node asks the gateway whether a few of the packets that it sent have arrived. The
 * samples are drawn in secret and both messages are sealed, so a parent cannot pass those alone.
 */
#ifndef ZIRCON_CORE_PROBE_H
#define ZIRCON_CORE_PROBE_H

#include "core/source.h"
#include "zircon/mesh.h"

enum {
    ZC_MAX_PROBE_SIZE = ZC_PROBE_SAMPLES_AT + ZC_MAX_SAMPLES * ZC_SAMPLE_SIZE
};

enum zc_probe_outcome {
    ZC_PROBE_NOTHING,  /* the datagram was no result of the probe that is out */
    ZC_PROBE_ANSWERED, /* messages pass, and it is too early to say more */
    ZC_PROBE_PASSED,   /* packets arrive */
    ZC_PROBE_FAILED,   /* most packets do not, for the second time in a row */
};

/* Names a packet by what no relay changes. */
uint32_t zc_probe_sample(const struct zc_mark *mark, const uint8_t *reading, size_t size);

/* Notes a packet that is on its way to the parent. */
void zc_prober_note(struct zircon_prober *prober, const struct zircon_source *node,
                    const uint8_t *packet, size_t size, uint32_t random);

/* Whether enough has been sent to be worth a probe. */
bool zc_prober_is_due(const struct zircon_prober *prober, uint16_t probe_every);

/* Sends a probe. `random` becomes its ticket, unless it repeats one that is unanswered. */
void zc_prober_send(struct zircon_prober *prober, struct zircon_source *node, uint8_t moves,
                    uint32_t random, uint32_t now);

enum zc_probe_outcome zc_prober_receive(struct zircon_prober *prober,
                                        const struct zircon_source *node, const uint8_t *datagram,
                                        size_t size);

#endif
