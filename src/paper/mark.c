#include "paper/mark.h"

#include "core/bytes.h"

enum {
    ADDRESS_AT = 0,
    TIME_AT = 4,
    NUMBER_AT = 8,
    HOP_AT = 12,
    PADDING_AT = 13,
};

bool zc_paper_record(const struct zircon_cipher *key, const struct zc_paper_features *features,
                     uint8_t record[ZC_PAPER_RECORD_SIZE])
{
    zc_put32(record + ADDRESS_AT, features->address);
    zc_put32(record + TIME_AT, features->time);
    zc_put32(record + NUMBER_AT, features->number);
    record[HOP_AT] = features->hop;
    memset(record + PADDING_AT, 0, ZC_PAPER_RECORD_SIZE - PADDING_AT);
    return zc_encrypt(key, record);
}

bool zc_paper_features_read(struct zc_paper_features *features,
                            const uint8_t block[ZC_PAPER_RECORD_SIZE])
{
    features->address = zc_get32(block + ADDRESS_AT);
    features->time = zc_get32(block + TIME_AT);
    features->number = zc_get32(block + NUMBER_AT);
    features->hop = block[HOP_AT];
    return (block[PADDING_AT] | block[PADDING_AT + 1] | block[PADDING_AT + 2]) == 0;
}

bool zc_paper_generate(const struct zircon_cipher *key, zc_paper_hash *hash,
                       const struct zc_paper_features *features, const uint8_t *data, size_t size,
                       uint8_t watermark[ZIRCON_WATERMARK_SIZE])
{
    return zc_paper_record(key, features, watermark) &&
           hash(data, size, watermark + ZC_PAPER_RECORD_SIZE);
}

enum zircon_status zc_paper_check_integrity(zc_paper_hash *hash, const uint8_t *data, size_t size,
                                            const uint8_t watermark[ZIRCON_WATERMARK_SIZE])
{
    uint8_t part[ZC_PAPER_HASH_SIZE];
    if (!hash(data, size, part))
        return ZIRCON_CIPHER_FAILED;
    return zc_equal(part, watermark + ZC_PAPER_RECORD_SIZE, sizeof part) ? ZIRCON_OK
                                                                         : ZIRCON_REJECTED;
}

bool zc_paper_check_provenance(const uint8_t record[ZC_PAPER_RECORD_SIZE],
                               const uint8_t stored[ZC_PAPER_RECORD_SIZE])
{
    return zc_equal(record, stored, ZC_PAPER_RECORD_SIZE);
}
