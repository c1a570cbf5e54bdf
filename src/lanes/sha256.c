#include "lanes/sha256.h"

#include "base/digest.h"

#include <stdbool.h>

static void hash_one(uint8_t prefix, const struct sha256_job *job)
{
    struct sha256_ctx context;
    sha256_init(&context);
    sha256_update(&context, 1, &prefix);
    if (job->size)
        sha256_update(&context, job->size, job->text);
    TAKE_DIGEST(sha256_digest, &context, SHA256_DIGEST_SIZE, job->digest);
}

#ifdef __x86_64__

/*
 * Each round waits for the one before, which leaves the processor's SHA unit half idle. Nettle has
 * no call that fills it with a second text. The names are those of FIPS 180-4.
 */
#include <cpuid.h>
#include <endian.h>
#include <immintrin.h>
#include <pthread.h>

#define WITH_SHA __attribute__((target("sha,sse4.1")))

enum {
    LANES = 2,
    MOST_BLOCKS = 8,
    LENGTH_SIZE = 8,
};

/* clang-format off */
static const uint32_t round_constants[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};
/* clang-format on */

static bool has_instructions; /* NOLINT(*-avoid-non-const-global-variables) */

static void ask_processor(void)
{
    unsigned a = 0;
    unsigned b = 0;
    unsigned c = 0;
    unsigned d = 0;
    has_instructions =
        __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_SHA && __builtin_cpu_supports("sse4.1");
}

/* The eight working variables, in the order that the instructions want. */
struct sha256_state {
    __m128i abef, cdgh;
};

WITH_SHA static inline __m128i swap_bytes_of_words(__m128i words)
{
    return _mm_shuffle_epi8(words, _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203));
}

/* `w` is a ring of the last 16 words of the schedule. Gives the next four. */
WITH_SHA static inline __m128i next_words(const __m128i w[4], unsigned oldest)
{
    __m128i latest = w[(oldest + 3) % 4];
    __m128i sum = _mm_add_epi32(_mm_sha256msg1_epu32(w[oldest], w[(oldest + 1) % 4]),
                                _mm_alignr_epi8(latest, w[(oldest + 2) % 4], 4));
    return _mm_sha256msg2_epu32(sum, latest);
}

WITH_SHA static inline void compress(struct sha256_state hashes[LANES],
                                     const __m128i *const blocks[LANES])
{
    struct sha256_state states[LANES] = {hashes[0], hashes[1]};
    __m128i w[LANES][4];
#pragma GCC unroll 16
    for (unsigned group = 0; group < 16; group++) {
        __m128i k = _mm_loadu_si128((const __m128i *)round_constants + group);
#pragma GCC unroll 2
        for (unsigned lane = 0; lane < LANES; lane++) {
            struct sha256_state *state = &states[lane];
            w[lane][group % 4] = group < 4 ? swap_bytes_of_words(blocks[lane][group])
                                           : next_words(w[lane], group % 4);
            __m128i sums = _mm_add_epi32(w[lane][group % 4], k);
            state->cdgh = _mm_sha256rnds2_epu32(state->cdgh, state->abef, sums);
            state->abef = _mm_sha256rnds2_epu32(state->abef, state->cdgh, _mm_srli_si128(sums, 8));
        }
    }
    for (unsigned lane = 0; lane < LANES; lane++) {
        hashes[lane].abef = _mm_add_epi32(hashes[lane].abef, states[lane].abef);
        hashes[lane].cdgh = _mm_add_epi32(hashes[lane].cdgh, states[lane].cdgh);
    }
}

WITH_SHA static inline void put_digest(uint8_t *digest, struct sha256_state hash)
{
    const __m128i reverse = _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f);
    __m128i abcd = _mm_shuffle_epi8(_mm_unpackhi_epi64(hash.cdgh, hash.abef), reverse);
    __m128i efgh = _mm_shuffle_epi8(_mm_unpacklo_epi64(hash.cdgh, hash.abef), reverse);
    memcpy(digest, &abcd, sizeof abcd);
    memcpy(digest + sizeof abcd, &efgh, sizeof efgh);
}

/* With the prefix before the text, and the padding's first byte and the length after it. */
static size_t blocks_of(const struct sha256_job *job)
{
    return (1 + job->size + 1 + LENGTH_SIZE + SHA256_BLOCK_SIZE - 1) / SHA256_BLOCK_SIZE;
}

static void pad(uint8_t prefix, const struct sha256_job *job, uint8_t *out)
{
    uint8_t *end = out + blocks_of(job) * SHA256_BLOCK_SIZE;
    uint64_t bits = htobe64(8 * (1 + (uint64_t)job->size));
    /* The zeros reach into the block before the last, if the length did not fit in that. */
    memset(end - SHA256_BLOCK_SIZE - LENGTH_SIZE, 0, SHA256_BLOCK_SIZE);
    out[0] = prefix;
    if (job->size)
        memcpy(out + 1, job->text, job->size);
    out[1 + job->size] = 0x80;
    memcpy(end - LENGTH_SIZE, &bits, LENGTH_SIZE);
}

WITH_SHA static void hash_padded(const struct sha256_job jobs[LANES], const __m128i *first,
                                 const __m128i *second)
{
    const struct sha256_state start = {
        _mm_set_epi64x(0x6a09e667bb67ae85, 0x510e527f9b05688c),
        _mm_set_epi64x(0x3c6ef372a54ff53a, 0x1f83d9ab5be0cd19),
    };
    struct sha256_state hashes[LANES] = {start, start};
    for (size_t block = 0; block < blocks_of(jobs); block++)
        compress(hashes, (const __m128i *const[LANES]){first + 4 * block, second + 4 * block});
    for (unsigned lane = 0; lane < LANES; lane++)
        put_digest(jobs[lane].digest, hashes[lane]);
}

/* False if they do not go together. */
static bool hash_two(uint8_t prefix, const struct sha256_job jobs[LANES])
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, ask_processor);
    if (!has_instructions || blocks_of(jobs) != blocks_of(jobs + 1) ||
        blocks_of(jobs) > MOST_BLOCKS)
        return false;
    /* Each text begins at the second element, since pad() may clear a little before it. */
    __m128i padded[LANES][1 + 4 * MOST_BLOCKS];
    for (unsigned lane = 0; lane < LANES; lane++)
        pad(prefix, &jobs[lane], (uint8_t *)padded[lane] + sizeof(__m128i));
    hash_padded(jobs, padded[0] + 1, padded[1] + 1);
    return true;
}

#else

static bool hash_two(uint8_t prefix, const struct sha256_job *jobs)
{
    (void)prefix, (void)jobs;
    return false;
}

#endif

void sha256_many(uint8_t prefix, const struct sha256_job *jobs, size_t count)
{
    for (size_t i = 0; i < count;) {
        if (count - i >= 2 && hash_two(prefix, jobs + i))
            i += 2;
        else
            hash_one(prefix, &jobs[i++]);
    }
}
