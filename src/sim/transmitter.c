#include "sim/transmitter.h"

#include "core/message.h"

#include <stdlib.h>
#include <string.h>

#define HOUR_US INT64_C(3600000000)

enum {
    QUEUE_SIZE = 32 << 10 /* as in the daemons */
};

struct frame_time {
    int64_t start_us, end_us;
};

/* An hour holds the most airtime when it ends with a frame. */
static void note_frame(struct sim_transmitter *transmitter, struct frame_time frame)
{
    buffer_add(&transmitter->frames, &frame, sizeof frame);
    struct frame_time *frames = (void *)transmitter->frames.bytes;
    int64_t hour_start = frame.end_us - HOUR_US;
    transmitter->hour_us += frame.end_us - frame.start_us;
    for (; frames[transmitter->oldest].end_us <= hour_start; transmitter->oldest++)
        transmitter->hour_us -=
            frames[transmitter->oldest].end_us - frames[transmitter->oldest].start_us;

    int64_t before_hour = hour_start - frames[transmitter->oldest].start_us;
    int64_t in_hour = transmitter->hour_us - (before_hour > 0 ? before_hour : 0);
    if (in_hour > transmitter->busiest_hour_us)
        transmitter->busiest_hour_us = in_hour;

    size_t spent = transmitter->oldest * sizeof frame;
    if (2 * spent > transmitter->frames.size) {
        transmitter->frames.size -= spent;
        memmove(frames, frames + transmitter->oldest, transmitter->frames.size);
        transmitter->oldest = 0;
    }
}

static void stop_waiting(struct sim_transmitter *transmitter, const struct flight *flight)
{
    struct flight **at = &transmitter->waiting;
    while (*at != flight)
        at = &(*at)->next;
    *at = flight->next;
}

/* The queue knows only bytes and an address, so the address says which flight it is. */
static void transmit(void *context, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size)
{
    (void)datagram;
    struct sim_transmitter *transmitter = context;
    void *flight;
    memcpy(&flight, to->bytes, sizeof flight);
    stop_waiting(transmitter, flight);

    int64_t now_us = 1000 * transmitter->now;
    struct frame_time frame = {now_us > transmitter->idle_at_us ? now_us : transmitter->idle_at_us};
    frame.end_us = frame.start_us + zircon_airtime_us(&transmitter->queue.link, size);
    transmitter->idle_at_us = frame.end_us;
    note_frame(transmitter, frame);
    transmitter->port.on_air(transmitter->port.context, flight, (frame.end_us + 999) / 1000);
}

void sim_transmitter_start(struct sim_transmitter *transmitter, const struct zircon_link *link,
                           const struct transmitter_port *port)
{
    *transmitter = (struct sim_transmitter){
        .queue = {*link, allocate(QUEUE_SIZE, 1), QUEUE_SIZE, transmit, transmitter},
        .port = *port,
        .tick_at = INT64_MAX,
    };
}

void sim_transmitter_clear(struct sim_transmitter *transmitter)
{
    transmitter->queue.queued = 0;
    while (transmitter->waiting) {
        struct flight *flight = transmitter->waiting;
        transmitter->waiting = flight->next;
        transmitter->port.dropped(transmitter->port.context, flight);
    }
}

void sim_transmitter_free(struct sim_transmitter *transmitter)
{
    free(transmitter->queue.queue);
    buffer_free(&transmitter->frames);
}

/*
 * The queue pushes out its oldest messages without a word, so they are counted off the list's end.
 */
static void forget_pushed_out(struct sim_transmitter *transmitter)
{
    size_t listed = 0;
    for (const struct flight *flight = transmitter->waiting; flight; flight = flight->next)
        listed += ZIRCON_QUEUE_OVERHEAD + flight->size;
    while (listed > transmitter->queue.queued) {
        struct flight *oldest = NULL;
        for (struct flight *flight = transmitter->waiting; flight; flight = flight->next)
            if (zc_message_version(flight->bytes, flight->size) ||
                zc_is_nudge(flight->bytes, flight->size))
                oldest = flight;
        if (!oldest)
            return;
        listed -= ZIRCON_QUEUE_OVERHEAD + oldest->size;
        stop_waiting(transmitter, oldest);
        transmitter->port.dropped(transmitter->port.context, oldest);
    }
}

void sim_transmitter_send(struct sim_transmitter *transmitter, struct flight *flight, int64_t now)
{
    struct zircon_address address = {{0}};
    void *pointer = flight;
    memcpy(address.bytes, &pointer, sizeof pointer);
    transmitter->now = now;
    flight->next = transmitter->waiting;
    transmitter->waiting = flight;

    uint32_t dropped = transmitter->queue.counters.dropped;
    if (zircon_radio_send(&transmitter->queue, &address, flight->bytes, flight->size,
                          (uint32_t)now) != ZIRCON_OK) {
        stop_waiting(transmitter, flight);
        transmitter->port.dropped(transmitter->port.context, flight);
    }
    if (transmitter->queue.counters.dropped != dropped)
        forget_pushed_out(transmitter);
}

int64_t sim_transmitter_tick(struct sim_transmitter *transmitter, int64_t now)
{
    transmitter->now = now;
    uint32_t wait = zircon_radio_tick(&transmitter->queue, (uint32_t)now);
    return wait == UINT32_MAX ? INT64_MAX : now + (wait ? wait : 1);
}

bool sim_transmitter_is_congested(const struct sim_transmitter *transmitter)
{
    return transmitter->queue.queued > 0;
}
