/* Everything that the evaluation measures, and the two forms in which it is told. */
#ifndef ZIRCON_EVALUATION_RESULTS_H
#define ZIRCON_EVALUATION_RESULTS_H

#include "air.h"
#include "sim/energy.h"
#include "timing.h"
#include "traffic.h"

enum timed {
    TIMED_CHAINED,
    TIMED_PAPER,
    TIMED_RWFS,
    TIMED_ACT,
    TIMED_ZWT,
    TIMED_DES,
    TIMED_SHA1,
    TIMED_SHA384,
    TIMED_SHA512,
    TIMED_COUNT,
};

enum carried {
    CARRIED_SSP,
    CARRIED_MP,
    CARRIED_BLOOM,
    CARRIED_CHAINED, /* one reading a second */
    CARRIED_PAPER,
    CARRIED_CHAINED_BUSY, /* a hundred */
    CARRIED_COUNT,
};

enum {
    MAX_HOPS = 30
};

/* ATmega128 cycles for one reading, from the firmware. */
struct mote_cycles {
    double watermark, with_messages;
};

struct results {
    struct timing timings[TIMED_COUNT];
    struct traffic traffic[MAX_HOPS + 1][CARRIED_COUNT]; /* by hops, from 1 */
    struct mote_cycles mote[2][2];                       /* by paper profile, then by relay */
    struct air_costs air;
};

/* Millijoules for one reading, by Equation 5. */
double paper_model_mj(double compute_ms);
double mote_mj(const struct results *results, enum energy_model model, bool paper, bool relay);

/* One CSV file for each plot, and air.md, in the working directory. */
bool write_tables(const struct results *results, struct error *error);

/* The paper's claims beside our figures, as Markdown. */
void print_claims(const struct results *results);

#endif
