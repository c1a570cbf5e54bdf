#include "daemon/relay.h"

#include "http/monitor.h"
#include "station/parent.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* On a slow route each of these is at least a few of the node's waits for an answer. */
    FAILOVER_MS = 2000,
    WORRY_MS = 5000,
    LINGER_MS = 1500, /* at a stop, for the last records */
    HOPELESS_MS = 250,
};

enum {
    COMPLAINT_MS = 60000,
    LONGEST_LINGER_MS = 10000,
};

struct relay {
    const struct relay_settings *settings;
    struct station station;
    struct sender *sender;
    struct monitor *monitor;
    struct zircon_address *hops;
    uint64_t moves;       /* from one next hop to another */
    uint64_t quiet_moves; /* those since the gateway was last heard */
    int64_t moved_ms;
    bool worried;
    struct parent_news parent; /* in place of those, with --next auto */
    uint64_t ledger_unanswered;
    int64_t quiet_until; /* about the ledger */
};

static const char *hop_name(const struct relay *relay)
{
    const struct places *next = &relay->settings->next;
    return next->items[relay->moves % next->count];
}

static void move_on(struct relay *relay)
{
    struct station *station = &relay->station;
    size_t count = relay->settings->next.count;
    const char *left = hop_name(relay);
    station_set_next(station, &relay->hops[++relay->moves % count]);
    relay->moved_ms = station->now;
    if (++relay->quiet_moves < count)
        say("no answer through %s; moving to %s", left, hop_name(relay));
    /* This shows the new route the way back. */
    (void)node_hello(station->node);
}

static int64_t at_least(const struct station *station, int64_t ms, unsigned waits)
{
    int64_t slow_ms = (int64_t)waits * station->status.wait_ms;
    return slow_ms > ms ? slow_ms : ms;
}

/* Each round of next hops in vain makes the next slower, as every move costs a hello. */
static int64_t failover_ms(const struct relay *relay)
{
    const struct relay_settings *settings = relay->settings;
    int64_t first_ms =
        settings->failover_ms ? settings->failover_ms : at_least(&relay->station, FAILOVER_MS, 4);
    return first_ms + first_ms / 4 * (int64_t)(relay->quiet_moves / settings->next.count);
}

/* Returns when to look again. */
static int64_t watch_next_hop(struct relay *relay)
{
    const struct station *station = &relay->station;
    int64_t since = station->now - station->status.unanswered_ms;
    if (station->heard_ms > relay->moved_ms)
        relay->quiet_moves = 0;

    /* With a refusal from the network or the next hop, there is no need to wait so long. */
    bool has_evidence = station_silence_cause(station) != CAUSE_NO_GATEWAY;
    int64_t worry_ms = at_least(station, WORRY_MS, 8) / (has_evidence || relay->worried ? 3 : 1);
    bool worried = station->status.unanswered_ms >= worry_ms;
    if (worried && !relay->worried)
        say("the gateway does not answer: %s", station_diagnose(station).text);
    else if (relay->worried && !worried)
        say("the gateway answers again, through %s", hop_name(relay));
    relay->worried = worried;

    if (relay->settings->next.count == 1 || !station->status.unanswered_ms)
        return INT64_MAX;
    int64_t due = (since > relay->moved_ms ? since : relay->moved_ms) + failover_ms(relay);
    if (station->now >= due)
        move_on(relay);
    return due;
}

static int64_t watch_parent(struct relay *relay)
{
    int64_t due = parent_tell(&relay->parent, &relay->station);
    relay->moves = relay->parent.moves ? relay->parent.moves - 1 : 0;
    return due;
}

static void watch_ledger(struct relay *relay)
{
    const struct station *station = &relay->station;
    if (station->status.ledger_unanswered == relay->ledger_unanswered)
        return;
    relay->ledger_unanswered = station->status.ledger_unanswered;
    if (station->now < relay->quiet_until)
        return;
    relay->quiet_until = station->now + COMPLAINT_MS;
    bool drops = relay->settings->node.drop_unanswered || station->status.paper;
    say("the ledger does not answer; packets are %s",
        drops ? "dropped" : "forwarded after the local check alone");
}

