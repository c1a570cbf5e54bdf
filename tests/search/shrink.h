/* Making a failing script as short as it can be. */
#ifndef ZIRCON_SEARCH_SHRINK_H
#define ZIRCON_SEARCH_SHRINK_H

#include "scenario.h"

/* Afterwards it still breaks `rule`, and would not without any one of its steps. */
void script_shrink(struct script *script, struct model_scenario *scenario, uint64_t secret,
                   const char *rule);

#endif
