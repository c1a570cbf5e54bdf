/* The bytes that one reading costs on a path of some length, found by sending it. */
#ifndef ZIRCON_EVALUATION_TRAFFIC_H
#define ZIRCON_EVALUATION_TRAFFIC_H

#include "base/error.h"
#include "schemes/provenance.h"
#include "zircon/zircon.h"

struct traffic {
    double packet;  /* its length on the last link */
    double network; /* over all links, with a share of whatever else the nodes send */
    size_t sizes[ZIRCON_MAX_RELAYS + 1]; /* on each link; only for the other schemes */
};

bool baseline_traffic(const struct provenance_scheme *scheme, unsigned hops,
                      struct traffic *traffic, struct error *error);

/* Real nodes and the real gateway engine, with a reading every `interval_ms`. */
bool profile_traffic(bool paper, uint32_t interval_ms, unsigned hops, struct traffic *traffic,
                     struct error *error);

#endif
