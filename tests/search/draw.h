/* Random scenarios. */
#ifndef ZIRCON_SEARCH_DRAW_H
#define ZIRCON_SEARCH_DRAW_H

#include "script.h"

/* The same seed always gives the same script. */
void script_draw(struct script *script, uint64_t seed);

#endif
