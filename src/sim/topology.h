/* The nodes, where they stand, and who hears whom. A node's number is its id in the protocol. */
#ifndef ZIRCON_SIM_TOPOLOGY_H
#define ZIRCON_SIM_TOPOLOGY_H

#include "base/error.h"
#include "base/memory.h"
#include "sim/intern.h"

enum {
    SINK = 0 /* the gateway, which is named first */
};

struct position {
    double x, y;
    bool known;
};

/* The chance that one transmission arrives, each way. */
struct radio_link {
    uint32_t from, to;
    float quality, back;
};

/* All zeros is an empty topology. Add nodes and links, then call topology_index(). */
struct topology {
    struct intern names;
    struct position *positions;
    struct buffer links; /* struct radio_link; by sender and then receiver, once indexed */
    size_t *first_link;  /* for each node, and one more */
};

static inline uint32_t topology_size(const struct topology *topology)
{
    return topology->names.count;
}

static inline const char *topology_name(const struct topology *topology, uint32_t node)
{
    return topology->names.items[node].bytes;
}

/* A whole number names the same node however it is written: 7, 007 or 7.0. */
uint32_t topology_add(struct topology *topology, const char *name);
uint32_t topology_find(const struct topology *topology, const char *name);

/* A link that is given one way only works equally well both ways. Repeats are averaged. */
void topology_link(struct topology *topology, uint32_t from, uint32_t to, double quality);
void topology_index(struct topology *topology);

const struct radio_link *topology_links(const struct topology *topology, uint32_t from,
                                        size_t *count);
/* Zero for nodes that have no link. */
float topology_quality(const struct topology *topology, uint32_t from, uint32_t to);

void topology_free(struct topology *topology);

#endif
