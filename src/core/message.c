#include "core/message.h"

#include "core/bytes.h"

enum {
    NONCE_HEADER = 7 /* how many of the header's last bytes go into the nonce */
};

unsigned zc_message_version(const uint8_t *datagram, size_t size)
{
    if (size < ZC_MESSAGE_OVERHEAD || size > ZIRCON_MAX_DATAGRAM ||
        zc_slot(datagram[size - 1]) != ZC_SLOT_MANAGEMENT ||
        (zc_get32(datagram) & ~UINT32_C(0xFF)) != ZC_MAGIC)
        return 0;
    return datagram[ZC_VERSION_AT];
}

bool zc_message_fits_base(const struct zc_mark *mark, size_t size)
{
    size_t body_size = size - ZC_MESSAGE_OVERHEAD;
    if (zc_mark_flags(mark) & ZC_FLAG_DOWN)
        return body_size == ZC_KEY_BODY_SIZE || body_size == ZC_SHORT_KEY_SIZE;
    return body_size == ZC_HELLO_SIZE || body_size == ZC_DETACHED_SIZE ||
           body_size == ZC_SHORT_DETACHED_SIZE;
}

void zc_nudge_write(uint8_t nudge[ZC_NUDGE_SIZE])
{
    zc_put32(nudge, ZC_MAGIC | ZC_VERSION);
}

bool zc_is_nudge(const uint8_t *datagram, size_t size)
{
    return size == ZC_NUDGE_SIZE && zc_get32(datagram) == (ZC_MAGIC | ZC_VERSION);
}

/* Counter mode. The seal and most of the header make the nonce, so a repeat of either is safe. */
static bool crypt(const struct zircon_cipher *cipher, const struct zc_mark *mark, uint8_t *bytes,
                  size_t size)
{
    for (uint8_t counter = 0; size; counter++) {
        uint8_t stream[ZC_BLOCK];
        memcpy(stream, mark->tag, ZC_TAG_SIZE);
        memcpy(stream + ZC_TAG_SIZE, mark->header + ZC_HEADER_SIZE - NONCE_HEADER, NONCE_HEADER);
        stream[ZC_BLOCK - 1] = counter;
        if (!zc_encrypt(cipher, stream))
            return false;

        size_t part = size < ZC_BLOCK ? size : ZC_BLOCK;
        zc_xor(bytes, stream, part);
        bytes += part;
        size -= part;
    }
    return true;
}

bool zc_message_write(const struct zircon_keys *seal, const struct zircon_keys *network,
                      struct zc_mark *mark, enum zc_type type, uint8_t *datagram, size_t body_size)
{
    size_t size = ZC_BODY_AT + body_size;
    zc_put32(datagram, ZC_MAGIC | ZC_VERSION);
    datagram[ZC_TYPE_AT] = (uint8_t)type;
    if (!zc_mark_mac(&seal->mac, mark, datagram, size, mark->tag) ||
        !crypt(&seal->cipher, mark, datagram + ZC_TYPE_AT, size - ZC_TYPE_AT))
        return false;

    struct zc_payload payload;
    zc_payload_start(&payload, network, datagram, size);
    return zc_mark_write(&payload, mark, datagram + size);
}

enum zircon_status zc_message_read_label(const struct zircon_keys *network, const uint8_t *datagram,
                                         size_t size, struct zc_mark *mark)
{
    struct zc_payload payload;
    size -= ZIRCON_WATERMARK_SIZE;
    zc_payload_start(&payload, network, datagram, size);
    return zc_mark_read(&payload, datagram + size, mark);
}

enum zircon_status zc_message_unseal(const struct zircon_keys *seal, const struct zc_mark *mark,
                                     uint8_t *datagram, size_t size)
{
    uint8_t tag[ZC_TAG_SIZE];
    size -= ZIRCON_WATERMARK_SIZE;
    if (!crypt(&seal->cipher, mark, datagram + ZC_TYPE_AT, size - ZC_TYPE_AT) ||
        !zc_mark_mac(&seal->mac, mark, datagram, size, tag))
        return ZIRCON_CIPHER_FAILED;
    return zc_equal(tag, mark->tag, ZC_TAG_SIZE) ? ZIRCON_OK : ZIRCON_REJECTED;
}

bool zc_hello_proof(const struct zircon_keys *network, uint32_t node, uint8_t proof[ZC_TAG_SIZE])
{
    /* Four bytes: shorter than anything else that this key ever covers. */
    uint8_t id[4];
    zc_put32(id, node);
    return zc_cmac(&network->mac, id, sizeof id, proof);
}
