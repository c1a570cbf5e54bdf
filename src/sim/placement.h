/* Links that follow from where the nodes stand, in time and memory that grow with the links. */
#ifndef ZIRCON_SIM_PLACEMENT_H
#define ZIRCON_SIM_PLACEMENT_H

#include "sim/topology.h"

/* Puts the sink in the middle of the area, and every other node anywhere in it. */
void placement_scatter(struct topology *topology, double length, double width, uint64_t *random);

/*
 * Links the nodes that stand within *range metres of each other. A range of 0 becomes one that
 * suits their spacing. A sink without a position is put in the middle. Nodes that stand far from
 * all the others count towards neither, and are named in a line added to `notes`.
 */
bool placement_connect(struct topology *topology, double *range, struct buffer *notes,
                       struct error *error);

/* The corners of the box around the known positions. Not `known` if there are none. */
void positions_bounds(const struct position *positions, uint32_t count, struct position *low,
                      struct position *high);

#endif