static void send_own_readings(struct relay *relay, int64_t *deadline)
{
    int64_t due = sender_step(relay->sender);
    if (due < *deadline)
        *deadline = due;
    if (sender_is_done(relay->sender)) {
        (void)sender_finish(relay->sender);
        relay->sender = NULL;
    }
}

static void tell_monitor(const struct relay *relay)
{
    struct relay_report report = {.node = relay->station.status,
                                  .link = links_counters(relay->station.links),
                                  .next_hop_changes = relay->moves};
    memcpy(report.outcomes, relay->station.outcomes, sizeof report.outcomes);
    monitor_report_relay(relay->monitor, &report);
}

/* Records that die with the relay would leave their packets unproven. */
static void hand_over_records(struct station *station)
{
    int64_t linger_ms = at_least(station, LINGER_MS, 4);
    int64_t end = station->now + (linger_ms < LONGEST_LINGER_MS ? linger_ms : LONGEST_LINGER_MS);
    while ((station->status.queued_records || station->status.held ||
            links_congested(station->links)) &&
           station->now < end && station->status.unanswered_ms < at_least(station, HOPELESS_MS, 2))
        (void)station_wait(station, station->now + HOPELESS_MS);
}

static void serve(struct relay *relay)
{
    int64_t deadline = 0;
    do {
        bool in_mesh = relay->station.mesh;
        deadline = in_mesh ? watch_parent(relay) : watch_next_hop(relay);
        watch_ledger(relay);
        /* Until a mesh has given it a first parent, its own readings would go nowhere. */
        if (relay->sender && (!in_mesh || relay->parent.moves))
            send_own_readings(relay, &deadline);
        if (relay->monitor)
            tell_monitor(relay);
    } while (station_wait(&relay->station, deadline));
    if (relay->sender)
        (void)sender_finish(relay->sender);
    hand_over_records(&relay->station);
}

static bool reach_next_hops(struct relay *relay, struct error *error)
{
    const struct places *next = &relay->settings->next;
    struct station *station = &relay->station;
    if (is_auto(next->items[0]))
        return parent_search(station, error);
    for (size_t i = 0; i < next->count; i++)
        if (!links_reach(station->links, next->items[i], LINK_NEEDED_LATER, &relay->hops[i], error))
            return false;
    station_set_next(station, &relay->hops[0]);
    return true;
}

static bool start(struct relay *relay, struct error *error)
{
    const struct relay_settings *settings = relay->settings;
    struct station *station = &relay->station;
    if (!links_listen(station->links, settings->listen, error) || !reach_next_hops(relay, error))
        return false;

    if (settings->http.listen) {
        relay->monitor = monitor_relay(&settings->http, error);
        if (!relay->monitor)
            return false;
    }
    const struct input_settings *input = &settings->sender.input;
    if (input->path || input->udp || input->mqtt.url) {
        relay->sender = sender_new(station, &settings->sender, error);
        if (!relay->sender)
            return false;
    }
    links_announce(station->links);
    return true;
}

bool relay_run(const struct relay_settings *settings, struct error *error)
{
    struct relay relay = {.settings = settings};
    struct node_options options = settings->node;
    options.relay = true;
    /* Nothing else would tell an on-demand relay that its next hop is gone. */
    if (settings->next.count > 1)
        options.on_demand.check_ms = settings->failover_ms ? settings->failover_ms : FAILOVER_MS;
    if (!station_open(&relay.station, settings->key_path, &options, &settings->link, error))
        return false;

    relay.hops = allocate(settings->next.count, sizeof *relay.hops);
    bool started = start(&relay, error);
    if (started)
        serve(&relay);
    monitor_stop(relay.monitor);
    free(relay.hops);
    /* A state that cannot be saved costs a relay only some unused numbers. */
    (void)station_close(&relay.station);
    return started;
}
