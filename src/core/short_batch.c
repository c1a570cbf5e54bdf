#include "core/short_batch.h"

uint8_t *zc_short_batch_write(uint8_t *p, const struct zc_batch *batch)
{
    zc_put32(p, batch->clock);
    p = zc_put_varint(p + sizeof batch->clock, batch->first);
    p = zc_put_varint(p, batch->watched_ms / 1000);
    p = zc_put_varint(p, (batch->backlog_ms + 999) / 1000);
    return zc_put_varint(p, batch->first_age);
}

static uint32_t in_ms(uint32_t seconds)
{
    return seconds < UINT32_MAX / 1000 ? seconds * 1000 : UINT32_MAX;
}

const uint8_t *zc_short_batch_read(const uint8_t *p, const uint8_t *end, struct zc_batch *batch)
{
    if ((size_t)(end - p) < sizeof batch->clock)
        return NULL;
    uint32_t watched_s = 0;
    uint32_t backlog_s = 0;
    batch->clock = zc_get32(p);
    batch->clock_set = true;
    batch->asks = false;
    p = zc_get_varint(p + sizeof batch->clock, end, &batch->first);
    p = zc_get_varint(zc_get_varint(p, end, &watched_s), end, &backlog_s);
    batch->watched_ms = in_ms(watched_s);
    batch->backlog_ms = in_ms(backlog_s);
    return zc_get_varint(p, end, &batch->first_age);
}
