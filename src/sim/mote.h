/*
 * The boards around the real nodes: storage, radio, timer and battery.
 *
 * A mote that has died has no node, and stays dead.
 */
#ifndef ZIRCON_SIM_MOTE_H
#define ZIRCON_SIM_MOTE_H

#include "sim/captured.h"
#include "sim/custody.h"
#include "sim/sensor.h"
#include "zircon/aes.h"
#include "zircon/mesh.h"

struct mote {
    struct motes *motes;
    uint32_t id;
    struct node *node;
    struct zircon_mesh *mesh; /* NULL unless the nodes choose their own routes */
    struct sensor sensor;
    struct captor captor;
    int64_t tick_at;
    struct custody custody;
    uint64_t cycles, forwarded; /* as in struct energy_activity */
    double battery_j;
    bool relay;    /* at the start, which decides its battery */
    uint32_t room; /* how many others its tables were sized for; 0 while it is a plain source */
    uint8_t state[2][ZIRCON_STATE_SIZE];
};

struct motes {
    const struct plan *plan;
    struct truth *truth;
    struct sim_radio *radio;
    struct forwarding *forwarding;
    struct flights *flights;
    const int64_t *now;

    struct mote *each; /* by node; that of the sink is unused */
    struct queue timers;
    int64_t reroute_at;           /* when the neighbours of a dead mote notice; or NEVER */
    const struct flight *passing; /* an attacker's message, while a relay handles it */
    struct zircon_cipher master;  /* to issue identities */
    struct zircon_nettle_key master_key;
};

void motes_start(struct motes *motes, struct sim_radio *radio, struct attacks *attacks,
                 struct flights *flights, struct forwarding *forwarding);
/* Starts each node, or starts it again with more memory if the routes now ask too much of it. */
void motes_fit_routes(struct motes *motes);
/* Stops the nodes. What they still hold counts as refused. */
void motes_stop(struct motes *motes);
void motes_free(struct motes *motes);

static inline int64_t motes_next_timer(const struct motes *motes)
{
    return queue_least(&motes->timers);
}

/* Runs the timer that is due first. */
void motes_ring(struct motes *motes);

/* Whether every living node has sent its readings, and awaits no confirmation. */
bool motes_are_done(const struct motes *motes);

/* The mote measures the reading of that packet, and sends it. */
void mote_sense(struct mote *mote, uint32_t packet);
/* Takes the flight. */
void mote_receive(struct mote *mote, struct flight *flight);
/* Lets the node and its sensor do what is due. */
void mote_tick(struct mote *mote);
void mote_kill(struct mote *mote, uint32_t fault);

struct energy_activity mote_activity(const struct mote *mote);

#endif
