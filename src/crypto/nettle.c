#include "zircon/aes.h"

#include <nettle/aes.h>
#include <string.h>

_Static_assert(sizeof(struct zircon_nettle_key) == sizeof(struct aes128_ctx),
               "the public key type must hold Nettle's schedule");

/* Nettle 4 wants its schedule on a 16-byte boundary, which the public key type does not promise. */
static bool is_aligned(const void *key)
{
    return (uintptr_t)key % _Alignof(struct aes128_ctx) == 0;
}

static void wipe(struct aes128_ctx *schedule)
{
    /* The compiler cannot see through this pointer, and so cannot leave the call out. */
    void *(*volatile set)(void *, int, size_t) = memset;
    set(schedule, 0, sizeof *schedule);
}

static bool load(void *key, const uint8_t bytes[16])
{
    if (is_aligned(key)) {
        aes128_set_encrypt_key(key, bytes);
        return true;
    }
    struct aes128_ctx schedule;
    aes128_set_encrypt_key(&schedule, bytes);
    memcpy(key, &schedule, sizeof schedule);
    wipe(&schedule);
    return true;
}

static void encrypt_with_copy(const void *key, uint8_t block[16])
{
    struct aes128_ctx schedule;
    memcpy(&schedule, key, sizeof schedule);
    aes128_encrypt(&schedule, AES_BLOCK_SIZE, block, block);
    wipe(&schedule);
}

static bool encrypt(const void *key, uint8_t block[16])
{
    if (_Alignof(struct aes128_ctx) <= _Alignof(struct zircon_nettle_key) || is_aligned(key))
        aes128_encrypt(key, AES_BLOCK_SIZE, block, block);
    else
        encrypt_with_copy(key, block);
    return true;
}

const struct zircon_aes zircon_nettle_aes = {
    .key_size = sizeof(struct zircon_nettle_key),
    .load = load,
    .encrypt = encrypt,
};
