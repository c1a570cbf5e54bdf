/* The key stream of an encrypted reading: AES in counter mode, from its number and capture time. */
#ifndef ZIRCON_CORE_ENCRYPTION_H
#define ZIRCON_CORE_ENCRYPTION_H

#include "core/cmac.h"

/* What a port points to. A source reaches the code only through this, so others do not link it. */
struct zircon_encryption {
    enum zircon_status (*load)(struct zircon_source *source, const uint8_t node_key[ZC_KEY_SIZE]);
    enum zircon_status (*transmit)(struct zircon_source *source, uint8_t *reading, size_t size,
                                   struct zircon_stamp *stamp);
};

/* Encrypts or decrypts the bytes from `start`, a multiple of ZC_BLOCK, up to `end`. */
bool zc_reading_crypt(const struct zircon_cipher *cipher, uint32_t seq, uint32_t time,
                      uint8_t *reading, size_t start, size_t end);

#endif
