#include "station/station.h"

#include "base/clock.h"
#include "core/identity.h"
#include "core/message.h"
#include "core/report.h"
#include "directory/network.h"
#include "node/burst.h"

#include <stdlib.h>

enum {
    SHORTEST_SUSPEND_MS = 1000
};

static bool read_state(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    struct station *station = context;
    return keyfile_read_state(&station->keyfile, copy, state);
}

static bool write_state(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    struct station *station = context;
    /* The route can work on what is queued while the disk does. */
    links_flush(station->links);
    return keyfile_write_state(&station->keyfile, copy, state);
}

static void send_datagram(void *context, const struct zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    struct station *station = context;
    if (!to)
        diagnosis_note_sent(&station->diagnosis, datagram, size);
    if (!to && station->mesh)
        (void)zircon_mesh_send(station->mesh, datagram, size);
    else
        links_send(station->links, to ? to : &station->next, datagram, size);
}

static void answered(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome)
{
    struct station *station = context;
    if (station->answered)
        station->answered(station->answered_context, seq, count, outcome);
}

/* NULL while a mesh offers none. */
static const struct zircon_address *next_hop(const struct station *station)
{
    return station->mesh ? zircon_mesh_parent(station->mesh) : &station->next;
}

static void note_outcome(struct station *station, enum zircon_status status,
                         const struct zircon_address *from)
{
    if (station->outcomes[status]++ == 0 && status == ZIRCON_STORAGE_FAILED)
        say("%s", station->keyfile.error.text);
    if (status == ZIRCON_REJECTED && station->relay)
        rejections_note(&station->rejections, station->links, from, station->now);
}

static void relay_burst(struct station *station)
{
    struct packet_lanes *burst = station->burst;
    if (!burst || !burst->count)
        return;
    enum zircon_status statuses[MAX_LANES];
    burst_relay(burst, node_core(station->node), (uint32_t)station->now, statuses);
    for (size_t i = 0; i < burst->count; i++)
        note_outcome(station, statuses[i], &burst->lanes[i].from);
    burst->count = 0;
}

static void receive(void *context, uint8_t *datagram, size_t size,
                    const struct zircon_address *from, int64_t now)
{
    struct station *station = context;
    station->now = now;
    if (station->burst &&
        burst_add(station->burst, node_core(station->node), datagram, size, from)) {
        if (station->burst->count == MAX_LANES)
            relay_burst(station);
        return;
    }
    relay_burst(station);

    bool is_nudge = zc_is_nudge(datagram, size);
    station->nudges += is_nudge;
    if (is_nudge && next_hop(station) && links_same_peer(station->links, from, next_hop(station)))
        diagnosis_note_nudge(&station->diagnosis);
    if (station->mesh && zircon_mesh_receive(station->mesh, datagram, size, from, (uint32_t)now))
        return;
    enum zircon_status status = node_receive(station->node, datagram, size, from, (uint32_t)now);
    note_outcome(station, status, from);
    if (status == ZIRCON_IGNORED && station->message)
        station->message(station->message_context, datagram[ZC_TYPE_AT], datagram + ZC_BODY_AT,
                         size - ZC_MESSAGE_OVERHEAD);
}

enum silence_cause station_silence_cause(const struct station *station)
{
    return diagnosis_cause(&station->diagnosis, links_trouble(station->links, &station->next));
}

struct error station_diagnose(const struct station *station)
{
    char name[ENDPOINT_NAME_SIZE];
    if (!next_hop(station))
        return (struct error){"no neighbour offers a route to the gateway"};
    links_name(station->links, next_hop(station), name);
    return diagnosis_words(station_silence_cause(station), name);
}

bool station_fail(const struct station *station, enum zircon_status status, struct error *error)
{
    const char *path = station->path;
    const char *name = station->keyfile.name;
    switch (status) {
    case ZIRCON_STORAGE_FAILED:
        *error = station->keyfile.error;
        return false;
    case ZIRCON_DAMAGED:
        return fail_input(error,
                          "%s is damaged, or belongs to another key than %s; "
                          "enrol %s again to replace both",
                          station->keyfile.state_path, path, name);
    case ZIRCON_NEWER_FORMAT:
        return fail_input(error, "%s or its state is from a newer version of zircon; upgrade",
                          path);
    case ZIRCON_EXHAUSTED:
        return fail(error, "%s has used every sequence number; enrol it again", name);
    default:
        return fail(error, "%s cannot go on: %s", name, zircon_status_name(status));
    }
}

