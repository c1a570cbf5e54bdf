/* The report's two pictures, in SVG. The user's text enters a page only through add_html(). */
#ifndef ZIRCON_SIM_MAP_H
#define ZIRCON_SIM_MAP_H

#include "sim/results.h"

enum {
    MAP_NAMED_STRETCHES = 15 /* the most frequent, whose ends the map names */
};

void add_html(struct buffer *out, const uint8_t *text, size_t size);
void draw_map(const struct results *results, struct buffer *out);
void draw_energy(const struct results *results, struct buffer *out);

#endif
