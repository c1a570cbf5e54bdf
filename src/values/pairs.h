/* Values from `key=value` pairs, or from a number that stands alone. */
#ifndef ZIRCON_VALUES_PAIRS_H
#define ZIRCON_VALUES_PAIRS_H

#include "values/values.h"

/* The text is not empty, and has no space at either end. */
void pair_values(struct values *values, struct bytes text);

#endif
