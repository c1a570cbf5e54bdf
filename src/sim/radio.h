/*
 * Carries flights over links, which lose and retry but never collide. Every frame that a node or
 * the gateway sends is counted here.
 *
 * On a link that was described, each frame waits for its transmitter, and a frame whose link
 * acknowledgement is lost arrives again. On any other, nothing queues.
 */
#ifndef ZIRCON_SIM_RADIO_H
#define ZIRCON_SIM_RADIO_H

#include "sim/outsider.h"
#include "sim/transmitter.h"

struct radio_traffic {
    uint64_t hops;
    uint64_t frames, bytes; /* of every attempt */
};

/* What one node's radio has done. */
struct radio_use {
    uint64_t frames_sent, bytes_sent, bytes_received;
    double sending_ms, receiving_ms;
};

struct sim_radio {
    const struct plan *plan;
    const struct forwarding *forwarding;
    struct truth *truth;
    struct outsider *outsider;
    const int64_t *now;
    /* Optional: told how each frame fared, if the link has acknowledgements. */
    void (*sent)(void *context, const struct flight *flight, bool acknowledged);
    void *sent_context;

    uint64_t random;
    struct radio_traffic packets, messages;
    uint64_t repeats;                     /* frames that arrived once more */
    struct radio_use *use;                /* one for each node */
    struct sim_transmitter *transmitters; /* likewise; NULL if nothing queues */
    struct queue timers;
};

/* It must not move afterwards. */
void radio_start(struct sim_radio *radio, struct truth *truth, struct outsider *outsider,
                 const int64_t *now);
/* What still waits is lost. */
void radio_stop(struct sim_radio *radio);
void radio_free(struct sim_radio *radio);

/* Each takes the flight. The first sends it to a neighbour, the second on towards the gateway. */
void radio_send(struct sim_radio *radio, struct flight *flight, uint32_t from, uint32_t to);
void radio_forward(struct sim_radio *radio, struct flight *flight, uint32_t from);

/* Takes the flight, and sends it once, to all neighbours. */
void radio_broadcast(struct sim_radio *radio, struct flight *flight, uint32_t from);

/* Takes a flight that has landed with `retrying` set, and sends it again. */
void radio_retry(struct sim_radio *radio, struct flight *flight);

/* Whether the node's frames are waiting. */
bool radio_is_congested(const struct sim_radio *radio, uint32_t node);

static inline int64_t radio_next_timer(const struct sim_radio *radio)
{
    return queue_least(&radio->timers);
}

/* Runs the timer that is due first, and returns its node. */
uint32_t radio_ring(struct sim_radio *radio);

#endif
