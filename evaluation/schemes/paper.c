/* The paper profile's watermark, with its own cipher and hash or with others in their place. */
#include "schemes/integrity.h"

#include "base/digest.h"
#include "base/memory.h"
#include "core/bytes.h"
#include "paper/hash.h"
#include "paper/mark.h"
#include "schemes/seeded.h"
#include "zircon/aes.h"

#include <nettle/aes.h>
#include <nettle/des.h>
#include <nettle/sha1.h>
#include <stdlib.h>

#define SOURCE_ADDRESS UINT32_C(0x0A000001)

struct primitives {
    bool des;
    zc_paper_hash *hash;
};

struct paper {
    const struct primitives *primitives;
    struct zircon_cipher cipher;
    union {
        struct zircon_nettle_key aes;
        struct des_ctx des;
    } key;
    struct aes128_ctx inverse;
    /* In place of the ledger, so that no time of a store or query is counted. */
    uint8_t stored[GROUP_SIZE][ZC_PAPER_RECORD_SIZE];
};

static bool load_des(void *key, const uint8_t bytes[16])
{
    return des_set_key(key, bytes);
}

static bool encrypt_des(const void *key, uint8_t block[16])
{
    des_encrypt(key, ZC_PAPER_RECORD_SIZE, block, block);
    return true;
}

static const struct zircon_aes two_des_blocks = {sizeof(struct des_ctx), load_des, encrypt_des};

static bool hash_sha1(const uint8_t *data, size_t size, uint8_t part[ZC_PAPER_HASH_SIZE])
{
    struct sha1_ctx hash;
    sha1_init(&hash);
    sha1_update(&hash, size, data);
    TAKE_DIGEST(sha1_digest, &hash, ZC_PAPER_HASH_SIZE, part);
    return true;
}

static bool hash_sha384(const uint8_t *data, size_t size, uint8_t part[ZC_PAPER_HASH_SIZE])
{
    struct sha384_ctx hash;
    sha384_init(&hash);
    sha384_update(&hash, size, data);
    TAKE_DIGEST(sha384_digest, &hash, ZC_PAPER_HASH_SIZE, part);
    return true;
}

static bool hash_sha512(const uint8_t *data, size_t size, uint8_t part[ZC_PAPER_HASH_SIZE])
{
    struct sha512_ctx hash;
    sha512_init(&hash);
    sha512_update(&hash, size, data);
    TAKE_DIGEST(sha512_digest, &hash, ZC_PAPER_HASH_SIZE, part);
    return true;
}

static void *create(const struct integrity_scheme *scheme, uint64_t seed)
{
    struct paper *paper = allocate(1, sizeof *paper);
    uint8_t key[ZC_KEY_SIZE];
    paper->primitives = scheme->detail;
    paper->cipher.aes = paper->primitives->des ? &two_des_blocks : &zircon_nettle_aes;
    paper->cipher.key = &paper->key;
    do
        seeded_bytes(&seed, sizeof key, key);
    while (!paper->cipher.aes->load(&paper->key, key)); /* a weak DES key */
    aes128_set_decrypt_key(&paper->inverse, key);
    return paper;
}

/* Algorithm 3. */
static void generate(void *keys, const struct sample *samples, struct marked *packets)
{
    struct paper *paper = keys;
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        struct zc_paper_features features = {SOURCE_ADDRESS, samples[i].time, samples[i].seq,
                                             ZC_PAPER_FIRST_HOP};
        uint8_t *watermark = packets[i].bytes + SAMPLE_SIZE;
        sample_write(&samples[i], packets[i].bytes);
        zc_paper_generate(&paper->cipher, paper->primitives->hash, &features, packets[i].bytes,
                          SAMPLE_SIZE, watermark);
        memcpy(paper->stored[i], watermark, ZC_PAPER_RECORD_SIZE);
    }
}

static bool check(const struct paper *paper, const struct marked *packets, size_t i)
{
    const uint8_t *watermark = packets[i].bytes + SAMPLE_SIZE;
    return zc_paper_check_integrity(paper->primitives->hash, packets[i].bytes, SAMPLE_SIZE,
                                    watermark) == ZIRCON_OK &&
           zc_paper_check_provenance(watermark, paper->stored[i]);
}

/* Algorithm 5, for one record. */
static bool verify(void *keys, const struct marked *packets, struct sample *samples)
{
    const struct paper *paper = keys;
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        uint8_t block[ZC_PAPER_RECORD_SIZE];
        struct zc_paper_features features;
        if (paper->primitives->des)
            des_decrypt(&paper->key.des, sizeof block, block, paper->stored[i]);
        else
            aes128_decrypt(&paper->inverse, sizeof block, block, paper->stored[i]);
        if (!check(paper, packets, i) || !zc_paper_features_read(&features, block))
            return false;
        sample_read(&samples[i], packets[i].bytes);
    }
    return true;
}

/* Algorithm 4. */
static bool relay(void *keys, struct marked *packets)
{
    struct paper *paper = keys;
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        struct zc_paper_features features = {SOURCE_ADDRESS + 1, zc_get32(packets[i].bytes),
                                             (uint32_t)i, ZC_PAPER_FIRST_HOP + 1};
        if (!check(paper, packets, i) ||
            !zc_paper_record(&paper->cipher, &features, paper->stored[i]))
            return false;
        memcpy(packets[i].bytes + SAMPLE_SIZE, paper->stored[i], ZC_PAPER_RECORD_SIZE);
    }
    return true;
}

#define VARIANT(name, des, hash)                                                                   \
    {                                                                                              \
        name, SAMPLE_SIZE + ZIRCON_WATERMARK_SIZE, create, free, generate, verify, relay,          \
            &(const struct primitives){des, hash},                                                 \
    }

const struct integrity_scheme paper_scheme = VARIANT("paper profile", false, paper_sha256);
const struct integrity_scheme des_scheme = VARIANT("paper DES", true, paper_sha256);
const struct integrity_scheme sha1_scheme = VARIANT("paper SHA-1", false, hash_sha1);
const struct integrity_scheme sha384_scheme = VARIANT("paper SHA-384", false, hash_sha384);
const struct integrity_scheme sha512_scheme = VARIANT("paper SHA-512", false, hash_sha512);
