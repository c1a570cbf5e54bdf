/* Values from Cayenne LPP, each named after its type and channel. */
#ifndef ZIRCON_VALUES_LPP_H
#define ZIRCON_VALUES_LPP_H

#include "values/values.h"

/* Gives none unless the whole reading is LPP. */
void lpp_values(struct values *values, struct bytes reading);

#endif
