/* The results as one JSON object. docs/simulator.md lists the fields, and none is ever removed. */
#ifndef ZIRCON_SIM_JSON_H
#define ZIRCON_SIM_JSON_H

#include "sim/results.h"

void results_json(const struct results *results, struct buffer *out);

#endif
