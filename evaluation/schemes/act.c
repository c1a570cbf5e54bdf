/*
 * A reconstruction of ACT: one signature over the hash of a group of readings, spread over a spare
 * field of the group's packets.
 */
#include "schemes/integrity.h"

#include "base/digest.h"
#include "base/memory.h"
#include "schemes/seeded.h"
#include "schemes/signature.h"

#include <nettle/ecc-curve.h>
#include <nettle/ecdsa.h>
#include <stdlib.h>
#include <string.h>

enum {
    SIGNATURE_SIZE = 48, /* P-192, the cheapest curve that Nettle has */
    SHARE_SIZE = SIGNATURE_SIZE / GROUP_SIZE,
};

struct act {
    struct ecc_point public_key;
    struct ecc_scalar private_key;
    struct dsa_signature signature;
    uint64_t random;
};

static void *create(const struct integrity_scheme *scheme, uint64_t seed)
{
    (void)scheme;
    struct act *act = allocate(1, sizeof *act);
    act->random = seed;
    ecc_point_init(&act->public_key, nettle_get_secp_192r1());
    ecc_scalar_init(&act->private_key, nettle_get_secp_192r1());
    dsa_signature_init(&act->signature);
    ecdsa_generate_keypair(&act->public_key, &act->private_key, &act->random, seeded_bytes);
    return act;
}

static void destroy(void *keys)
{
    struct act *act = keys;
    ecc_point_clear(&act->public_key);
    ecc_scalar_clear(&act->private_key);
    dsa_signature_clear(&act->signature);
    free(act);
}

static void hash_group(const struct marked *packets, uint8_t digest[SHA256_DIGEST_SIZE])
{
    struct sha256_ctx hash;
    sha256_init(&hash);
    for (size_t i = 0; i < GROUP_SIZE; i++)
        sha256_update(&hash, SAMPLE_SIZE, packets[i].bytes);
    TAKE_DIGEST(sha256_digest, &hash, SHA256_DIGEST_SIZE, digest);
}

static void generate(void *keys, const struct sample *samples, struct marked *packets)
{
    struct act *act = keys;
    uint8_t digest[SHA256_DIGEST_SIZE];
    uint8_t signature[SIGNATURE_SIZE];
    for (size_t i = 0; i < GROUP_SIZE; i++)
        sample_write(&samples[i], packets[i].bytes);
    hash_group(packets, digest);
    ecdsa_sign(&act->private_key, &act->random, seeded_bytes, sizeof digest, digest,
               &act->signature);
    signature_write(&act->signature, signature, sizeof signature);
    for (size_t i = 0; i < GROUP_SIZE; i++)
        memcpy(packets[i].bytes + SAMPLE_SIZE, signature + i * SHARE_SIZE, SHARE_SIZE);
}

static bool verify(void *keys, const struct marked *packets, struct sample *samples)
{
    struct act *act = keys;
    uint8_t digest[SHA256_DIGEST_SIZE];
    uint8_t signature[SIGNATURE_SIZE];
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        sample_read(&samples[i], packets[i].bytes);
        memcpy(signature + i * SHARE_SIZE, packets[i].bytes + SAMPLE_SIZE, SHARE_SIZE);
    }
    hash_group(packets, digest);
    signature_read(&act->signature, signature, sizeof signature);
    return ecdsa_verify(&act->public_key, sizeof digest, digest, &act->signature);
}

const struct integrity_scheme act_scheme = {
    .name = "ACT",
    .packet_size = SAMPLE_SIZE + SHARE_SIZE,
    .create = create,
    .destroy = destroy,
    .generate = generate,
    .verify = verify,
};
