/*
 * The latest readings of a source that asks for no confirmations. Those that turn out to have left
 * under an outdated key are sent again under the new one. It does no I/O.
 */
#ifndef ZIRCON_SENDER_RECENT_H
#define ZIRCON_SENDER_RECENT_H

#include "sender/window.h"

struct recent_readings;

/* It keeps the latest `count`. */
struct recent_readings *recent_new(size_t count);
void recent_free(struct recent_readings *recent);

/* Keeps a copy of a reading that was just sent under the key of `epoch`. */
void recent_add(struct recent_readings *recent, const uint8_t *reading, size_t size,
                const struct zircon_stamp *stamp, uint32_t epoch);

/*
 * The key has changed, and its message says that numbers up to `delivered` have arrived. `refused`
 * means that a neighbour had turned something away.
 */
void recent_rekey(struct recent_readings *recent, uint32_t epoch, uint32_t delivered, bool refused);

/* The reading to send again now, or NULL. It stays the same until recent_resent(). */
struct pending *recent_due(struct recent_readings *recent);
void recent_resent(struct recent_readings *recent);

#endif
