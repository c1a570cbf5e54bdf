/* Loaded keys, key derivation and AES-CMAC (RFC 4493). Functions return false if AES fails. */
#ifndef ZIRCON_CORE_CMAC_H
#define ZIRCON_CORE_CMAC_H

#include "core/wire.h"

/* What a derived key is for. */
enum zc_use {
    /* From the master secret. */
    ZC_USE_NODE = 1,
    ZC_USE_NETWORK = 2,
    ZC_USE_BASE = 3,
    ZC_USE_TICKET = 20, /* no key, but the ticket of a question */
    /* From a node key. */
    ZC_USE_TAG = 4,
    ZC_USE_CHAIN = 5,
    ZC_USE_DIGEST = 6,
    ZC_USE_SEAL = 7, /* and 8, which encrypts */
    ZC_USE_READING = 16,
    /* From a network key or the base key. */
    ZC_USE_CHECK = 9, /* and 10, which encrypts */
};

struct zc_cmac {
    uint8_t block[ZC_BLOCK]; /* first, so that a copy of the struct stores it in one piece */
    const struct zircon_mac *mac;
    uint8_t used;
    bool ok;
};

/* `memory` is aes->key_size bytes. Unloading a cipher that is all zeros does nothing. */
bool zc_cipher_load(struct zircon_cipher *cipher, const struct zircon_aes *aes, void *memory,
                    const uint8_t key[ZC_KEY_SIZE]);
void zc_cipher_unload(struct zircon_cipher *cipher);
bool zc_mac_load(struct zircon_mac *mac, const struct zircon_aes *aes, void *memory,
                 const uint8_t key[ZC_KEY_SIZE]);
void zc_mac_unload(struct zircon_mac *mac);

inline bool zc_encrypt(const struct zircon_cipher *cipher, uint8_t block[ZC_BLOCK])
{
    if (!cipher->aes)
        return false;
    return cipher->aes->encrypt(cipher->key, block);
}

/* key = AES(parent, "zircon", version, use, a, b) */
bool zc_derive(const struct zircon_cipher *parent, enum zc_use use, uint32_t a, uint32_t b,
               uint8_t key[ZC_KEY_SIZE]);

/* Each derives from `secret` and loads into `memory`: one key's worth, or two for zc_keys. */
bool zc_cipher_derive(struct zircon_cipher *cipher, const struct zircon_aes *aes, void *memory,
                      const uint8_t secret[ZC_KEY_SIZE], enum zc_use use);
bool zc_mac_derive(struct zircon_mac *mac, const struct zircon_aes *aes, void *memory,
                   const uint8_t secret[ZC_KEY_SIZE], enum zc_use use);
bool zc_keys_derive(struct zircon_keys *keys, const struct zircon_aes *aes, void *memory,
                    const uint8_t secret[ZC_KEY_SIZE], enum zc_use use);
void zc_keys_unload(struct zircon_keys *keys);

/* Multiplies by x in GF(2^128), without a branch on the secret top bit. `out` may be `in`. */
void zc_double_block(uint8_t out[ZC_BLOCK], const uint8_t in[ZC_BLOCK]);

/* Copy a struct zc_cmac to finish one prefix in two ways. The whole MAC stays in `block`. */
void zc_cmac_start(struct zc_cmac *cmac, const struct zircon_mac *mac, const uint8_t *bytes,
                   size_t size);
void zc_cmac_add(struct zc_cmac *cmac, const uint8_t *bytes, size_t size);
bool zc_cmac_finish(struct zc_cmac *cmac, uint8_t start[ZC_TAG_SIZE]);

/* The start of the CMAC of `bytes`. */
bool zc_cmac(const struct zircon_mac *mac, const uint8_t *bytes, size_t size,
             uint8_t out[ZC_TAG_SIZE]);

#endif
