#include "core/watermark.h"

#include "core/bytes.h"

_Static_assert(sizeof(struct zc_mark) == ZC_CHECK_AT + 1, "the check reads a mark as bytes");

void zc_mark_set_header(struct zc_mark *mark, uint32_t node, unsigned flags, uint32_t seq,
                        uint32_t time)
{
    zc_put32(mark->header + ZC_HEADER_NODE_AT, node << 12 | (uint32_t)flags << 8);
    zc_put32(mark->header + ZC_HEADER_SEQ_AT, seq);
    zc_put32(mark->header + ZC_HEADER_TIME_AT, time);
}

uint32_t zc_mark_node(const struct zc_mark *mark)
{
    return zc_get32(mark->header + ZC_HEADER_NODE_AT) >> 12;
}

uint32_t zc_mark_seq(const struct zc_mark *mark)
{
    return zc_get32(mark->header + ZC_HEADER_SEQ_AT);
}

uint32_t zc_mark_time(const struct zc_mark *mark)
{
    return zc_get32(mark->header + ZC_HEADER_TIME_AT);
}

bool zc_mark_mac(const struct zircon_mac *mac, const struct zc_mark *mark, const uint8_t *reading,
                 size_t size, uint8_t out[ZC_TAG_SIZE])
{
    struct zc_cmac cmac;
    zc_cmac_start(&cmac, mac, reading, size);
    zc_cmac_add(&cmac, mark->header, ZC_HEADER_SIZE);
    return zc_cmac_finish(&cmac, out);
}

bool zc_mark_digest(const struct zircon_mac *mac, const struct zc_mark *mark,
                    const uint8_t *reading, size_t size, uint8_t out[ZC_BLOCK])
{
    struct zc_cmac cmac;
    zc_cmac_start(&cmac, mac, reading, size);
    zc_cmac_add(&cmac, mark->header, ZC_HEADER_SIZE);
    bool ok = zc_cmac_finish(&cmac, out);
    memcpy(out, cmac.block, ZC_BLOCK);
    return ok;
}

bool zc_mark_step(const struct zircon_cipher *chain, const uint8_t digest[ZC_BLOCK],
                  const uint8_t tag[ZC_TAG_SIZE], unsigned hop,
                  const struct zc_testimony *testimony, uint8_t out[ZC_BLOCK])
{
    zc_step_block(digest, tag, hop, testimony, out);
    return zc_encrypt(chain, out);
}

bool zc_mark_old_step(const struct zircon_cipher *chain, const struct zc_mark *mark,
                      const uint8_t tag[ZC_TAG_SIZE], unsigned hop, uint8_t out[ZC_BLOCK])
{
    memmove(out, tag, ZC_TAG_SIZE);
    memcpy(out + ZC_TAG_SIZE, mark->header, ZC_HEADER_TIME_AT); /* origin, flags and seq */
    out[ZC_BLOCK - 1] = (uint8_t)hop;
    return zc_encrypt(chain, out);
}

void zc_payload_start(struct zc_payload *payload, const struct zircon_keys *network,
                      const uint8_t *bytes, size_t size)
{
    payload->network = network;
    zc_cmac_start(&payload->cmac, &network->mac, bytes, size);
}

/* The check is the start of `mac`. */
static bool compute_check(const struct zc_payload *payload, const struct zc_mark *mark,
                          uint8_t mac[ZC_TAG_SIZE])
{
    struct zc_cmac cmac = payload->cmac;
    zc_cmac_add(&cmac, (const uint8_t *)mark, sizeof *mark);
    return zc_cmac_finish(&cmac, mac);
}

/* Encrypts or decrypts a header. */
static bool mask_header(const struct zircon_cipher *cipher, const uint8_t *watermark,
                        const uint8_t *in, uint8_t *out)
{
    uint8_t mask[ZC_BLOCK];
    zc_mask_block(watermark, mask);
    bool ok = zc_encrypt(cipher, mask);
    zc_xor(mask, in, ZC_HEADER_SIZE);
    memcpy(out, mask, ZC_HEADER_SIZE);
    return ok;
}

bool zc_mark_write(const struct zc_payload *payload, const struct zc_mark *mark,
                   uint8_t watermark[ZIRCON_WATERMARK_SIZE])
{
    uint8_t check[ZC_TAG_SIZE];
    if (!compute_check(payload, mark, check))
        return false;
    memcpy(watermark + ZC_TAG_AT, mark->tag, ZC_TAG_SIZE);
    memcpy(watermark + ZC_CHECK_AT, check, ZC_CHECK_SIZE);
    watermark[ZC_CLEAR_AT] = mark->clear;
    return mask_header(&payload->network->cipher, watermark, mark->header, watermark);
}

enum zircon_status zc_mark_read(const struct zc_payload *payload,
                                const uint8_t watermark[ZIRCON_WATERMARK_SIZE],
                                struct zc_mark *mark)
{
    uint8_t check[ZC_TAG_SIZE];
    memcpy(mark->tag, watermark + ZC_TAG_AT, ZC_TAG_SIZE);
    mark->clear = watermark[ZC_CLEAR_AT];
    if (!mask_header(&payload->network->cipher, watermark, watermark, mark->header) ||
        !compute_check(payload, mark, check))
        return ZIRCON_CIPHER_FAILED;
    return zc_equal(check, watermark + ZC_CHECK_AT, ZC_CHECK_SIZE) ? ZIRCON_OK : ZIRCON_REJECTED;
}
