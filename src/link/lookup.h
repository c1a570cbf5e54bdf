/* Looks a name up on a thread of its own, since a name server can take many seconds. */
#ifndef ZIRCON_LINK_LOOKUP_H
#define ZIRCON_LINK_LOOKUP_H

#include "link/endpoint.h"

struct lookup_result {
    struct endpoint_list found; /* empty after a failure */
    struct error error;
};

/* Returns a descriptor that becomes readable with the result, or -1. Close it to give up. */
int lookup_start(const char *place, struct error *error);

/* Waits for the result, if it has not come yet, and closes the descriptor. */
struct lookup_result lookup_finish(int descriptor);

#endif
