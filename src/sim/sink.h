/*
 * The real gateway, with the score in place of a ledger. Every entry that it writes is scored once,
 * a short commit after it was made, and only then may the gateway acknowledge it.
 */
#ifndef ZIRCON_SIM_SINK_H
#define ZIRCON_SIM_SINK_H

#include "gateway/counters.h"
#include "sim/radio.h"
#include "sim/score.h"

struct sink {
    struct sim_radio *radio;
    struct flights *flights;
    struct score *score;
    const int64_t *now;

    struct gateway *gateway;
    uint64_t log_size;
    int64_t tick_at, commit_at; /* when to call sink_tick() and sink_commit(); or NEVER */
};

/* Starts the gateway, with every node enrolled. */
void sink_start(struct sink *sink, struct sim_radio *radio, struct flights *flights,
                struct score *score);
/* As a clean stop: the gateway tells all that it still holds. */
void sink_stop(struct sink *sink);
void sink_free(struct sink *sink);

struct gateway_counters sink_counters(const struct sink *sink);

/* Takes the flight. */
void sink_receive(struct sink *sink, struct flight *flight);
void sink_tick(struct sink *sink);
void sink_commit(struct sink *sink);

#endif
