#include "node/burst.h"

#include "core/copies.h"
#include "core/relay.h"

bool burst_add(struct packet_lanes *burst, const struct zircon_relay *relay,
               const uint8_t *datagram, size_t size, const struct zircon_address *from)
{
    return lanes_add(burst, datagram, size, from, zc_source_slot(&relay->source));
}

static void make_steps(const struct packet_lanes *burst, const struct zircon_relay *relay,
                       const struct aes_block *digests, const struct zc_testimony *testimonies,
                       struct aes_block *steps)
{
    for (size_t i = 0; i < burst->count; i++) {
        const struct zc_mark *mark = &burst->lanes[i].mark;
        zc_step_block(digests[i].bytes, mark->tag, zc_mark_hops(mark) + 1,
                      testimonies ? &testimonies[i] : NULL, steps[i].bytes);
    }
    encrypt_many(&relay->chain, steps, burst->count);
}

static enum zircon_status admit(struct zircon_relay *relay, struct packet_lane *lane,
                                const struct aes_block *digest, struct aes_block *step,
                                struct zc_testimony *testimony, uint32_t now)
{
    *testimony = (struct zc_testimony){0};
    /* The core checks such a one again, and then does all that a refusal calls for. */
    if (!lane->is_intact || zc_mark_hops(&lane->mark) == ZIRCON_MAX_RELAYS)
        return zircon_relay_receive(relay, lane->packet, lane->size, &lane->from, now);
    return zc_relay_admit(relay, &lane->mark, lane->size, &lane->from, now, digest->bytes,
                          step->bytes, testimony);
}

void burst_relay(struct packet_lanes *burst, struct zircon_relay *relay, uint32_t now,
                 enum zircon_status statuses[MAX_LANES])
{
    unsigned slot = zc_source_slot(&relay->source);
    const struct zircon_keys *network = &relay->source.network[slot];
    struct aes_block digests[MAX_LANES];
    lanes_read_marks(burst, network);
    lanes_digest(burst, &relay->digest, digests);
    for (size_t i = 0; i < burst->count; i++) {
        const struct zircon_seen *seen = zc_copies_place(relay, zc_get32(digests[i].bytes));
        __builtin_prefetch(&seen->reading);
        __builtin_prefetch(&seen->time); /* which may lie in the next line of the cache */
    }

    struct aes_block steps[MAX_LANES];
    struct zc_testimony testimonies[MAX_LANES];
    make_steps(burst, relay, digests, NULL, steps);
    for (size_t i = 0; i < burst->count; i++)
        statuses[i] = admit(relay, &burst->lanes[i], &digests[i], &steps[i], &testimonies[i], now);
    if (relay->mode)
        make_steps(burst, relay, digests, testimonies, steps);

    for (size_t i = 0; i < burst->count; i++) {
        struct zc_mark *mark = &burst->lanes[i].mark;
        memcpy(mark->tag, steps[i].bytes, ZC_TAG_SIZE);
        mark->clear = zc_clear_byte(slot, zc_mark_hops(mark) + 1);
    }
    lanes_write_marks(burst, network);
    const struct zircon_port *port = relay->source.port;
    for (size_t i = 0; i < burst->count; i++)
        if (statuses[i] == ZIRCON_OK)
            port->send(port->context, NULL, burst->lanes[i].packet, burst->lanes[i].size);
}
