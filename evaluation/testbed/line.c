#include "testbed/line.h"

#include "base/memory.h"
#include "base/random.h"
#include "core/identity.h"
#include "core/message.h"
#include "testbed/ram_state.h"

#include <stdlib.h>
#include <string.h>

struct station {
    struct ram_state state;
    struct line *line;
    struct node *node;
    unsigned index;
};

/* In the queue, each datagram follows one of these. */
struct flight {
    unsigned to;
    bool up;
    size_t size;
};

struct line {
    struct station stations[ZIRCON_MAX_RELAYS + 1];
    unsigned count;
    struct buffer queue, spare;
    uint64_t bytes, lost, random;
    unsigned loss_per_thousand;
    line_exit *exit;
    void *context;
};

struct line *line_new(line_exit *exit, void *context)
{
    struct line *line = allocate(1, sizeof *line);
    line->exit = exit;
    line->context = context;
    return line;
}

void line_free(struct line *line)
{
    for (unsigned i = 0; i < line->count; i++)
        node_close(line->stations[i].node);
    buffer_free(&line->queue);
    buffer_free(&line->spare);
    free(line);
}

static void carry(struct line *line, unsigned to, bool up, const uint8_t *datagram, size_t size)
{
    line->bytes += size;
    if (line->loss_per_thousand && !zc_message_version(datagram, size) &&
        random_below(&line->random, UINT64_C(1000) * (line->count + 1)) < line->loss_per_thousand) {
        line->lost++;
        return;
    }
    struct flight flight = {to, up, size};
    buffer_add(&line->queue, &flight, sizeof flight);
    buffer_add(&line->queue, datagram, size);
}

static void station_send(void *context, const struct zircon_address *to, const uint8_t *datagram,
                         size_t size)
{
    struct station *station = context;
    if (!to)
        carry(station->line, station->index + 1, true, datagram, size);
    else if (station->index > 0)
        carry(station->line, station->index - 1, false, datagram, size);
}

bool line_add(struct line *line, const uint8_t identity[ZIRCON_IDENTITY_SIZE], uint32_t now)
{
    if (line->count == COUNT_OF(line->stations))
        return false;
    struct station *station = &line->stations[line->count];
    *station = (struct station){.line = line, .index = line->count};
    struct node_options options = {.relay = identity[ZC_IDENTITY_TRAITS_AT] & ZC_TRAIT_RELAY};
    struct zircon_port port = {
        .read = ram_state_read, .write = ram_state_write, .send = station_send, .context = station};
    if (node_open(&station->node, &options, &port, identity, now) != ZIRCON_OK)
        return false;
    line->count++;
    return true;
}

struct node *line_node(struct line *line, unsigned index)
{
    return line->stations[index].node;
}

void line_enter(struct line *line, const uint8_t *datagram, size_t size)
{
    carry(line, 0, true, datagram, size);
}

void line_answer(struct line *line, const uint8_t *datagram, size_t size)
{
    if (line->count > 0)
        carry(line, line->count - 1, false, datagram, size);
}

void line_set_loss(struct line *line, unsigned per_thousand)
{
    line->loss_per_thousand = per_thousand;
}

uint64_t line_lost(const struct line *line)
{
    return line->lost;
}

/* Moves everything that is queued by one link. */
static void deliver(struct line *line, uint32_t now)
{
    struct buffer arrived = line->queue;
    line->queue = line->spare;
    for (size_t at = 0; at < arrived.size;) {
        struct flight flight;
        memcpy(&flight, arrived.bytes + at, sizeof flight);
        uint8_t *datagram = arrived.bytes + at + sizeof flight;
        at += sizeof flight + flight.size;
        struct zircon_address from = {{flight.up ? 1 : 2}};
        if (flight.to == line->count)
            line->exit(line->context, datagram, flight.size);
        else
            node_receive(line->stations[flight.to].node, datagram, flight.size, &from, now);
    }
    arrived.size = 0;
    line->spare = arrived;
}

bool line_run(struct line *line, uint32_t now)
{
    for (bool moved = false;; moved = true) {
        for (unsigned i = 0; i < line->count; i++)
            node_tick(line->stations[i].node, now);
        if (line->queue.size == 0)
            return moved;
        deliver(line, now);
    }
}

uint64_t line_bytes(const struct line *line)
{
    return line->bytes;
}
