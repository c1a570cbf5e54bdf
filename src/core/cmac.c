#include "core/cmac.h"

#include "core/bytes.h"

extern inline bool zc_encrypt(const struct zircon_cipher *cipher, uint8_t block[ZC_BLOCK]);

void zc_double_block(uint8_t out[ZC_BLOCK], const uint8_t in[ZC_BLOCK])
{
    uint32_t carry = 0x87U & -(unsigned)(in[0] >> 7);
    for (size_t i = ZC_BLOCK; i;) {
        i -= 4;
        uint32_t word = zc_get32(in + i);
        zc_put32(out + i, word << 1 ^ carry);
        carry = word >> 31;
    }
}

bool zc_cipher_load(struct zircon_cipher *cipher, const struct zircon_aes *aes, void *memory,
                    const uint8_t key[ZC_KEY_SIZE])
{
    bool ok = aes->load(memory, key);
    cipher->aes = ok ? aes : NULL;
    cipher->key = memory;
    return ok;
}

void zc_cipher_unload(struct zircon_cipher *cipher)
{
    if (!cipher->aes)
        return;
    if (cipher->aes->unload)
        cipher->aes->unload(cipher->key);
    zc_wipe(cipher->key, cipher->aes->key_size);
    cipher->aes = NULL;
}

/* If the cipher did not load, this fails too. */
static bool make_subkey(struct zircon_mac *mac)
{
    memset(mac->subkey, 0, sizeof mac->subkey);
    bool ok = zc_encrypt(&mac->cipher, mac->subkey);
    zc_double_block(mac->subkey, mac->subkey);
    if (!ok)
        zc_mac_unload(mac);
    return ok;
}

bool zc_mac_load(struct zircon_mac *mac, const struct zircon_aes *aes, void *memory,
                 const uint8_t key[ZC_KEY_SIZE])
{
    zc_cipher_load(&mac->cipher, aes, memory, key);
    return make_subkey(mac);
}

void zc_mac_unload(struct zircon_mac *mac)
{
    zc_cipher_unload(&mac->cipher);
    zc_wipe(mac->subkey, sizeof mac->subkey);
}

bool zc_derive(const struct zircon_cipher *parent, enum zc_use use, uint32_t a, uint32_t b,
               uint8_t key[ZC_KEY_SIZE])
{
    zc_put32(key, UINT32_C(0x7A697263));                                       /* "zirc" */
    zc_put32(key + 4, UINT32_C(0x6F6E0000) | ZC_VERSION << 8 | (uint32_t)use); /* "on" */
    zc_put32(key + 8, a);
    zc_put32(key + 12, b);
    return zc_encrypt(parent, key);
}

bool zc_cipher_derive(struct zircon_cipher *cipher, const struct zircon_aes *aes, void *memory,
                      const uint8_t secret[ZC_KEY_SIZE], enum zc_use use)
{
    /* The secret is loaded, for a moment, where its child will live. */
    uint8_t key[ZC_KEY_SIZE];
    zc_cipher_load(cipher, aes, memory, secret);
    bool ok = zc_derive(cipher, use, 0, 0, key);
    zc_cipher_unload(cipher);
    if (ok)
        ok = zc_cipher_load(cipher, aes, memory, key);
    zc_wipe(key, sizeof key);
    return ok;
}

bool zc_mac_derive(struct zircon_mac *mac, const struct zircon_aes *aes, void *memory,
                   const uint8_t secret[ZC_KEY_SIZE], enum zc_use use)
{
    zc_cipher_derive(&mac->cipher, aes, memory, secret, use);
    return make_subkey(mac);
}

bool zc_keys_derive(struct zircon_keys *keys, const struct zircon_aes *aes, void *memory,
                    const uint8_t secret[ZC_KEY_SIZE], enum zc_use use)
{
    keys->cipher.aes = NULL;
    if (!zc_mac_derive(&keys->mac, aes, memory, secret, use))
        return false;
    return zc_cipher_derive(&keys->cipher, aes, (uint8_t *)memory + aes->key_size, secret,
                            (enum zc_use)(use + 1));
}

void zc_keys_unload(struct zircon_keys *keys)
{
    zc_mac_unload(&keys->mac);
    zc_cipher_unload(&keys->cipher);
}

void zc_cmac_start(struct zc_cmac *cmac, const struct zircon_mac *mac, const uint8_t *bytes,
                   size_t size)
{
    *cmac = (struct zc_cmac){.mac = mac, .ok = true};
    zc_cmac_add(cmac, bytes, size);
}

void zc_cmac_add(struct zc_cmac *cmac, const uint8_t *bytes, size_t size)
{
    while (size) {
        /* A full block waits until more follows, because the last one is treated differently. */
        if (cmac->used == ZC_BLOCK) {
            cmac->ok &= zc_encrypt(&cmac->mac->cipher, cmac->block);
            cmac->used = 0;
        }
        size_t part = (size_t)ZC_BLOCK - cmac->used;
        if (part > size)
            part = size;
        if (part == ZC_BLOCK)
            zc_xor(cmac->block, bytes, ZC_BLOCK); /* one instruction on a host */
        else
            zc_xor(cmac->block + cmac->used, bytes, part);
        cmac->used = (uint8_t)(cmac->used + part);
        bytes += part;
        size -= part;
    }
}

bool zc_cmac_finish(struct zc_cmac *cmac, uint8_t start[ZC_TAG_SIZE])
{
    uint8_t doubled[ZC_BLOCK];
    const uint8_t *subkey = cmac->mac->subkey;
    if (cmac->used < ZC_BLOCK) {
        cmac->block[cmac->used] ^= 0x80;
        zc_double_block(doubled, subkey);
        subkey = doubled;
    }
    zc_xor(cmac->block, subkey, ZC_BLOCK);
    cmac->ok &= zc_encrypt(&cmac->mac->cipher, cmac->block);
    memcpy(start, cmac->block, ZC_TAG_SIZE);
    return cmac->ok;
}

bool zc_cmac(const struct zircon_mac *mac, const uint8_t *bytes, size_t size,
             uint8_t out[ZC_TAG_SIZE])
{
    struct zc_cmac cmac;
    zc_cmac_start(&cmac, mac, bytes, size);
    return zc_cmac_finish(&cmac, out);
}
