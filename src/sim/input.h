/*
 * Reads the user's files into a scenario. Every row is either used or listed in `skipped`.
 * With `enrol`, a node that a file names is added; otherwise it must exist.
 */
#ifndef ZIRCON_SIM_INPUT_H
#define ZIRCON_SIM_INPUT_H

#include "sim/scenario.h"

bool input_links(struct scenario *scenario, struct error *error);
bool input_positions(struct scenario *scenario, bool enrol, struct error *error);
/* These two leave the packets in the file's order, without their times. */
bool input_routes(struct scenario *scenario, struct error *error);
bool input_readings(struct scenario *scenario, bool enrol, struct error *error);

#endif
