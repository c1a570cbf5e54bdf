#include "sim/flight.h"

#include <stdlib.h>
#include <string.h>

struct flight *flight_new(struct flights *pool, const uint8_t *bytes, size_t size)
{
    struct flight *flight = pool->spare;
    if (flight)
        pool->spare = flight->next;
    else
        flight = allocate(1, sizeof *flight);
    flight->pool = pool;
    flight->packet = flight->incident = flight->to = flight->tunnel = NONE;
    flight->extra = flight->unsent = flight->retrying = flight->repeated = false;
    flight->visited = 0;
    flight->size = size;
    memcpy(flight->bytes, bytes, size);
    return flight;
}

struct flight *flight_copy(const struct flight *flight)
{
    struct flight *copy = flight_new(flight->pool, flight->bytes, flight->size);
    memcpy(copy, flight, offsetof(struct flight, bytes));
    copy->extra = true;
    return copy;
}

void flight_free(struct flight *flight)
{
    flight->next = flight->pool->spare;
    flight->pool->spare = flight;
}

void flight_schedule(struct flight *flight, int64_t landing)
{
    queue_push(&flight->pool->landings, landing, flight);
}

struct flight *flights_land(struct flights *pool)
{
    return queue_pop(&pool->landings);
}

void flights_free(struct flights *pool)
{
    while (pool->landings.count)
        free(flights_land(pool));
    queue_free(&pool->landings);
    while (pool->spare) {
        struct flight *flight = pool->spare;
        pool->spare = flight->next;
        free(flight);
    }
}

struct zircon_address address_of(uint32_t node)
{
    struct zircon_address address = {{0}};
    memcpy(address.bytes, &node, sizeof node);
    return address;
}

uint32_t node_at(const struct zircon_address *address)
{
    uint32_t node;
    memcpy(&node, address->bytes, sizeof node);
    return node;
}
