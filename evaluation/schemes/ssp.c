/*
 * SSP: each node appends its id, the data's SHA-1, and a signature over both and the signature
 * before. Nettle has no 160-bit curve; DSA in a 160-bit group has signatures of the same size.
 */
#include "schemes/provenance.h"

#include "base/digest.h"
#include "core/bytes.h"
#include "schemes/seeded.h"
#include "schemes/signature.h"

#include <nettle/sha1.h>
#include <stdlib.h>

enum {
    MODULUS_BITS = 1024,
    GROUP_BITS = 160,
    HASH_AT = 2,
    SIGNATURE_AT = HASH_AT + SHA1_DIGEST_SIZE,
    SIGNATURE_SIZE = 2 * GROUP_BITS / 8,
    RECORD_SIZE = SIGNATURE_AT + SIGNATURE_SIZE,
};

struct ssp {
    struct dsa_params group;
    struct dsa_signature signature;
    uint64_t random;
    unsigned count;
    struct {
        mpz_t public_key, private_key;
    } nodes[];
};

static void *create(unsigned nodes, unsigned hops, uint64_t seed)
{
    (void)hops;
    struct ssp *ssp = allocate(1, sizeof *ssp + nodes * sizeof ssp->nodes[0]);
    ssp->random = seed;
    ssp->count = nodes;
    dsa_params_init(&ssp->group);
    dsa_signature_init(&ssp->signature);
    dsa_generate_params(&ssp->group, &ssp->random, seeded_bytes, NULL, NULL, MODULUS_BITS,
                        GROUP_BITS);
    for (unsigned i = 0; i < nodes; i++) {
        mpz_inits(ssp->nodes[i].public_key, ssp->nodes[i].private_key, NULL);
        dsa_generate_keypair(&ssp->group, ssp->nodes[i].public_key, ssp->nodes[i].private_key,
                             &ssp->random, seeded_bytes);
    }
    return ssp;
}

static void destroy(void *keys)
{
    struct ssp *ssp = keys;
    for (unsigned i = 0; i < ssp->count; i++)
        mpz_clears(ssp->nodes[i].public_key, ssp->nodes[i].private_key, NULL);
    dsa_signature_clear(&ssp->signature);
    dsa_params_clear(&ssp->group);
    free(ssp);
}

static void hash(const uint8_t *bytes, size_t size, uint8_t digest[SHA1_DIGEST_SIZE])
{
    struct sha1_ctx sha1;
    sha1_init(&sha1);
    sha1_update(&sha1, size, bytes);
    TAKE_DIGEST(sha1_digest, &sha1, SHA1_DIGEST_SIZE, digest);
}

/* What the record at `at` signs. The signature before it, if there is one, lies next to it. */
static void hash_record(const struct buffer *packet, size_t payload, size_t at,
                        uint8_t digest[SHA1_DIGEST_SIZE])
{
    size_t before = at > payload ? SIGNATURE_SIZE : 0;
    hash(packet->bytes + at - before, before + SIGNATURE_AT, digest);
}

static void stamp(void *keys, uint16_t node, struct buffer *packet, size_t payload)
{
    struct ssp *ssp = keys;
    uint8_t digest[SHA1_DIGEST_SIZE];
    uint8_t *record = buffer_room(packet, RECORD_SIZE);
    zc_put16(record, node);
    hash(packet->bytes, payload, record + HASH_AT);
    hash_record(packet, payload, packet->size, digest);
    dsa_sign(&ssp->group, ssp->nodes[node].private_key, &ssp->random, seeded_bytes, sizeof digest,
             digest, &ssp->signature);
    signature_write(&ssp->signature, record + SIGNATURE_AT, SIGNATURE_SIZE);
    packet->size += RECORD_SIZE;
}

static bool verify(void *keys, const struct buffer *packet, size_t payload, struct path path)
{
    struct ssp *ssp = keys;
    uint8_t data_hash[SHA1_DIGEST_SIZE];
    uint8_t digest[SHA1_DIGEST_SIZE];
    if (packet->size != payload + (size_t)path.hops * RECORD_SIZE)
        return false;
    hash(packet->bytes, payload, data_hash);
    for (size_t hop = 0; hop < path.hops; hop++) {
        size_t at = payload + hop * RECORD_SIZE;
        const uint8_t *record = packet->bytes + at;
        uint16_t node = path.nodes[hop];
        hash_record(packet, payload, at, digest);
        signature_read(&ssp->signature, record + SIGNATURE_AT, SIGNATURE_SIZE);
        if (zc_get16(record) != node || !zc_equal(record + HASH_AT, data_hash, sizeof data_hash) ||
            !dsa_verify(&ssp->group, ssp->nodes[node].public_key, sizeof digest, digest,
                        &ssp->signature))
            return false;
    }
    return true;
}

const struct provenance_scheme ssp_scheme = {"SSP", create, destroy, stamp, verify};
