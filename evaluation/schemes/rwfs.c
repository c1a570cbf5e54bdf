/*
 * A reconstruction of RWFS: the reading is encrypted by adding a key stream, and the bits of an
 * HMAC over the result are hidden among its bits at pseudo-random places.
 */
#include "schemes/integrity.h"

#include "base/digest.h"
#include "base/memory.h"
#include "core/bytes.h"
#include "schemes/seeded.h"

#include <nettle/hmac.h>
#include <stdlib.h>

enum {
    NONCE_SIZE = SAMPLE_SIZE - READING_SIZE,
    MARK_SIZE = 8,
    MIXED_SIZE = READING_SIZE + MARK_SIZE,
    MIXED_BITS = MIXED_SIZE * 8,
};

_Static_assert(READING_SIZE == SHA256_DIGEST_SIZE, "one HMAC is a reading's key stream");

struct rwfs {
    struct hmac_sha256_ctx stream, mark;
    uint64_t places;
};

static void *create(const struct integrity_scheme *scheme, uint64_t seed)
{
    (void)scheme;
    struct rwfs *rwfs = allocate(1, sizeof *rwfs);
    uint8_t key[16];
    seeded_bytes(&seed, sizeof key, key);
    hmac_sha256_set_key(&rwfs->stream, sizeof key, key);
    seeded_bytes(&seed, sizeof key, key);
    hmac_sha256_set_key(&rwfs->mark, sizeof key, key);
    rwfs->places = random_next(&seed);
    return rwfs;
}

/* Castelluccia's additive cipher on each 32-bit value. `sign` is 1, or -1 to decrypt. */
static void add_stream(struct rwfs *rwfs, uint8_t plain[SAMPLE_SIZE], int sign)
{
    uint8_t stream[READING_SIZE];
    hmac_sha256_update(&rwfs->stream, NONCE_SIZE, plain);
    TAKE_DIGEST(hmac_sha256_digest, &rwfs->stream, sizeof stream, stream);
    for (size_t at = 0; at < READING_SIZE; at += 4) {
        uint8_t *value = plain + NONCE_SIZE + at;
        zc_put32(value, zc_get32(value) + (uint32_t)sign * zc_get32(stream + at));
    }
}

static void make_mark(struct rwfs *rwfs, const uint8_t sealed[SAMPLE_SIZE], uint8_t mark[MARK_SIZE])
{
    hmac_sha256_update(&rwfs->mark, SAMPLE_SIZE, sealed);
    TAKE_DIGEST(hmac_sha256_digest, &rwfs->mark, MARK_SIZE, mark);
}

/* Which bits of the packet belong to the watermark, by Floyd's sampling. */
static void choose_places(const struct rwfs *rwfs, const uint8_t nonce[NONCE_SIZE],
                          bool marked[MIXED_BITS])
{
    uint64_t state = rwfs->places ^ mix64((uint64_t)zc_get32(nonce) << 32 | zc_get32(nonce + 4));
    memset(marked, 0, MIXED_BITS * sizeof *marked);
    for (size_t last = MIXED_BITS - MARK_SIZE * 8; last < MIXED_BITS; last++) {
        size_t place = random_below(&state, last + 1);
        marked[marked[place] ? last : place] = true;
    }
}

static void copy_bit(uint8_t *to, size_t to_bit, const uint8_t *from, size_t from_bit)
{
    to[to_bit / 8] |= (uint8_t)(((unsigned)from[from_bit / 8] >> from_bit % 8 & 1U) << to_bit % 8);
}

/* Moves the bits of ciphertext and watermark to their places in the packet, or back. */
static void shuffle(const bool marked[MIXED_BITS], const uint8_t *from, uint8_t *to, bool embed)
{
    size_t marks = 0;
    memset(to, 0, MIXED_SIZE);
    for (size_t bit = 0; bit < MIXED_BITS; bit++) {
        size_t home = marked[bit] ? (size_t)READING_SIZE * 8 + marks : bit - marks;
        marks += marked[bit];
        copy_bit(to, embed ? bit : home, from, embed ? home : bit);
    }
}

static void generate(void *keys, const struct sample *samples, struct marked *packets)
{
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        uint8_t plain[SAMPLE_SIZE + MARK_SIZE];
        bool marked[MIXED_BITS];
        sample_write(&samples[i], plain);
        add_stream(keys, plain, 1);
        make_mark(keys, plain, plain + SAMPLE_SIZE);
        choose_places(keys, plain, marked);
        memcpy(packets[i].bytes, plain, NONCE_SIZE);
        shuffle(marked, plain + NONCE_SIZE, packets[i].bytes + NONCE_SIZE, true);
    }
}

static bool verify(void *keys, const struct marked *packets, struct sample *samples)
{
    for (size_t i = 0; i < GROUP_SIZE; i++) {
        uint8_t plain[SAMPLE_SIZE + MARK_SIZE];
        uint8_t mark[MARK_SIZE];
        bool marked[MIXED_BITS];
        memcpy(plain, packets[i].bytes, NONCE_SIZE);
        choose_places(keys, plain, marked);
        shuffle(marked, packets[i].bytes + NONCE_SIZE, plain + NONCE_SIZE, false);
        make_mark(keys, plain, mark);
        if (!zc_equal(mark, plain + SAMPLE_SIZE, MARK_SIZE))
            return false;
        add_stream(keys, plain, -1);
        sample_read(&samples[i], plain);
    }
    return true;
}

const struct integrity_scheme rwfs_scheme = {
    .name = "RWFS",
    .packet_size = SAMPLE_SIZE + MARK_SIZE,
    .create = create,
    .destroy = free,
    .generate = generate,
    .verify = verify,
};
