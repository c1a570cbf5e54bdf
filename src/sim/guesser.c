#include "sim/guesser.h"

#include "core/encryption.h"

#include <stdlib.h>
#include <string.h>

enum {
    SHORTEST = 6 /* bytes; a guess at fewer is right by chance too often to tell */
};

struct known_stream {
    uint32_t packet;
    uint8_t bytes[ZC_BLOCK];
};

void guesser_start(struct guesser *guesser, const struct plan *plan)
{
    *guesser = (struct guesser){plan, allocate(plan->size, sizeof *guesser->streams)};
}

void guesser_free(struct guesser *guesser)
{
    free(guesser->streams);
}

static bool any_key_gives(const struct zircon_relay *relay, uint32_t seq, uint32_t time,
                          const uint8_t *stream, size_t size)
{
    const struct zircon_source *own = &relay->source;
    const struct zircon_cipher *keys[] = {
        &own->reading,           &own->tag.cipher,
        &own->seal.cipher,       &own->seal.mac.cipher,
        &relay->chain,           &relay->digest.cipher,
        &own->network[0].cipher, &own->network[0].mac.cipher,
        &own->network[1].cipher, &own->network[1].mac.cipher,
        &own->network[2].cipher, &own->network[2].mac.cipher,
    };
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        uint8_t guess[ZC_BLOCK] = {0};
        if (keys[i]->aes && zc_reading_crypt(keys[i], seq, time, guess, 0, size) &&
            !memcmp(guess, stream, size))
            return true;
    }
    return false;
}

bool guesser_reads(struct guesser *guesser, const struct flight *flight, uint32_t seq,
                   const struct zircon_relay *captured)
{
    const struct plan *plan = guesser->plan;
    const struct planned_packet *packet = &plan->scenario.packets[flight->packet];
    uint8_t reading[ZIRCON_MAX_READING];
    size_t size = scenario_reading(&plan->scenario, flight->packet, reading);
    if (size > ZC_BLOCK)
        size = ZC_BLOCK;
    if (size < SHORTEST || plan_reading_at(plan) + size > flight->size)
        return !plan->options.encrypt;

    /* To read it is to find what was added to it, which is all zeros for a plain reading. */
    static const uint8_t nothing[ZC_BLOCK];
    struct known_stream stream = {flight->packet};
    for (size_t i = 0; i < size; i++)
        stream.bytes[i] = reading[i] ^ flight->bytes[plan_reading_at(plan) + i];
    bool read =
        !memcmp(stream.bytes, nothing, size) ||
        (captured && any_key_gives(captured, seq, unix_seconds(packet->time), stream.bytes, size));

    struct known_stream *known[] = {&guesser->streams[packet->source], &guesser->streams[SINK]};
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (known[i]->packet != flight->packet && !memcmp(known[i]->bytes, stream.bytes, size))
            read = true;
        *known[i] = stream;
    }
    return read;
}
