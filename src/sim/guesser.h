/*
 * An attacker who tries to read what a packet carries. It is told every reading that it has seen
 * before, and tries their key streams as well as every key that it holds.
 */
#ifndef ZIRCON_SIM_GUESSER_H
#define ZIRCON_SIM_GUESSER_H

#include "sim/flight.h"
#include "sim/plan.h"

struct guesser {
    const struct plan *plan;
    struct known_stream
        *streams; /* the latest of each source; that of the sink is the latest of all */
};

void guesser_start(struct guesser *guesser, const struct plan *plan);
void guesser_free(struct guesser *guesser);

/* Whether it gets the start of the reading right. `captured` is NULL for one who has no keys. */
bool guesser_reads(struct guesser *guesser, const struct flight *flight, uint32_t seq,
                   const struct zircon_relay *captured);

#endif
