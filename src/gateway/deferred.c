#include "gateway/deferred.h"

enum {
    SHARED_BYTES = 4 << 20,
    OWN_BYTES = 16 << 10, /* for each neighbour, when those are used up */
};

/* It stands before each datagram. */
struct deferred_head {
    struct zircon_address from;
    uint32_t size;
};

void deferred_stop(struct deferred *deferred)
{
    buffer_free(&deferred->open);
    buffer_free(&deferred->taken);
}

bool deferred_add(struct deferred *deferred, const struct incoming *datagram)
{
    uint32_t *own = &deferred->open_bytes[neighbour_group(datagram->from)];
    if (datagram->deferred || (deferred->open.size >= SHARED_BYTES && *own >= OWN_BYTES))
        return false;
    *own += (uint32_t)(sizeof(struct deferred_head) + datagram->size);
    struct deferred_head head = {*datagram->from, (uint32_t)datagram->size};
    buffer_add(&deferred->open, &head, sizeof head);
    buffer_add(&deferred->open, datagram->bytes, datagram->size);
    return true;
}

void deferred_take(struct deferred *deferred)
{
    struct buffer empty = deferred->taken;
    deferred->taken = deferred->open;
    deferred->open = empty;
    memset(deferred->open_bytes, 0, sizeof deferred->open_bytes);
}

void deferred_retry(struct deferred *deferred,
                    void (*retry)(void *context, const struct incoming *datagram), void *context)
{
    struct buffer *taken = &deferred->taken;
    for (size_t at = 0; at < taken->size;) {
        struct deferred_head head;
        memcpy(&head, taken->bytes + at, sizeof head);
        at += sizeof head;
        retry(context, &(struct incoming){taken->bytes + at, head.size, &head.from, true});
        at += head.size;
    }
    taken->size = 0;
}
