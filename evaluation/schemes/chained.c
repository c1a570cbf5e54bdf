/* The chained profile's watermark: the cryptography of a source, a relay and the gateway. */
#include "schemes/integrity.h"

#include "base/memory.h"
#include "core/bytes.h"
#include "core/watermark.h"
#include "schemes/seeded.h"
#include "zircon/aes.h"

#include <stdlib.h>

enum {
    SOURCE_ID = 1
};

struct chained {
    struct zircon_keys network;
    struct zircon_mac tag, digest;
    struct zircon_cipher chain;
    struct zircon_nettle_key memory[5];
};

static void *create(const struct integrity_scheme *scheme, uint64_t seed)
{
    (void)scheme;
    const struct zircon_aes *aes = &zircon_nettle_aes;
    struct chained *keys = allocate(1, sizeof *keys);
    uint8_t secret[ZC_KEY_SIZE];
    seeded_bytes(&seed, sizeof secret, secret);
    zc_keys_derive(&keys->network, aes, &keys->memory[0], secret, ZC_USE_CHECK);
    zc_mac_derive(&keys->tag, aes, &keys->memory[2], secret, ZC_USE_TAG);
    zc_mac_derive(&keys->digest, aes, &keys->memory[3], secret, ZC_USE_DIGEST);
    zc_cipher_derive(&keys->chain, aes, &keys->memory[4], secret, ZC_USE_CHAIN);
    return keys;
}

static void generate(void *context, const struct sample *samples, struct marked *packets)
{
    const struct chained *keys = context;
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        uint8_t *packet = packets[i].bytes;
        struct zc_payload payload;
        struct zc_mark mark = {.clear = 0};
        memcpy(packet, samples[i].reading, READING_SIZE);
        zc_mark_set_header(&mark, SOURCE_ID, 0, samples[i].seq, samples[i].time);
        zc_payload_start(&payload, &keys->network, packet, READING_SIZE);
        zc_mark_mac(&keys->tag, &mark, packet, READING_SIZE, mark.tag);
        zc_mark_write(&payload, &mark, packet + READING_SIZE);
    }
}

static bool check_hop(const struct chained *keys, const uint8_t *packet, struct zc_payload *payload,
                      struct zc_mark *mark)
{
    zc_payload_start(payload, &keys->network, packet, READING_SIZE);
    return zc_mark_read(payload, packet + READING_SIZE, mark) == ZIRCON_OK;
}

static bool extend(const struct chained *keys, const struct zc_mark *mark, const uint8_t *reading,
                   unsigned hop, uint8_t tag[ZC_TAG_SIZE])
{
    uint8_t block[ZC_BLOCK];
    uint8_t digest[ZC_BLOCK];
    bool ok = zc_mark_digest(&keys->digest, mark, reading, READING_SIZE, digest) &&
              zc_mark_step(&keys->chain, digest, tag, hop, NULL, block);
    memcpy(tag, block, ZC_TAG_SIZE);
    return ok;
}

static bool verify(void *context, const struct marked *packets, struct sample *samples)
{
    const struct chained *keys = context;
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        struct zc_payload payload;
        struct zc_mark mark;
        uint8_t tag[ZC_TAG_SIZE];
        bool ok = check_hop(keys, packets[i].bytes, &payload, &mark) &&
                  zc_mark_mac(&keys->tag, &mark, packets[i].bytes, READING_SIZE, tag);
        for (unsigned hop = 1; ok && hop <= zc_mark_hops(&mark); hop++)
            ok = extend(keys, &mark, packets[i].bytes, hop, tag);
        if (!ok || !zc_equal(tag, mark.tag, sizeof tag))
            return false;
        samples[i].seq = zc_mark_seq(&mark);
        samples[i].time = zc_mark_time(&mark);
        memcpy(samples[i].reading, packets[i].bytes, READING_SIZE);
    }
    return true;
}

static bool relay(void *context, struct marked *packets)
{
    const struct chained *keys = context;
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        uint8_t *packet = packets[i].bytes;
        struct zc_payload payload;
        struct zc_mark mark;
        if (!check_hop(keys, packet, &payload, &mark))
            return false;
        mark.clear++;
        if (!extend(keys, &mark, packet, zc_mark_hops(&mark), mark.tag) ||
            !zc_mark_write(&payload, &mark, packet + READING_SIZE))
            return false;
    }
    return true;
}

const struct integrity_scheme chained_scheme = {
    .name = "Zircon",
    .packet_size = READING_SIZE + ZIRCON_WATERMARK_SIZE,
    .create = create,
    .destroy = free,
    .generate = generate,
    .verify = verify,
    .relay = relay,
};
