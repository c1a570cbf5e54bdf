/*
 * Datagrams that name a node which the gateway does not know. It may have been enrolled a moment
 * ago, so each waits until the log has been read again, and then gets one more try.
 */
#ifndef ZIRCON_GATEWAY_DEFERRED_H
#define ZIRCON_GATEWAY_DEFERRED_H

#include "gateway/context.h"

/* All zeros is empty. */
struct deferred {
    struct buffer open;  /* these wait for the open batch's commit */
    struct buffer taken; /* and these for the one that is under way */
    uint32_t open_bytes[NEIGHBOUR_GROUPS];
};

void deferred_stop(struct deferred *deferred);

/* Keeps a copy. False if the datagram has had its second try, or there is no room. */
bool deferred_add(struct deferred *deferred, const struct incoming *datagram);

/* Call as a commit begins. */
void deferred_take(struct deferred *deferred);
/* Call once it has ended. */
void deferred_retry(struct deferred *deferred,
                    void (*retry)(void *context, const struct incoming *datagram), void *context);

#endif
