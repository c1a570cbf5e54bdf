/*
 * The results for people. A table is lines of cells between tabs, with the user's text made
 * harmless for a terminal. Each but the overview has a header, and is empty if it has no rows.
 */
#ifndef ZIRCON_SIM_SUMMARY_H
#define ZIRCON_SIM_SUMMARY_H

#include "sim/results.h"

/* The tables in aligned columns, for a terminal. */
void summary_write(const struct results *results, struct buffer *out);

void tabulate_overview(const struct results *results, struct buffer *out);
void tabulate_faults(const struct results *results, struct buffer *out);
void tabulate_alerts(const struct results *results, size_t most, struct buffer *out);
void tabulate_energy(const struct results *results, struct buffer *out);
/* The lines that say_input() says. */
void tabulate_input(const struct scenario *scenario, struct buffer *out);
void tabulate_routes(const struct results *results, size_t most, struct buffer *out);

void add_node_name(struct buffer *out, const struct results *results, uint32_t node);
/* Says on standard error how the user's files were read, and which rows were left out. */
void say_input(const struct scenario *scenario);

#endif
