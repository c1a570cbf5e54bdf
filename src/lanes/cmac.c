#include "lanes/cmac.h"

#include "core/bytes.h"

static size_t last_block_at(struct cmac_text text)
{
    return (text.size - 1) / ZC_BLOCK * ZC_BLOCK;
}

static bool needs_padding(struct cmac_text text)
{
    return text.size % ZC_BLOCK != 0;
}

/* Windows that slide over two tables keep this to whole blocks, which the processor moves at once.
 */
static struct aes_block last_block(struct cmac_text text)
{
    static const uint8_t kept[2 * ZC_BLOCK] = {255, 255, 255, 255, 255, 255, 255, 255,
                                               255, 255, 255, 255, 255, 255, 255, 255};
    static const uint8_t padding[2 * ZC_BLOCK] = {[ZC_BLOCK] = 0x80};
    const uint8_t *rest = text.bytes + last_block_at(text);
    size_t lacking = last_block_at(text) + ZC_BLOCK - text.size;
    struct aes_block last;
    for (size_t i = 0; i < ZC_BLOCK; i++)
        last.bytes[i] = (uint8_t)((rest[i] & kept[lacking + i]) | padding[lacking + i]);
    return last;
}

void cmac_of_texts(const struct zircon_mac *key, const struct cmac_text *texts, size_t count,
                   struct aes_block *macs)
{
    uint8_t doubled[ZC_BLOCK];
    zc_double_block(doubled, key->subkey);

    struct aes_block states[MAX_LANES];
    memset(states, 0, count * sizeof *states);
    for (size_t at = 0, finished = 0; finished < count; at += ZC_BLOCK) {
        size_t finishing = 0;
        for (size_t i = 0; i < count; i++) {
            if (at < last_block_at(texts[i])) {
                zc_xor(states[i].bytes, texts[i].bytes + at, ZC_BLOCK);
            } else if (at == last_block_at(texts[i])) {
                struct aes_block last = last_block(texts[i]);
                zc_xor(last.bytes, needs_padding(texts[i]) ? doubled : key->subkey, ZC_BLOCK);
                zc_xor(states[i].bytes, last.bytes, ZC_BLOCK);
                finishing++;
            }
        }
        encrypt_many(&key->cipher, states, count);
        for (size_t i = 0; finishing && i < count; i++)
            if (at == last_block_at(texts[i]))
                macs[i] = states[i];
        finished += finishing;
    }
    explicit_bzero(doubled, sizeof doubled);
}

void cmac_under_keys(const struct zircon_mac *const *keys, size_t count, struct cmac_text text,
                     struct aes_block *macs)
{
    struct aes_block subkeys[MAX_LANES];
    for (size_t i = 0; i < count; i++) {
        macs[i] = (struct aes_block){{0}};
        if (needs_padding(text))
            zc_double_block(subkeys[i].bytes, keys[i]->subkey);
        else
            memcpy(subkeys[i].bytes, keys[i]->subkey, ZC_BLOCK);
    }
    for (size_t at = 0; at < last_block_at(text); at += ZC_BLOCK) {
        for (size_t i = 0; i < count; i++) {
            zc_xor(macs[i].bytes, text.bytes + at, ZC_BLOCK);
            encrypt_many(&keys[i]->cipher, &macs[i], 1);
        }
    }
    struct aes_block last = last_block(text);
    for (size_t i = 0; i < count; i++) {
        zc_xor(macs[i].bytes, last.bytes, ZC_BLOCK);
        zc_xor(macs[i].bytes, subkeys[i].bytes, ZC_BLOCK);
        encrypt_many(&keys[i]->cipher, &macs[i], 1);
    }
    explicit_bzero(subkeys, count * sizeof *subkeys);
}
