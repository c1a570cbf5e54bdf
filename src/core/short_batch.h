/*
 * The body of a ZC_SHORT_RECORDS message: a batch whose head leaves room for a record in the
 * smallest frame. Its clock is set. After that come the first record's number, watched and backlog
 * in whole seconds, and the first record's age, all as varints.
 */
#ifndef ZIRCON_CORE_SHORT_BATCH_H
#define ZIRCON_CORE_SHORT_BATCH_H

#include "core/batch.h"

/* As zc_batch_write() and zc_batch_read(). Times are rounded so that they claim less. */
uint8_t *zc_short_batch_write(uint8_t *p, const struct zc_batch *batch);
const uint8_t *zc_short_batch_read(const uint8_t *p, const uint8_t *end, struct zc_batch *batch);

#endif
