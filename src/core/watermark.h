/* The chained watermark. A packet is `size` bytes of payload, then the watermark. */
#ifndef ZIRCON_CORE_WATERMARK_H
#define ZIRCON_CORE_WATERMARK_H

#include "core/bytes.h"
#include "core/cmac.h"

/* A watermark in the clear, without its check. The check covers these bytes in this order. */
struct zc_mark {
    uint8_t header[ZC_HEADER_SIZE]; /* node (20 bits), flags (4 bits), seq (4), time (4) */
    uint8_t tag[ZC_TAG_SIZE];
    uint8_t clear;
};

void zc_mark_set_header(struct zc_mark *mark, uint32_t node, unsigned flags, uint32_t seq,
                        uint32_t time);
uint32_t zc_mark_node(const struct zc_mark *mark);
uint32_t zc_mark_seq(const struct zc_mark *mark);
uint32_t zc_mark_time(const struct zc_mark *mark);

static inline unsigned zc_mark_flags(const struct zc_mark *mark)
{
    return mark->header[ZC_HEADER_FLAGS_AT] & 0x0FU;
}

static inline unsigned zc_mark_hops(const struct zc_mark *mark)
{
    return mark->clear & (unsigned)ZC_HOPS_MASK;
}

/* Whether on-demand relays testify in this packet. Nobody can know how late a resend comes. */
static inline bool zc_mark_gets_testimony(const struct zc_mark *mark)
{
    return zc_mark_seq(mark) != 0 && !(zc_mark_flags(mark) & ZC_FLAG_ATTEMPT);
}

static inline unsigned zc_slot(uint8_t clear)
{
    return (unsigned)clear >> ZC_SLOT_SHIFT;
}

static inline uint8_t zc_clear_byte(unsigned slot, unsigned hops)
{
    return (uint8_t)(slot << ZC_SLOT_SHIFT | hops);
}

/* A source's tag, and a message's seal: the start of CMAC(reading, header). */
bool zc_mark_mac(const struct zircon_mac *mac, const struct zc_mark *mark, const uint8_t *reading,
                 size_t size, uint8_t out[ZC_TAG_SIZE]);

/* A relay's digest: the whole of that CMAC. */
bool zc_mark_digest(const struct zircon_mac *mac, const struct zc_mark *mark,
                    const uint8_t *reading, size_t size, uint8_t out[ZC_BLOCK]);

/* An on-demand relay's word on a source's previous numbers. All zeros makes no claim. */
struct zc_testimony {
    uint32_t boot;   /* the relay's; it speaks only for this one */
    uint8_t carried; /* bit n: the number n + 1 before this packet's */
    bool claims;
};

/* The block that the step encrypts. */
static inline void zc_step_block(const uint8_t digest[ZC_BLOCK], const uint8_t tag[ZC_TAG_SIZE],
                                 unsigned hop, const struct zc_testimony *testimony,
                                 uint8_t out[ZC_BLOCK])
{
    uint8_t block[ZC_BLOCK] = {0};
    memcpy(block + ZC_STEP_TAG_AT, tag, ZC_TAG_SIZE);
    if (testimony && testimony->claims) {
        zc_put32(block + ZC_STEP_BOOT_AT, testimony->boot);
        block[ZC_STEP_CARRIED_AT] = testimony->carried;
        hop |= ZC_STEP_CLAIMS;
    }
    zc_xor(block, digest, ZC_BLOCK);
    block[ZC_STEP_HOP_AT] = (uint8_t)(ZC_STEP_MARK | hop);
    memcpy(out, block, ZC_BLOCK);
}

/*
 * The step: what relay number `hop` (from 1) makes of `tag`. The first ZC_TAG_SIZE bytes of `out`,
 * which may be `tag`, are the new tag. `testimony` may be NULL.
 */
bool zc_mark_step(const struct zircon_cipher *chain, const uint8_t digest[ZC_BLOCK],
                  const uint8_t tag[ZC_TAG_SIZE], unsigned hop,
                  const struct zc_testimony *testimony, uint8_t out[ZC_BLOCK]);

/* The step of release 1, which covers neither the reading nor its time. */
bool zc_mark_old_step(const struct zircon_cipher *chain, const struct zc_mark *mark,
                      const uint8_t tag[ZC_TAG_SIZE], unsigned hop, uint8_t out[ZC_BLOCK]);

/* The block whose encryption masks the header. The rest of the watermark is the nonce, as in SIV.
 */
static inline void zc_mask_block(const uint8_t watermark[ZIRCON_WATERMARK_SIZE],
                                 uint8_t out[ZC_BLOCK])
{
    memcpy(out, watermark + ZC_TAG_AT, ZC_TAG_SIZE);
    memcpy(out + ZC_TAG_SIZE, watermark + ZC_CHECK_AT, ZC_CHECK_SIZE);
    zc_put32(out + ZC_TAG_SIZE + ZC_CHECK_SIZE, (uint32_t)watermark[ZC_CLEAR_AT] << 24);
}

/* The check's CMAC over the payload alone, which a relay uses for both reading and writing. */
struct zc_payload {
    const struct zircon_keys *network;
    struct zc_cmac cmac;
};

void zc_payload_start(struct zc_payload *payload, const struct zircon_keys *network,
                      const uint8_t *bytes, size_t size);
bool zc_mark_write(const struct zc_payload *payload, const struct zc_mark *mark,
                   uint8_t watermark[ZIRCON_WATERMARK_SIZE]);

/* ZIRCON_OK, ZIRCON_REJECTED or ZIRCON_CIPHER_FAILED. A rejected `mark` is a hint at best. */
enum zircon_status zc_mark_read(const struct zc_payload *payload,
                                const uint8_t watermark[ZIRCON_WATERMARK_SIZE],
                                struct zc_mark *mark);

#endif
