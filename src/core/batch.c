#include "core/batch.h"

enum {
    FORM_SHIFT = 6,
    FORM_FULL = 0,
    FORM_FOLLOWS = 1,
    FORM_INCIDENT = 2
};

uint8_t *zc_batch_write(uint8_t *p, const struct zc_batch *batch)
{
    zc_put32(p + ZC_BATCH_FIRST_AT, batch->first);
    zc_put32(p + ZC_BATCH_CLOCK_AT, batch->clock);
    p[ZC_BATCH_FLAGS_AT] = ZC_BATCH_WANTS_ECHO | (batch->clock_set ? ZC_BATCH_CLOCK_SET : 0) |
                           (batch->asks ? ZC_BATCH_ASKS : 0);
    p = zc_put_varint(p + ZC_BATCH_VARINTS_AT, batch->watched_ms);
    p = zc_put_varint(p, batch->backlog_ms);
    return zc_put_varint(p, batch->first_age);
}

const uint8_t *zc_batch_read(const uint8_t *p, const uint8_t *end, struct zc_batch *batch)
{
    if (end - p < ZC_BATCH_VARINTS_AT)
        return NULL;
    batch->first = zc_get32(p + ZC_BATCH_FIRST_AT);
    batch->clock = zc_get32(p + ZC_BATCH_CLOCK_AT);
    batch->clock_set = p[ZC_BATCH_FLAGS_AT] & ZC_BATCH_CLOCK_SET;
    batch->asks = p[ZC_BATCH_FLAGS_AT] & ZC_BATCH_ASKS;
    p = zc_get_varint(p + ZC_BATCH_VARINTS_AT, end, &batch->watched_ms);
    p = zc_get_varint(p, end, &batch->backlog_ms);
    return zc_get_varint(p, end, &batch->first_age);
}

uint8_t *zc_record_write(uint8_t *p, const struct zircon_record *record,
                         const struct zircon_record *previous)
{
    unsigned form = FORM_FULL;
    if (zc_record_kind(record) != ZC_CARRIED)
        form = FORM_INCIDENT;
    else if (zc_record_origin(record) == zc_record_origin(previous) &&
             record->seq == previous->seq + 1)
        form = FORM_FOLLOWS;

    *p++ = (uint8_t)(form << FORM_SHIFT | zc_record_hop(record));
    if (form == FORM_INCIDENT)
        *p++ = (uint8_t)zc_record_kind(record);
    if (form != FORM_FOLLOWS)
        p = zc_put_varint(zc_put_varint(p, zc_record_origin(record)), record->seq);
    p = zc_put_varint(p, record->time - previous->time);
    zc_put32(p, record->evidence);
    return p + 4;
}

const uint8_t *zc_record_read(const uint8_t *p, const uint8_t *end, struct zircon_record *record)
{
    if (end - p < ZC_MIN_RECORD)
        return NULL;
    unsigned form = (unsigned)*p >> FORM_SHIFT;
    unsigned hop = *p++ & (unsigned)ZC_HOPS_MASK;
    unsigned kind = form == FORM_INCIDENT ? *p++ : ZC_CARRIED;

    uint32_t origin = zc_record_origin(record);
    uint32_t pause = 0;
    record->seq++;
    if (form != FORM_FOLLOWS)
        p = zc_get_varint(zc_get_varint(p, end, &origin), end, &record->seq);
    p = zc_get_varint(p, end, &pause);
    if (!p || end - p < 4 || form > FORM_INCIDENT || kind > ZC_OVERFLOWED || origin > ZC_MAX_NODE)
        return NULL;

    record->origin = zc_record_word((enum zc_record_kind)kind, origin, hop);
    record->time += pause;
    record->evidence = zc_get32(p);
    return p + 4;
}
