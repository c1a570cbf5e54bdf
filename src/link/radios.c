#include "link/radios.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

enum {
    QUEUE_SIZE = 32 << 10,
    COMPLAINT_MS = 60000,
};

/*
 * A line of the airtime file, for each transmitter with a duty cycle: a version, and when it has
 * rested.
 */
#define AIRTIME_VERSION   "1 "
#define AIRTIME_LINE      AIRTIME_VERSION "%013" PRId64 "\n"
#define AIRTIME_LINE_SIZE 16

struct transmitter {
    struct zircon_radio radio;
    int64_t quiet_until; /* about what it drops */
    off_t line_at;       /* in the airtime file, or -1 */
    uint32_t saved_sent; /* the count of frames that the line allows for */
    SLIST_ENTRY(transmitter) others;
    uint8_t queue[QUEUE_SIZE];
};

struct radios {
    struct radios_options options;
    struct transmitter *shared;
    char *airtime_path;
    int airtime_file; /* or -1 */
    off_t airtime_size;
    SLIST_HEAD(, transmitter) all;
};

struct radios *radios_new(const struct radios_options *options)
{
    struct radios *radios = allocate(1, sizeof *radios);
    radios->options = *options;
    radios->airtime_path = options->airtime_path ? duplicate(options->airtime_path) : NULL;
    radios->airtime_file = -1;
    return radios;
}

void radios_free(struct radios *radios)
{
    while (!SLIST_EMPTY(&radios->all)) {
        struct transmitter *transmitter = SLIST_FIRST(&radios->all);
        SLIST_REMOVE_HEAD(&radios->all, others);
        free(transmitter);
    }
    if (radios->airtime_file >= 0)
        close(radios->airtime_file);
    free(radios->airtime_path);
    free(radios);
}

/* ---- From one run to the next ---- */

static bool resume(struct radios *radios, struct transmitter *transmitter, struct error *error)
{
    const char *path = radios->airtime_path;
    if (radios->airtime_file < 0)
        radios->airtime_file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, MODE_SECRET);
    if (radios->airtime_file < 0)
        return fail(error, "cannot keep the duty cycle's account in %s: %s", path, strerror(errno));
    transmitter->line_at = radios->airtime_size;
    radios->airtime_size += AIRTIME_LINE_SIZE;

    /* A line that is damaged, or of a later version, counts as the most that can be owed. */
    char line[AIRTIME_LINE_SIZE + 1] = {0};
    if (pread(radios->airtime_file, line, AIRTIME_LINE_SIZE, transmitter->line_at) == 0 || !line[0])
        return true;
    char *end = NULL;
    int64_t rested_ms = strtoll(line + strlen(AIRTIME_VERSION), &end, 10);
    bool whole =
        strncmp(line, AIRTIME_VERSION, strlen(AIRTIME_VERSION)) == 0 && strcmp(end, "\n") == 0;
    int64_t rest_ms = whole ? rested_ms - unix_ms() : UINT32_MAX;
    if (rest_ms > 0)
        zircon_radio_resume(&transmitter->radio,
                            rest_ms < UINT32_MAX ? (uint32_t)rest_ms : UINT32_MAX,
                            (uint32_t)steady_ms());
    return true;
}

/* It is not synced, and a failure is passed over: either costs at most one more burst. */
static void save(const struct radios *radios, struct transmitter *transmitter, int64_t now)
{
    if (transmitter->line_at < 0 || transmitter->saved_sent == transmitter->radio.counters.sent)
        return;
    char line[2 * AIRTIME_LINE_SIZE];
    (void)snprintf(line, sizeof line, AIRTIME_LINE,
                   unix_ms() + zircon_radio_rest_ms(&transmitter->radio, (uint32_t)now));
    if (pwrite(radios->airtime_file, line, AIRTIME_LINE_SIZE, transmitter->line_at) > 0)
        transmitter->saved_sent = transmitter->radio.counters.sent;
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
        save(radios, transmitter, now);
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
    transmitter->line_at = -1;
    *added = transmitter;
    return !link->duty || !radios->airtime_path || resume(radios, transmitter, error);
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
