/* What is to be simulated: the network and its traffic, from the user's files or made up. */
#ifndef ZIRCON_SIM_SCENARIO_H
#define ZIRCON_SIM_SCENARIO_H

#include "sim/sim.h"
#include "sim/topology.h"
#include "text/table.h"
#include "zircon/zircon.h"

enum {
    MAX_ROUTE = ZIRCON_MAX_RELAYS + 2, /* with the source and the sink */
    SKIPPED_LINES = 100,
};

struct planned_packet {
    int64_t time; /* of capture, in milliseconds from the start */
    uint32_t source;
    uint32_t row;   /* of the readings, or NONE if it is generated */
    uint32_t route; /* that it must take, or NONE to follow the tree */
};

/* The rows of one file that were left out for one reason. */
struct skipped {
    const char *path, *reason;
    char example[64]; /* the first offending value, if there is one */
    bool sent;        /* they were only incomplete, and went as they are */
    uint64_t count;
    uint64_t lines[SKIPPED_LINES];
};

struct scenario {
    const struct sim_options *options;
    struct topology topology;
    double range; /* if the links follow from it; otherwise 0 */

    struct planned_packet *packets; /* by time */
    uint32_t packet_count;
    int64_t duration_ms;
    size_t longest_reading; /* that a frame holds */
    struct table readings;
    struct intern routes; /* arrays of nodes, from a source to the sink */

    struct skipped *skipped;
    size_t skipped_count;
    struct buffer notes; /* lines that say how each file was read */
};

/* Free the scenario after a failure too. */
bool scenario_build(struct scenario *scenario, const struct sim_options *options,
                    struct error *error);
void scenario_free(struct scenario *scenario);

/*
 * Writes a packet's reading, and returns its size. A row's fields are joined by commas; a generated
 * one begins with its source's number.
 */
size_t scenario_reading(const struct scenario *scenario, uint32_t packet,
                        uint8_t reading[ZIRCON_MAX_READING]);

/* A line of JSON Lines is sent as it stood. */
static inline const struct table_row *row_as_reading(const struct table *table, size_t index)
{
    return table->saved ? &table->saved[index] : &table->rows[index];
}

static inline const uint32_t *route_nodes(const struct intern *routes, uint32_t route,
                                          size_t *count)
{
    *count = routes->items[route].size / sizeof(uint32_t);
    return routes->items[route].bytes;
}

#endif
