/*
 * A relay's copy filter.
 *
 * One reading can come in several versions, with other tags or hop counts. A relay cannot tell
 * which is the true one, so it passes each on: else a captured neighbour could shut out the real
 * packet by being first. The exception is a neighbour that echoes, such as the next hop, a loop or
 * a shared medium, where each version passed on would come back as another.
 */
#ifndef ZIRCON_CORE_COPIES_H
#define ZIRCON_CORE_COPIES_H

#include "core/watermark.h"

/* Where the filter keeps a packet whose digest begins with `hash`. */
static inline struct zircon_seen *zc_copies_place(const struct zircon_relay *relay, uint32_t hash)
{
    return &relay->config.seen[hash & (relay->config.seen_count - 1)];
}

/*
 * Notes a packet, and returns ZIRCON_OK if it should go on, or else ZIRCON_COPY or ZIRCON_REPLAY.
 * `digest` covers its reading and header, and `version` its tag and hop count too. Both are under
 * the relay's own keys, so that nobody can craft a packet that shuts out another.
 */
enum zircon_status zc_copies_judge(struct zircon_relay *relay, const struct zc_mark *mark,
                                   const uint8_t digest[ZC_TAG_SIZE], uint32_t version,
                                   const struct zircon_address *from, uint32_t now);

/* Notes a management message. True if it was seen before. */
bool zc_copies_seen_message(struct zircon_relay *relay, uint32_t seal, uint32_t check);

/* A hash of the address, which is never 0. */
uint16_t zc_neighbour(const struct zircon_address *address);

bool zc_copies_is_echoing(const struct zircon_relay *relay, const struct zircon_address *from);

/* Call it for a message under the relay's own seal, which only such a neighbour can have had. */
void zc_copies_note_echo(struct zircon_relay *relay, const struct zircon_address *from);

#endif
