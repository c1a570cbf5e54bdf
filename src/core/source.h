/* The parts of a source that relays and other profiles build on. */
#ifndef ZIRCON_CORE_SOURCE_H
#define ZIRCON_CORE_SOURCE_H

#include "core/identity.h"
#include "core/message.h"

/* As zircon_open(), for any profile. */
enum zircon_status zc_source_open(struct zircon_source *source, const struct zircon_port *port,
                                  const uint8_t identity[ZIRCON_IDENTITY_SIZE]);

/* Wipes the keys, a relay's too, and writes nothing. */
void zc_source_wipe(struct zircon_source *source);

/* The key slot that this node stamps with. */
static inline unsigned zc_source_slot(const struct zircon_source *source)
{
    return source->slot;
}

/* The longest reading that may be sent with these enum zircon_send_flags. */
size_t zc_source_room(const struct zircon_source *source, unsigned flags);

/* Gives a stamp the next sequence number, and in `marks` its header flags. */
enum zircon_status zc_source_number(struct zircon_source *source, struct zircon_stamp *stamp);

/* Stamps these very bytes with a stamp that has its number, and sends them. */
enum zircon_status zc_source_transmit(struct zircon_source *source, uint8_t *reading, size_t size,
                                      const struct zircon_stamp *stamp);

/* In the `marks` of a stamp that was numbered ahead: its next attempt is the first. */
enum {
    ZC_MARK_UNSENT = 0x80
};

/* Counts one more attempt in a stamp's `marks`. */
void zc_stamp_again(struct zircon_stamp *stamp);

/* Sends the gateway the body at datagram + ZC_BODY_AT. A watermark's room must follow it. */
enum zircon_status zc_source_post(struct zircon_source *source, enum zc_type type,
                                  uint8_t *datagram, size_t body_size);

/* Checks that a datagram is a management message with a label that this node accepts. */
enum zircon_status zc_source_read_label(const struct zircon_source *source, const uint8_t *datagram,
                                        size_t size, struct zc_mark *mark);

/*
 * Unseals a message from the gateway to this node, and acts on it. ZIRCON_IGNORED, here and from
 * the public receive functions, leaves an authentic type and body in the clear for the caller.
 */
enum zircon_status zc_source_take(struct zircon_source *source, const struct zc_mark *mark,
                                  uint8_t *datagram, size_t size);

#endif
