/*
 * Putting together a message that came in several ZC_PARTs, each with its own seal.
 *
 * - Each node has one message in the making, of at most ZC_MAX_BODY bytes. Its next replaces it.
 * - Parts count only in order, and by their counters only with those of the same message.
 */
#ifndef ZIRCON_GATEWAY_ASSEMBLY_H
#define ZIRCON_GATEWAY_ASSEMBLY_H

#include "gateway/uplink.h"

struct assembly {
    struct gateway_context *context;
    struct members *members;

    struct member_slot slot;
};

void assembly_start(struct assembly *assembly);
void assembly_forget(struct assembly *assembly, const struct member *member);

/* True if this part is the last that was missing. `message` is then the whole. */
bool assembly_take(struct assembly *assembly, struct message *message);

#endif
