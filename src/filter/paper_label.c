#include "filter/paper_label.h"

#include "base/digest.h"
#include "base/random.h"
#include "core/bytes.h"
#include "core/cmac.h"
#include "zircon/aes.h"

enum {
    HASH_BITS = 8 * SHA256_DIGEST_SIZE,
    FLAGS_MASK = 0xFFFF & ~IPV4_OFFSET_MASK,
};

/* Every node holds the base key, and so could draw the same positions. */
static void draw_positions(struct paper_label *label, const uint8_t *master)
{
    struct zircon_nettle_key memory;
    struct zircon_cipher cipher;
    uint8_t base[ZC_KEY_SIZE];
    zc_cipher_load(&cipher, &zircon_nettle_aes, &memory, master);
    zc_derive(&cipher, ZC_USE_BASE, 0, 0, base);
    zc_cipher_unload(&cipher);

    size_t count = 0;
    for (uint8_t round = 0; count < PAPER_LABEL_BITS; round++) {
        struct sha256_ctx hash;
        uint8_t draws[SHA256_DIGEST_SIZE];
        sha256_init(&hash);
        sha256_update(&hash, sizeof base, base);
        sha256_update(&hash, 1, &round);
        TAKE_DIGEST(sha256_digest, &hash, sizeof draws, draws);
        zc_wipe(&hash, sizeof hash);
        for (size_t i = 0; i < sizeof draws && count < PAPER_LABEL_BITS; i++)
            if (!memchr(label->positions, draws[i], count))
                label->positions[count++] = draws[i];
    }
    zc_wipe(base, sizeof base);
}

void paper_label_init(struct paper_label *label, size_t size, const uint8_t *master)
{
    *label = (struct paper_label){.size = size};
    for (unsigned i = 0; i < PAPER_LABEL_BITS; i++)
        label->positions[i] = (uint8_t)(HASH_BITS - PAPER_LABEL_BITS + i);
    if (master)
        draw_positions(label, master);
}

bool paper_label_fits(const struct paper_label *label, const struct captured_datagram *datagram)
{
    return datagram->address_size == 4 && datagram->size == label->size &&
           datagram->size - datagram->header_size >= PAPER_LABEL_COVERS;
}

/* The chosen bits of H(destination address, first 20 bytes). */
static uint32_t compute(const struct paper_label *label, const struct captured_datagram *datagram)
{
    struct sha256_ctx hash;
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_init(&hash);
    sha256_update(&hash, datagram->address_size, datagram->destination);
    sha256_update(&hash, PAPER_LABEL_COVERS, datagram->header + datagram->header_size);
    TAKE_DIGEST(sha256_digest, &hash, sizeof digest, digest);

    uint32_t bits = 0;
    for (size_t i = 0; i < PAPER_LABEL_BITS; i++) {
        unsigned position = label->positions[i];
        bits = bits << 1 | ((unsigned)digest[position / 8] >> (7 - position % 8) & 1U);
    }
    return bits;
}

static void mend_checksum(uint8_t *header, size_t size)
{
    zc_put16(header + IPV4_CHECKSUM_AT, 0);
    uint32_t sum = 0;
    for (size_t at = 0; at < size; at += 2)
        sum += zc_get16(header + at);
    while (sum >> 16)
        sum = (sum & 0xFFFF) + (sum >> 16);
    zc_put16(header + IPV4_CHECKSUM_AT, (uint16_t)~sum);
}

void paper_label_embed(const struct paper_label *label, const struct captured_datagram *datagram,
                       uint8_t *header)
{
    zc_put32(header + IPV4_ID_AT, compute(label, datagram));
    mend_checksum(header, datagram->header_size);
}

/*
 * A label shares its fields with fragmentation. A leading fragment is known by its flags and its
 * size; a last one looks like a label, and is known only by a leading one that came before it.
 */
static bool is_real_fragment(struct paper_label *label, const struct captured_datagram *datagram)
{
    unsigned fragment = zc_get16(datagram->header + IPV4_FRAGMENT_AT);
    bool leading = (fragment & FLAGS_MASK) == IPV4_MORE_FRAGMENTS &&
                   (datagram->size - datagram->header_size) % 8 == 0;
    bool last = (fragment & FLAGS_MASK) == 0 && fragment != 0;
    if (!leading && !last)
        return false;

    uint64_t ends = (uint64_t)zc_get32(datagram->source) << 32 | zc_get32(datagram->destination);
    uint64_t name = mix64(ends) ^ zc_get16(datagram->header + IPV4_ID_AT);
    uint64_t *seen = &label->fragments[name % PAPER_LABEL_FRAGMENTS];
    if (leading)
        *seen = name;
    return *seen == name;
}

enum label_verdict paper_label_judge(struct paper_label *label,
                                     const struct captured_datagram *datagram)
{
    bool fragment = datagram->address_size == 4 && is_real_fragment(label, datagram);
    if (!paper_label_fits(label, datagram))
        return LABEL_NONE;
    if (compute(label, datagram) == zc_get32(datagram->header + IPV4_ID_AT))
        return LABEL_AUTHENTIC;
    return fragment ? LABEL_NONE : LABEL_FALSE;
}
