/*
 * Management messages. The label (a check under a network key) is for relays and the IDS filter;
 * the seal (a tag under the node's own key, which also keys the encryption) is for the two ends.
 */
#ifndef ZIRCON_CORE_MESSAGE_H
#define ZIRCON_CORE_MESSAGE_H

#include "core/watermark.h"

/*
 * The header of a message to the gateway holds the node's boot in `seq` and a counter in `time`.
 * One from the gateway holds a counter in `seq`, and in `time` the epoch that a relay must have
 * before it passes the message on.
 */

/* The clear byte of a message that is labelled under an epoch's key, or under the base key. */
static inline uint8_t zc_label_of_epoch(uint32_t epoch)
{
    return zc_clear_byte(ZC_SLOT_MANAGEMENT, (unsigned)(epoch & ZC_LABEL_EPOCH_MASK));
}

static inline uint8_t zc_label_of_base(void)
{
    return zc_clear_byte(ZC_SLOT_MANAGEMENT, ZC_LABEL_BASE);
}

/* The version in a datagram that has a management message's shape; 0 for anything else. */
unsigned zc_message_version(const uint8_t *datagram, size_t size);

/*
 * Only hellos, keys and a one-way source's detached watermarks may travel under the base key, which
 * revoked nodes keep.
 */
bool zc_message_fits_base(const struct zc_mark *mark, size_t size);

void zc_nudge_write(uint8_t nudge[ZC_NUDGE_SIZE]);
bool zc_is_nudge(const uint8_t *datagram, size_t size);

/*
 * Completes a message whose body is at datagram + ZC_BODY_AT, from the header and clear byte in
 * `mark`. It is then body_size + ZC_MESSAGE_OVERHEAD bytes long.
 */
bool zc_message_write(const struct zircon_keys *seal, const struct zircon_keys *network,
                      struct zc_mark *mark, enum zc_type type, uint8_t *datagram, size_t body_size);

/* Checks the label, and changes nothing. `size` is at least ZC_MESSAGE_OVERHEAD. */
enum zircon_status zc_message_read_label(const struct zircon_keys *network, const uint8_t *datagram,
                                         size_t size, struct zc_mark *mark);

/* Decrypts type and body in place, and checks the seal. On failure the bytes are garbage. */
enum zircon_status zc_message_unseal(const struct zircon_keys *seal, const struct zc_mark *mark,
                                     uint8_t *datagram, size_t size);

/* Shows that the sender of a hello holds the key of the epoch that it names. */
bool zc_hello_proof(const struct zircon_keys *network, uint32_t node, uint8_t proof[ZC_TAG_SIZE]);

#endif
