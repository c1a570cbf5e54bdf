/* The nodes and the secret of a network directory, for playing its sources and relays. */
#ifndef ZIRCON_BENCH_ROSTER_H
#define ZIRCON_BENCH_ROSTER_H

#include "core/identity.h"
#include "testbed/line.h"

struct roster {
    uint8_t master[ZC_KEY_SIZE];
    struct zc_enrolment *nodes; /* by id, the relays first */
    uint32_t relays, count;
    bool on_demand; /* for enrolling */
};

void roster_load(struct roster *roster, const char *directory);
void roster_close(struct roster *roster);

/* Starts a node at the gateway's end of `line`. */
void roster_start(const struct roster *roster, uint32_t index, struct line *line);

#endif
