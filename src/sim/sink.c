#include "sim/sink.h"

#include "core/beacon.h"
#include "gateway/gateway.h"
#include "paper/gateway.h"

#include <string.h>

enum {
    COMMIT_MS = 10 /* the ledger's time for a batch */
};

static void gateway_sends(void *context, const struct zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    struct sink *sink = context;
    radio_send(sink->radio, flight_new(sink->flights, datagram, size), SINK, node_at(to));
}

static void gateway_broadcasts(void *context, const uint8_t *datagram, size_t size)
{
    struct sink *sink = context;
    radio_broadcast(sink->radio, flight_new(sink->flights, datagram, size), SINK);
}

static void enrol(struct sink *sink, const struct plan *plan, uint32_t node)
{
    const struct interned *name = &plan->scenario.topology.names.items[node];
    struct entry entry;
    entry_clear(&entry);
    entry.index = sink->log_size++;
    entry.type = ENTRY_ENROLL;
    entry.received_ms = START_UNIX * INT64_C(1000);
    entry.origin = (struct entry_node){node, (uint8_t)name->size, name->bytes};
    entry.generation = GENERATION;
    entry.address = ip_address_of(node);
    entry.role = ROLE_RELAY; /* any node may have to forward, when another dies */
    entry.settings.on_demand = plan_is_on_demand(plan, node);
    entry.settings.encrypts = plan->options.encrypt;
    gateway_apply(sink->gateway, &entry);
}

void sink_start(struct sink *sink, struct sim_radio *radio, struct flights *flights,
                struct score *score)
{
    const struct plan *plan = radio->plan;
    *sink = (struct sink){
        .radio = radio, .flights = flights, .score = score, .now = radio->now, .commit_at = NEVER};
    struct gateway_options options = {
        .profile = plan->paper ? &paper_profile : NULL,
        .seed = plan->gateway_seed,
        .loss_timeout_ms = plan->timing.loss_timeout_ms,
        .record_wait_ms = plan->timing.record_wait_ms,
        .silent_ms = plan->timing.silent_ms,
        .key_grace_ms = plan->timing.batch_ms ? plan->timing.loss_timeout_ms : 0,
        .link = plan->options.link,
        .rotate_min = plan->options.rotate,
        .rotate_max = plan->options.rotate,
        .alert_rate = 1000000, /* one by one, so that each can be scored */
        .send = gateway_sends,
        .broadcast = plan->mesh ? gateway_broadcasts : NULL,
        .round_ms = zc_round_ms(&plan->options.link),
        .context = sink,
    };
    memcpy(options.master, plan->master, sizeof options.master);
    sink->gateway = gateway_new(&options, 0);
    gateway_set_clock(sink->gateway, START_UNIX * INT64_C(1000));
    for (uint32_t node = 1; node < plan->size; node++)
        enrol(sink, plan, node);
}

void sink_stop(struct sink *sink)
{
    gateway_finish(sink->gateway, *sink->now);
    sink_commit(sink);
}

struct gateway_counters sink_counters(const struct sink *sink)
{
    return gateway_counters(sink->gateway);
}

void sink_free(struct sink *sink)
{
    if (sink->gateway)
        gateway_free(sink->gateway);
}

void sink_tick(struct sink *sink)
{
    int64_t now = *sink->now;
    int64_t due = gateway_tick(sink->gateway, now);
    sink->tick_at = due > now ? due : now + 1;
    if (sink->commit_at == NEVER && gateway_has_work(sink->gateway))
        sink->commit_at = now + COMMIT_MS;
}

void sink_commit(struct sink *sink)
{
    struct ledger_batch *batch = gateway_take(sink->gateway);
    struct entry entry;
    for (size_t at = 0; entry_list_next(&batch->entries, &at, &entry);)
        score_entry(sink->score, &entry, *sink->now);
    sink->log_size += batch->entries.count;
    batch->size = sink->log_size;
    sink->commit_at = NEVER;
    gateway_stored(sink->gateway, *sink->now);
    sink_tick(sink);
}

static uint64_t count_drops(const struct sink *sink)
{
    struct gateway_counters counters = gateway_counters(sink->gateway);
    uint64_t drops = 0;
    for (size_t cause = 0; cause < DROP_CAUSES; cause++)
        drops += counters.drops[cause];
    return drops;
}

void sink_receive(struct sink *sink, struct flight *flight)
{
    struct truth *truth = sink->radio->truth;
    /* An attacker's request has won if the gateway takes it at all. */
    bool request = flight->packet == NONE && flight->incident != NONE;
    uint64_t drops = request ? count_drops(sink) : 0;
    truth_arrival(truth, flight);
    struct zircon_address from = address_of(flight->from);
    gateway_receive(sink->gateway, flight->bytes, flight->size, &from, *sink->now);
    if (request && count_drops(sink) == drops)
        sink_commit(sink); /* it may only be waiting to read the ledger */
    if (request && count_drops(sink) == drops)
        incident_at(truth, flight->incident)->succeeded = true;
    flight_free(flight);
    sink_tick(sink);
}
