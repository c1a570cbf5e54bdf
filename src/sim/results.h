/* The figures of a finished run, which the summary, the JSON and the report share. */
#ifndef ZIRCON_SIM_RESULTS_H
#define ZIRCON_SIM_RESULTS_H

#include "gateway/counters.h"
#include "sim/mote.h"
#include "sim/score.h"

/* A view of the parts, through which nothing can be changed. */
struct results {
    const struct plan *plan;
    const struct tree_link *uplinks; /* the routes at the end */
    const struct mote *motes;
    const struct sim_radio *radio;
    const struct truth *truth;
    const struct score *score;
    struct gateway_counters gateway; /* at the end */
};

struct network_shape {
    uint32_t nodes, relays, cut_off, dead; /* none counts the sink */
    uint32_t hops;                         /* on the longest route */
};

struct network_shape network_shape(const struct results *results);

double node_energy_j(const struct results *results, uint32_t node, enum energy_model model);

struct drain {
    double total_j, most_j;
    uint32_t hungriest;
    /* Until the first battery is flat: seen in the run, or else at the run's pace. */
    double lifetime_s;
    uint32_t first_flat;
    bool seen;
};

struct drain network_drain(const struct results *results, enum energy_model model);

/* The share of the run for which the busiest node's radio was on. Above 1 it cannot keep up. */
double busiest_radio(const struct results *results, uint32_t *node);

/* What the transmitters did, where links were described. */
struct queueing {
    uint64_t held, dropped, too_long; /* frames, as in struct zircon_radio_counters */
    double busiest_hour;              /* the greatest share of any hour that any of them sent for */
    uint32_t busiest;
};

struct queueing network_queueing(const struct results *results);

/* Readings that their sources heard to be stored. */
uint64_t count_confirmed(const struct results *results);

/* The alerts, summed by kind and stretch, the most frequent first. Release with free(). */
struct told_alert *sum_alerts(const struct results *results, size_t *count);

#endif
