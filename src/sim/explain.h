/* The wrong verdicts of a run, each beside what really happened, so that it can be traced. */
#ifndef ZIRCON_SIM_EXPLAIN_H
#define ZIRCON_SIM_EXPLAIN_H

#include "sim/results.h"

/* Says each on standard error, in one line. */
void explain_mistakes(const struct results *results);

#endif
