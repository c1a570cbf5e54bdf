/* What one reading costs on the air, on a line of links that lose frames of every kind alike. */
#ifndef ZIRCON_EVALUATION_AIR_H
#define ZIRCON_EVALUATION_AIR_H

#include "base/error.h"
#include "base/memory.h"

enum air_scheme {
    AIR_ON_DEMAND,
    AIR_ALWAYS,
    AIR_SSP,
    AIR_MP,
    AIR_BLOOM,
    AIR_SCHEMES,
};

enum {
    AIR_LINKS = 20,
    AIR_LOSSES = 3, /* of 0%, 5% and 20% of the readings */
};

/* Over all links and both directions, for each reading that is sent. */
struct air_cost {
    double bytes; /* beyond those of the reading itself */
    double frames;
    double mj; /* of all motes together */
};

struct air_costs {
    struct air_cost at[AIR_LOSSES][AIR_LINKS + 1][AIR_SCHEMES];
};

/*
 * Zircon's is found by `zircon sim`, which must give no wrong verdict; the others' from a packet.
 */
bool air_measure(enum air_scheme scheme, unsigned links, double loss, struct air_cost *cost,
                 struct error *error);
bool air_measure_all(struct air_costs *costs, struct error *error);

/* The first three are CSV files, and the last is Markdown. */
void air_list_bytes(struct buffer *out, const struct air_costs *costs);
void air_list_frames(struct buffer *out, const struct air_costs *costs);
void air_list_energy(struct buffer *out, const struct air_costs *costs);
void air_summarise(struct buffer *out, const struct air_costs *costs);

#endif
