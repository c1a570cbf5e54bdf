/* A scenario's events as lines of text, for whoever looks into a failure. */
#ifndef ZIRCON_SEARCH_TRACE_H
#define ZIRCON_SEARCH_TRACE_H

#include "network.h"

void trace_parcel(FILE *out, const struct model_network *network, const struct model_parcel *parcel,
                  enum zircon_status status);
void trace_entry(FILE *out, const struct model_network *network, const struct entry *entry);

#endif
