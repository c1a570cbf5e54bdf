/*
 * The body of a ZC_RECORDS message. It begins: first (4), clock (4), flags (1), then
 * watched_ms, backlog_ms and the first record's age as varints. Each record is: form and hop (1),
 * kind (1; only for an incident), origin and seq (varints; unless it follows on), milliseconds
 * since the record before (varint), evidence (4).
 */
#ifndef ZIRCON_CORE_BATCH_H
#define ZIRCON_CORE_BATCH_H

#include "core/bytes.h"
#include "core/wire.h"

enum {
    ZC_MAX_BATCH_HEAD = 24,
    ZC_MAX_RECORD = 19,
    ZC_MIN_RECORD = 6
};

enum zc_record_kind {
    ZC_CARRIED, /* evidence: the start of the incoming tag (2) and of the digest (2) */
    /*
     * Incidents are counted, and one record tells of many. Its evidence is the count. Its origin,
     * seq and hop are those of the latest datagram, if that could be read.
     */
    ZC_REJECTED,
    ZC_REPLAYED,
    ZC_OVERFLOWED,
};

/* A struct zircon_record's `origin` word. */
#define ZC_RECORD_ACKED UINT32_C(0x80000000)

static inline uint32_t zc_record_word(enum zc_record_kind kind, uint32_t origin, unsigned hop)
{
    return (uint32_t)kind << 26 | (uint32_t)hop << 20 | origin;
}

static inline uint32_t zc_record_origin(const struct zircon_record *record)
{
    return record->origin & ZC_MAX_NODE;
}

static inline unsigned zc_word_hop(uint32_t word)
{
    return (unsigned)(word >> 20) & ZC_HOPS_MASK;
}

static inline unsigned zc_record_hop(const struct zircon_record *record)
{
    return zc_word_hop(record->origin);
}

static inline enum zc_record_kind zc_record_kind(const struct zircon_record *record)
{
    return (enum zc_record_kind)(record->origin >> 26 & 3);
}

static inline uint32_t zc_evidence(const uint8_t *incoming_tag, const uint8_t *digest)
{
    return (uint32_t)zc_get16(incoming_tag) << 16 | zc_get16(digest);
}

/* Ages are in milliseconds before the batch was sent. */
struct zc_batch {
    uint32_t first; /* the number of the first record, counted from the relay's boot */
    uint32_t clock; /* the gateway's clock at sending, or somewhat less */
    bool clock_set;
    bool asks; /* the relay holds each packet while it asks the gateway */
    /* With this batch the gateway has every record that is between these two ages. */
    uint32_t watched_ms, backlog_ms;
    uint32_t first_age;
};

/* Each returns the position after what it wrote, or read; NULL for bytes that make no sense. */
uint8_t *zc_batch_write(uint8_t *p, const struct zc_batch *batch);
const uint8_t *zc_batch_read(const uint8_t *p, const uint8_t *end, struct zc_batch *batch);

/* For the first record, `previous` is zeros but for the time. */
uint8_t *zc_record_write(uint8_t *p, const struct zircon_record *record,
                         const struct zircon_record *previous);
/* `record` holds the previous one on entry. */
const uint8_t *zc_record_read(const uint8_t *p, const uint8_t *end, struct zircon_record *record);

#endif
