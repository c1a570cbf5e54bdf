/*
 * A seeded discrete-event simulation around the real source, relay and gateway. It keeps its own
 * record of what happened to every reading, and scores the gateway's verdicts against it.
 */
#ifndef ZIRCON_SIM_SIM_H
#define ZIRCON_SIM_SIM_H

#include "base/error.h"
#include "base/memory.h"
#include "sim/energy.h"

enum sim_profile {
    SIM_CHAINED,
    SIM_PAPER
};

enum sim_verify {
    SIM_VERIFY_LOCAL,
    SIM_VERIFY_LEDGER
};

enum sim_records {
    SIM_RECORDS_ALWAYS,
    SIM_RECORDS_ON_DEMAND,
    SIM_RECORDS_MIXED, /* every second node of each kind */
};

enum sim_routing {
    SIM_ROUTING_FIXED,
    SIM_ROUTING_MESH
};

#define SIM_USUAL_RETRIES UINT64_MAX

/* Each is the option of `zircon sim` with that name. The texts must outlive the simulation. */
struct sim_options {
    unsigned profile, verify, routing, records;
    uint64_t seed, rotate;

    const char *links, *positions, *routes, *sink, *area;
    uint64_t nodes;          /* 0 unless given */
    double range;            /* 0 to suit the spacing */
    uint64_t retries;        /* SIM_USUAL_RETRIES to suit the radio */
    struct zircon_link link; /* all zeros if none was described */

    const char *readings, *node_column, *source, *encoding;
    const char *const *columns;
    size_t column_count;
    uint64_t packets, reading_size; /* 0 unless given */
    uint32_t interval_ms;
    bool confirm, encrypt;
    uint32_t batch_ms, loss_timeout_ms; /* 0 as in the daemons */

    const char *const *faults;
    size_t fault_count;
    struct energy_options energy;
    bool quiet; /* do not say how the files were read */
};

struct sim;

/* Reads the files and lays out the network. Even if that fails, it says how it read them. */
struct sim *sim_new(const struct sim_options *options, struct error *error);
void sim_run(struct sim *sim);
void sim_free(struct sim *sim);

/* After the run, says each wrong verdict on standard error. */
void sim_explain(const struct sim *sim);

/* After the run, each adds its text to `out`. */
void sim_summary(const struct sim *sim, struct buffer *out);
void sim_json(const struct sim *sim, struct buffer *out);
void sim_report(const struct sim *sim, struct buffer *out);

#endif
