/*
 * Datagrams on their way, with what the simulator knows about each and the nodes do not.
 *
 * A flight has one owner at a time: a function that "takes" one must schedule it, hold it or free
 * it. Flights that are due at the same time land in the order in which they were scheduled.
 */
#ifndef ZIRCON_SIM_FLIGHT_H
#define ZIRCON_SIM_FLIGHT_H

#include "sim/queue.h"
#include "sim/scenario.h"

/* A datagram on its way over one link, or inside a node that has yet to pass it on. */
struct flight {
    struct flights *pool;
    struct flight *next;
    uint32_t from, to;
    uint32_t packet;   /* the reading that it is, or poses as; otherwise NONE */
    uint32_t incident; /* what last meddled with it, or NONE */
    bool extra;        /* a copy or an invention: the real packet travels apart */
    bool unsent;       /* a captured relay has held it back */
    bool retrying;     /* it lands at its sender, to be sent again */
    bool repeated;     /* an extra that the link made, which the receiver has had */
    unsigned attempts; /* on this link */
    uint32_t tunnel;   /* the fault that kept a watermark in `tunnelled`, or NONE */
    uint8_t tunnelled[ZIRCON_WATERMARK_SIZE];
    int64_t held_since;
    size_t size;
    unsigned visited;
    uint32_t path[MAX_ROUTE]; /* the nodes that it really passed, from the source on */
    uint8_t bytes[ZIRCON_MAX_DATAGRAM];
};

/* All zeros is a pool without flights. */
struct flights {
    struct queue landings;
    struct flight *spare;
};

struct flight *flight_new(struct flights *pool, const uint8_t *bytes, size_t size);
/* The copy is marked as extra. */
struct flight *flight_copy(const struct flight *flight);
void flight_free(struct flight *flight);

/* Takes the flight, and gives it back from flights_land() at that time. */
void flight_schedule(struct flight *flight, int64_t landing);

/* INT64_MAX if no flight is scheduled. */
static inline int64_t flights_next_landing(const struct flights *pool)
{
    return queue_least(&pool->landings);
}

struct flight *flights_land(struct flights *pool);
/* Frees those that are still scheduled too. */
void flights_free(struct flights *pool);

/* A node's address on the simulated radio is its number. */
struct zircon_address address_of(uint32_t node);
uint32_t node_at(const struct zircon_address *address);

#endif