static bool open_node(struct station *station, const struct node_options *options,
                      struct error *error)
{
    const struct zircon_port port = {.read = read_state,
                                     .write = write_state,
                                     .send = send_datagram,
                                     .answered = answered,
                                     .context = station};
    enum zircon_status status =
        node_open(&station->node, options, &port, station->keyfile.identity, (uint32_t)steady_ms());
    if (status == ZIRCON_INVALID && options->relay)
        return fail_input(error, "%s is a source's key; enrol a relay with --role relay",
                          station->path);
    return status == ZIRCON_OK || station_fail(station, status, error);
}

static void look_around(struct station *station)
{
    station->now = steady_ms();
    if (suspended_ms() - station->suspended_ms >= SHORTEST_SUSPEND_MS) {
        station->suspended_ms = suspended_ms();
        station->wakes++;
    }
    station->unix_s = (uint32_t)(unix_ms() / 1000);
    node_set_time(station->node, station->unix_s);

    struct zircon_standing before = station->status.standing;
    station->status = node_status(station->node, (uint32_t)station->now);
    struct zircon_standing after = station->status.standing;
    const char *name = station->keyfile.name;
    if (after.heard != before.heard) {
        station->heard_ms = station->now;
        diagnosis_note_answer(&station->diagnosis);
    }
    if (after.revoked && !before.revoked)
        say("%s is revoked, and the gateway refuses what it sends; enrol it again for a new key",
            name);
    if (after.behind && !before.behind)
        say("the gateway has seen numbers that %s has yet to use: its state was lost or its key "
            "cloned, and readings will be refused; enrol it again for a new key",
            name);
}

static void release(struct station *station)
{
    free(station->burst);
    free(station->mesh);
    links_free(station->links);
    loop_free(station->loop);
    keyfile_close(&station->keyfile);
}

bool station_open(struct station *station, const char *key_path, const struct node_options *options,
                  const struct link_settings *link, struct error *error)
{
    *station = (struct station){.path = key_path, .relay = options->relay};
    if (!keyfile_open(&station->keyfile, key_path, error))
        return false;
    station->loop = loop_new(error);
    enum zircon_preset preset = station->keyfile.identity[ZC_IDENTITY_PRESET_AT];
    char *airtime_path = keyfile_companion(&station->keyfile, ".airtime");
    station->links = links_new(
        station->loop, &(struct link_options){*link, receive, station, preset, airtime_path});
    free(airtime_path);
    if (!station->loop || !open_node(station, options, error)) {
        release(station);
        return false;
    }
    look_around(station);
    if (station->status.paper)
        say(PAPER_NOTICE);
    if (options->relay && !options->verify_by_ledger && !station->status.paper)
        station->burst = allocate(1, sizeof *station->burst);
    return true;
}

void station_set_next(struct station *station, const struct zircon_address *next)
{
    struct zircon_link bounds = links_bounds(station->links);
    station->next = *next;
    diagnosis_note_move(&station->diagnosis);
    node_set_links(station->node, links_describe(station->links, next), &bounds);
    station->status = node_status(station->node, (uint32_t)station->now);
}

bool station_close(struct station *station)
{
    links_flush(station->links);
    struct error error;
    enum zircon_status status = node_close(station->node);
    bool closed = status == ZIRCON_OK || station_fail(station, status, &error);
    if (!closed)
        say("%s", error.text);
    release(station);
    return closed;
}

bool station_wait(struct station *station, int64_t deadline)
{
    uint32_t ms = node_tick(station->node, (uint32_t)station->now);
    if (station->mesh)
        ms = zc_min(ms, zircon_mesh_tick(station->mesh, (uint32_t)station->now));
    links_flush(station->links);
    if (ms != UINT32_MAX && station->now + ms < deadline)
        deadline = station->now + ms;
    bool running = loop_wait(station->loop, station->now, links_deadline(station->links, deadline));
    /* Packets leave before anything else is thought about. */
    relay_burst(station);
    links_flush(station->links);
    look_around(station);
    return running;
}
