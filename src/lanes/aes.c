#include "lanes/aes.h"

#include <nettle/aes.h>
#include <string.h>

void encrypt_many(const struct zircon_cipher *cipher, struct aes_block *blocks, size_t count)
{
    if ((uintptr_t)cipher->key % _Alignof(struct aes128_ctx) == 0) {
        aes128_encrypt(cipher->key, count * ZC_BLOCK, (uint8_t *)blocks, (uint8_t *)blocks);
        return;
    }
    /* Nettle 4 wants more alignment than a key's type promises. */
    struct aes128_ctx schedule;
    memcpy(&schedule, cipher->key, sizeof schedule);
    aes128_encrypt(&schedule, count * ZC_BLOCK, (uint8_t *)blocks, (uint8_t *)blocks);
    explicit_bzero(&schedule, sizeof schedule);
}
