/* The paper profile's hash function on a host. */
#ifndef ZIRCON_PAPER_HASH_H
#define ZIRCON_PAPER_HASH_H

#include "base/digest.h"
#include "paper/mark.h"

static inline bool paper_sha256(const uint8_t *data, size_t size, uint8_t part[ZC_PAPER_HASH_SIZE])
{
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, size, data);
    TAKE_DIGEST(sha256_digest, &hash, ZC_PAPER_HASH_SIZE, part);
    return true;
}

#endif
