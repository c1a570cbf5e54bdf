#include "core/encryption.h"

#include "core/bytes.h"
#include "core/source.h"
#include "zircon/encryption.h"

enum {
    /* So much of a plain reading is set aside, to save the blocks that would decrypt it again. */
    KEPT_SIZE = 2 * ZC_BLOCK
};

bool zc_reading_crypt(const struct zircon_cipher *cipher, uint32_t seq, uint32_t time,
                      uint8_t *reading, size_t start, size_t end)
{
    uint8_t stream[ZC_BLOCK];
    bool ok = true;
    for (size_t at = start; ok && at < end; at += ZC_BLOCK) {
        memset(stream, 0, sizeof stream);
        zc_put32(stream + ZC_COUNTER_SEQ_AT, seq);
        zc_put32(stream + ZC_COUNTER_TIME_AT, time);
        stream[ZC_COUNTER_INDEX_AT] = (uint8_t)(at / ZC_BLOCK);
        ok = zc_encrypt(cipher, stream);
        zc_xor(reading + at, stream, end - at < ZC_BLOCK ? end - at : ZC_BLOCK);
    }
    zc_wipe(stream, sizeof stream);
    return ok;
}

static enum zircon_status load_reading_key(struct zircon_source *source,
                                           const uint8_t node_key[ZC_KEY_SIZE])
{
    const struct zircon_port *port = source->port;
    bool loaded = zc_cipher_derive(&source->reading, port->aes, port->encryption_key, node_key,
                                   ZC_USE_READING);
    return loaded ? ZIRCON_OK : ZIRCON_CIPHER_FAILED;
}

static enum zircon_status transmit_encrypted(struct zircon_source *source, uint8_t *reading,
                                             size_t size, struct zircon_stamp *stamp)
{
    uint8_t kept[KEPT_SIZE];
    size_t kept_size = size < KEPT_SIZE ? size : KEPT_SIZE;
    memcpy(kept, reading, kept_size);

    enum zircon_status status = ZIRCON_CIPHER_FAILED;
    if (zc_reading_crypt(&source->reading, stamp->seq, stamp->time, reading, 0, size))
        status = zc_source_transmit(source, reading, size, stamp);
    memcpy(reading, kept, kept_size);
    if (!zc_reading_crypt(&source->reading, stamp->seq, stamp->time, reading, KEPT_SIZE, size))
        status = ZIRCON_CIPHER_FAILED;

    /* A resend of bytes that are still encrypted would decrypt them for all to see. */
    if (status == ZIRCON_CIPHER_FAILED)
        stamp->seq = 0;
    return status;
}

const struct zircon_encryption zircon_encryption = {load_reading_key, transmit_encrypted};
