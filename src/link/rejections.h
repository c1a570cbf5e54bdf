/* Tells the operator which address keeps sending datagrams that fail their check. */
#ifndef ZIRCON_LINK_REJECTIONS_H
#define ZIRCON_LINK_REJECTIONS_H

#include "link/link.h"

enum {
    REJECTED_HOSTS = 16
};

/* A host is counted across its ports, since each run of `zircon send` has a new one. */
struct rejected_host {
    struct zircon_address host;
    uint64_t count;
    int64_t latest_ms, quiet_until;
};

/* All zeros has seen none. */
struct rejections {
    struct rejected_host hosts[REJECTED_HOSTS];
    unsigned said; /* in this minute */
    int64_t minute_ends;
};

/* One is normal after a key change, and passes in silence. `now` is steady_ms(). */
void rejections_note(struct rejections *rejections, const struct links *links,
                     const struct zircon_address *from, int64_t now);

#endif
