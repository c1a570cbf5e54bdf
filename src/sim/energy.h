/* What a node's work costs its battery, by two models. docs/simulator.md gives both. */
#ifndef ZIRCON_SIM_ENERGY_H
#define ZIRCON_SIM_ENERGY_H

#include "zircon/radio.h"

enum energy_model {
    ENERGY_BYTES, /* each current flows for as long as the node really sends, listens or sleeps */
    ENERGY_PAPER, /* the paper's Equations 4 and 5: the same for each reading, whatever is sent */
    ENERGY_MODELS,
};

struct energy_options {
    unsigned model;     /* the enum energy_model that drains the batteries */
    double battery_j;   /* E0 */
    double relay_extra; /* m: a relay starts with E0 + m * E0 */
    double compute_ms;  /* TC */
    double forward_ms;  /* what forwarding adds to it */
    double transmit_ma, receive_ma, sleep_ua;
    double listen_percent; /* of its idle time, for which a relay's receiver is on */
};

struct energy_activity {
    uint64_t cycles; /* readings stamped or forwarded */
    uint64_t forwarded;
    double sending_ms, receiving_ms;
    double alive_ms;
    bool listens; /* as a relay must */
};

const char *energy_model_name(enum energy_model model);

/* Sets TC to what the firmware takes on the Mica2's ATmega128, management messages included. */
void energy_use_measured(struct energy_options *options, bool paper, bool on_demand);

/* Sets those of the currents and the listening that are negative to what is usual for a radio. */
void energy_suit_radio(struct energy_options *options, enum zircon_preset preset);

double energy_used_j(const struct energy_options *options, enum energy_model model,
                     const struct energy_activity *activity);

#endif
