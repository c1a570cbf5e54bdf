/*
 * One node's transmitter, on a link that was described. Flights wait in the library's own queue,
 * which keeps the frame limit and the duty cycle as it does in the daemons and in firmware.
 *
 * It sends one frame at a time. It measures its busiest hour itself, as a check on that queue.
 */
#ifndef ZIRCON_SIM_TRANSMITTER_H
#define ZIRCON_SIM_TRANSMITTER_H

#include "sim/flight.h"
#include "zircon/radio.h"

/* Each takes the flight, and must not call the transmitter. */
struct transmitter_port {
    void (*on_air)(void *context, struct flight *flight, int64_t end);
    void (*dropped)(void *context, struct flight *flight);
    void *context;
};

struct sim_transmitter {
    struct zircon_radio queue;
    struct transmitter_port port;
    struct flight *waiting; /* those in the queue, and any that it has pushed out */
    int64_t now, idle_at_us;
    int64_t tick_at; /* for the caller's timer */

    struct buffer frames; /* struct frame_time; those from `oldest` on are of the last hour */
    size_t oldest;
    int64_t hour_us, busiest_hour_us;
};

/* It must not move afterwards. */
void sim_transmitter_start(struct sim_transmitter *transmitter, const struct zircon_link *link,
                           const struct transmitter_port *port);
/* Drops all that waits. */
void sim_transmitter_clear(struct sim_transmitter *transmitter);
void sim_transmitter_free(struct sim_transmitter *transmitter);

/* Takes the flight. Call sim_transmitter_tick() afterwards. */
void sim_transmitter_send(struct sim_transmitter *transmitter, struct flight *flight, int64_t now);

/* Sends what may go, and returns when to call it again; INT64_MAX for never. */
int64_t sim_transmitter_tick(struct sim_transmitter *transmitter, int64_t now);

/* Whether a source should keep its readings back for now. */
bool sim_transmitter_is_congested(const struct sim_transmitter *transmitter);

#endif
