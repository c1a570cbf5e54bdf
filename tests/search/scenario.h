/* Playing a script on the network, with the checks watching. */
#ifndef ZIRCON_SEARCH_SCENARIO_H
#define ZIRCON_SEARCH_SCENARIO_H

#include "checks.h"

struct model_scenario;

/* Only rules that have the text `heeded` in them count. */
struct model_scenario *scenario_new(const char *heeded);
void scenario_free(struct model_scenario *scenario);

/* `secret` decides the keys. `trace`, unless NULL, gets every datagram and entry. */
struct breach scenario_play(struct model_scenario *scenario, const struct script *script,
                            uint64_t secret, FILE *trace);

#endif
