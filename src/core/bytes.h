/* Integers on the wire, and the handling of secret bytes. */
#ifndef ZIRCON_CORE_BYTES_H
#define ZIRCON_CORE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h> /* memcpy, memmove and memset alone, which every C compiler requires */

static inline uint16_t zc_get16(const uint8_t *p)
{
    return (uint16_t)((unsigned)p[0] << 8 | p[1]);
}

static inline void zc_put16(uint8_t *p, uint16_t value)
{
    p[0] = (uint8_t)(value >> 8);
    p[1] = (uint8_t)value;
}

/* GCC's -Os does not find the two-instruction forms of these by itself. */
#if defined __GNUC__ && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
static inline uint32_t zc_get32(const uint8_t *p)
{
    uint32_t value;
    __builtin_memcpy(&value, p, sizeof value);
    return __builtin_bswap32(value);
}

static inline void zc_put32(uint8_t *p, uint32_t value)
{
    value = __builtin_bswap32(value);
    __builtin_memcpy(p, &value, sizeof value);
}
#else
static inline uint32_t zc_get32(const uint8_t *p)
{
    return (uint32_t)zc_get16(p) << 16 | zc_get16(p + 2);
}

static inline void zc_put32(uint8_t *p, uint32_t value)
{
    zc_put16(p, (uint16_t)(value >> 16));
    zc_put16(p + 2, (uint16_t)value);
}
#endif

/* Inline but not static, here and elsewhere: hosts expand it, and a small device keeps one copy. */
inline void zc_xor(uint8_t *restrict into, const uint8_t *restrict from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        into[i] ^= from[i];
}

/* Whether `now` has reached `when`, on a clock that wraps. */
static inline bool zc_reached(uint32_t now, uint32_t when)
{
    return now - when < UINT32_C(0x80000000);
}

/* LEB128. Each returns the position after the number; NULL if it is cut short or `p` is NULL. */
uint8_t *zc_put_varint(uint8_t *p, uint32_t value);
const uint8_t *zc_get_varint(const uint8_t *p, const uint8_t *end, uint32_t *value);

/* Compares in constant time. */
bool zc_equal(const uint8_t *a, const uint8_t *b, size_t size);
void zc_wipe(void *secret, size_t size);

/* FNV-1a. It finds things and catches accidents; it authenticates nothing. */
uint32_t zc_checksum(const uint8_t *bytes, size_t size);

#endif
