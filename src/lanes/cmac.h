/* Up to MAX_LANES CMACs side by side: the first block of each, then the second, and so on. */
#ifndef ZIRCON_LANES_CMAC_H
#define ZIRCON_LANES_CMAC_H

#include "lanes/aes.h"

/* A whole block after its end must be readable. */
struct cmac_text {
    const uint8_t *bytes;
    size_t size; /* not 0 */
};

/* Each text costs as much as the longest. */
void cmac_of_texts(const struct zircon_mac *key, const struct cmac_text *texts, size_t count,
                   struct aes_block *macs);

void cmac_under_keys(const struct zircon_mac *const *keys, size_t count, struct cmac_text text,
                     struct aes_block *macs);

#endif
