/*
 * The paper's watermark: W = ENC(K, address, time, number, hop) followed by 8 bytes of H(d).
 * The data d is the sensing time, the source's packet number k, and the reading.
 */
#ifndef ZIRCON_PAPER_MARK_H
#define ZIRCON_PAPER_MARK_H

#include "core/cmac.h"

enum {
    ZC_PAPER_TIME_AT = 0, /* in d */
    ZC_PAPER_NUMBER_AT = 4,
    ZC_PAPER_READING_AT = 8,
    ZC_PAPER_RECORD_SIZE = ZC_BLOCK, /* the watermark is a record, then a hash part */
    ZC_PAPER_HASH_SIZE = 8,
    ZC_PAPER_FIRST_HOP = 1, /* the source's index */
};

/* Writes the start of the digest of `data`. The profile uses SHA-256. False if it fails. */
typedef bool zc_paper_hash(const uint8_t *data, size_t size, uint8_t part[ZC_PAPER_HASH_SIZE]);

/* What a record says of the node that made it. */
struct zc_paper_features {
    uint32_t address; /* IPv4 */
    uint32_t time;    /* of sensing at a source, of reception at a relay */
    uint32_t number;  /* this node's own count of packets */
    uint8_t hop;
};

/* The provenance record p = ENC(K, features). False if the cipher fails. */
bool zc_paper_record(const struct zircon_cipher *key, const struct zc_paper_features *features,
                     uint8_t record[ZC_PAPER_RECORD_SIZE]);

/* Reads a record that was decrypted. False if its padding shows another key, or damage. */
bool zc_paper_features_read(struct zc_paper_features *features,
                            const uint8_t block[ZC_PAPER_RECORD_SIZE]);

/* The generation procedure of Algorithms 1 and 3, over the `size` bytes of d. */
bool zc_paper_generate(const struct zircon_cipher *key, zc_paper_hash *hash,
                       const struct zc_paper_features *features, const uint8_t *data, size_t size,
                       uint8_t watermark[ZIRCON_WATERMARK_SIZE]);

/* The integrity check of Algorithms 2, 4 and 5: ZIRCON_OK, _REJECTED or _CIPHER_FAILED. */
enum zircon_status zc_paper_check_integrity(zc_paper_hash *hash, const uint8_t *data, size_t size,
                                            const uint8_t watermark[ZIRCON_WATERMARK_SIZE]);

/* Their provenance check: whether the record that begins a watermark is the stored one. */
bool zc_paper_check_provenance(const uint8_t record[ZC_PAPER_RECORD_SIZE],
                               const uint8_t stored[ZC_PAPER_RECORD_SIZE]);

#endif
