#include "link/radios.h"

#include "base/clock.h"
#include "base/memory.h"

#include <stdlib.h>
#include <sys/queue.h>

enum {
    QUEUE_SIZE = 32 << 10,
    COMPLAINT_MS = 60000,
};

struct transmitter {
    struct zircon_radio radio;
    int64_t quiet_until; /* about what it drops */
    SLIST_ENTRY(transmitter) others;
    uint8_t queue[QUEUE_SIZE];
};

struct radios {
    struct radios_options options;
    struct transmitter *shared;
    SLIST_HEAD(, transmitter) all;
};

struct radios *radios_new(const struct radios_options *options)
{
    struct radios *radios = allocate(1, sizeof *radios);
    radios->options = *options;
    return radios;
}

void radios_free(struct radios *radios)
{
    while (!SLIST_EMPTY(&radios->all)) {
        struct transmitter *transmitter = SLIST_FIRST(&radios->all);
        SLIST_REMOVE_HEAD(&radios->all, others);
        free(transmitter);
    }
    free(radios);
}

/* ---- Sending ---- */

int64_t radios_tick(struct radios *radios)
{
    int64_t due = INT64_MAX;
    struct transmitter *transmitter = NULL;
    SLIST_FOREACH(transmitter, &radios->all, others)
    {
        int64_t now = steady_ms();
        uint32_t ms = zircon_radio_tick(&transmitter->radio, (uint32_t)now);
        if (ms != UINT32_MAX && now + ms < due)
            due = now + ms;
    }
    return due;
}

static void complain(struct transmitter *transmitter, enum zircon_status status, size_t size)
{
    if (status == ZIRCON_TOO_LONG)
        say("a datagram of %zu bytes is dropped, as its link carries at most %zu; give its source "
            "the same --mtu",
            size, zircon_frame_limit(&transmitter->radio.link));
    else
        say("datagrams are dropped, as more come than the link's bit rate and duty cycle allow");
}

void transmitter_send(struct transmitter *transmitter, const struct zircon_address *to,
                      const uint8_t *datagram, size_t size)
{
    int64_t now = steady_ms();
    enum zircon_status status =
        zircon_radio_send(&transmitter->radio, to, datagram, size, (uint32_t)now);
    if (status != ZIRCON_OK && now >= transmitter->quiet_until) {
        transmitter->quiet_until = now + COMPLAINT_MS;
        complain(transmitter, status, size);
    }
}

/* ---- Choosing ---- */

static bool add(struct radios *radios, const struct zircon_link *link, struct transmitter **added,
                struct error *error)
{
    *added = NULL;
    if (!radio_check(link, error))
        return false;
    if (!link->bit_rate && !link->mtu && !link->copy_ms)
        return true;

    struct transmitter *transmitter = allocate(1, sizeof *transmitter);
    SLIST_INSERT_HEAD(&radios->all, transmitter, others);
    transmitter->radio = (struct zircon_radio){.link = *link,
                                               .queue = transmitter->queue,
                                               .queue_size = sizeof transmitter->queue,
                                               .transmit = radios->options.transmit,
                                               .context = radios->options.context};
    *added = transmitter;
    return true;
}

bool radios_choose(struct radios *radios, const char *list, struct transmitter **transmitter,
                   struct error *error)
{
    struct zircon_link link = zircon_preset_link(radios->options.usual);
    if (!radio_apply(&radios->options.settings, &link, error))
        return false;
    if (list)
        return radio_apply_list(list, &link, error) && add(radios, &link, transmitter, error);

    bool ok = radios->shared || add(radios, &link, &radios->shared, error);
    *transmitter = radios->shared;
    return ok;
}

/* ---- Looking ---- */

const struct zircon_link *transmitter_link(const struct transmitter *transmitter)
{
    static const struct zircon_link fast;
    return transmitter ? &transmitter->radio.link : &fast;
}

struct zircon_link radios_bounds(const struct radios *radios)
{
    struct zircon_link bounds = {.mtu = ZIRCON_MAX_DATAGRAM};
    const struct transmitter *transmitter = NULL;
    SLIST_FOREACH(transmitter, &radios->all, others)
    {
        const struct zircon_link *link = &transmitter->radio.link;
        size_t limit = zircon_frame_limit(link);
        if (limit < bounds.mtu)
            bounds.mtu = (uint16_t)limit;
        if (link->copy_ms > bounds.copy_ms)
            bounds.copy_ms = link->copy_ms;
    }
    return bounds;
}

struct radios_counters radios_counters(const struct radios *radios)
{
    struct radios_counters sum = {0};
    const struct transmitter *transmitter = NULL;
    SLIST_FOREACH(transmitter, &radios->all, others)
    {
        const struct zircon_radio *radio = &transmitter->radio;
        sum.airtime_ms += radio->counters.airtime_ms;
        sum.held += radio->counters.held;
        sum.dropped += radio->counters.dropped;
        sum.too_long += radio->counters.too_long;
        sum.queued += radio->queued;
    }
    return sum;
}
