/* What a node remembers across a power cut: its counter, its boots and the network key. */
#ifndef ZIRCON_CORE_STATE_H
#define ZIRCON_CORE_STATE_H

#include "core/wire.h"

/* Where a node's loaded keys lie in port->keys. */
enum {
    ZC_KEY_TAG = 0,
    ZC_KEY_SEAL = 1,    /* two */
    ZC_KEY_NETWORK = 3, /* two for each key slot */
    ZC_KEY_CHAIN = ZIRCON_SOURCE_KEYS,
    ZC_KEY_DIGEST,
};

static inline void *zc_key_memory(const struct zircon_port *port, unsigned index)
{
    return (uint8_t *)port->keys + index * port->aes->key_size;
}

/* Loads a network key, or the base key, into its key slot. */
bool zc_load_network_key(struct zircon_source *source, unsigned slot,
                         const uint8_t key[ZC_KEY_SIZE]);

/*
 * Loads the state, or starts it from the identity, and counts this boot in memory. Needs the seal
 * keys.
 */
enum zircon_status zc_state_start(struct zircon_source *source,
                                  const uint8_t identity[ZIRCON_IDENTITY_SIZE]);

/* Makes source->seq safe to use, and moves past it. */
enum zircon_status zc_state_take_number(struct zircon_source *source);

/* Makes the next `count` numbers safe too, for a source so fast that its writes would slow it. */
enum zircon_status zc_state_reserve_ahead(struct zircon_source *source, uint32_t count);

/* Saves the state, and hands back the reserved numbers that were not used. */
enum zircon_status zc_state_release(struct zircon_source *source);

/* An epoch's key and the one before it. Given only one, or none, the node's own keys follow. */
struct zc_new_keys {
    uint32_t epoch;
    const uint8_t *bytes;
    size_t size;
};

/* Takes them up, and saves them. */
enum zircon_status zc_state_set_keys(struct zircon_source *source, const struct zc_new_keys *keys);

#endif
