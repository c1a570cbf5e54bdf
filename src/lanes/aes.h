/*
 * AES for many blocks. One takes some 40 cycles from start to end, but a processor can begin
 * another every five, if that does not wait for the first.
 */
#ifndef ZIRCON_LANES_AES_H
#define ZIRCON_LANES_AES_H

#include "core/cmac.h"

enum {
    MAX_LANES = 64
};

struct aes_block {
    _Alignas(ZC_BLOCK) uint8_t bytes[ZC_BLOCK];
};

/* The key must have been loaded with zircon_nettle_aes. */
void encrypt_many(const struct zircon_cipher *cipher, struct aes_block *blocks, size_t count);

#endif
