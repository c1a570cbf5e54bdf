#include "scenario.h"

#include "adversary.h"
#include "trace.h"

#include <stdlib.h>

enum {
    START_MS = 700,   /* for the relays to say hello */
    SETTLE_MS = 2000, /* for every verdict, beyond two loss timeouts */
    CLOCK_ROUND_S = 4294967,
};

struct model_scenario {
    struct model_network *network;
    struct truth truth;
    struct adversary adversary;
    struct breach breach;
    int32_t losing[NODES];        /* packets that the node's link is yet to lose */
    struct true_reading *sending; /* what a source is sending for the first time just now */
    uint32_t unanswered;          /* at the receiver of the parcel that is arriving */
    int64_t reading_at;           /* when the last reading was logged */
    FILE *trace;
};

/* ---- Watching ---- */

static bool leaves(void *context, struct model_parcel *parcel)
{
    struct model_scenario *scenario = context;
    if (scenario->sending && parcel->traffic == TRAFFIC_PACKETS)
        memcpy(scenario->sending->as_sent, parcel->bytes, READING_SIZE);
    check_leaving(&scenario->breach, &scenario->truth, parcel);
    if (!adversary_leaves(&scenario->adversary, parcel))
        return false;
    if (parcel->traffic != TRAFFIC_PACKETS || !scenario->losing[parcel->from])
        return true;
    scenario->losing[parcel->from]--;
    truth_note_death(&scenario->truth, parcel);
    return false;
}

static bool arrives(void *context, struct model_parcel *parcel)
{
    struct model_scenario *scenario = context;
    const struct node *node = scenario->network->nodes[parcel->to].node;
    if (node && parcel->traffic == TRAFFIC_ANSWERS)
        scenario->unanswered = node_status(node, (uint32_t)scenario->network->now).unanswered_ms;
    return adversary_arrives(&scenario->adversary, parcel);
}

static void handled(void *context, const struct model_parcel *parcel, enum zircon_status status)
{
    struct model_scenario *scenario = context;
    if (scenario->trace)
        trace_parcel(scenario->trace, scenario->network, parcel, status);
    check_handled(&scenario->breach, &scenario->truth, parcel, status);
    check_failover(&scenario->breach, &scenario->truth, parcel, scenario->unanswered);
    truth_note_handled(&scenario->truth, parcel, status);
}

static void logged(void *context, const struct entry *entry)
{
    struct model_scenario *scenario = context;
    if (scenario->trace)
        trace_entry(scenario->trace, scenario->network, entry);
    if (entry->type == ENTRY_READING)
        scenario->reading_at = scenario->network->now;
    check_entry(&scenario->breach, &scenario->truth, entry);
}

static void answered(void *context, uint32_t id, uint32_t seq, enum zircon_outcome outcome)
{
    struct model_scenario *scenario = context;
    check_answer(&scenario->breach, &scenario->truth, id, seq, outcome);
}

/* ---- Steps ---- */

static void send_reading(struct model_scenario *scenario, struct model_node *node,
                         enum manner manner)
{
    struct model_network *network = scenario->network;
    struct truth *truth = &scenario->truth;
    bool detached = manner == MANNER_DETACHED && node->next == GATEWAY;
    struct true_reading *reading = truth_new_reading(truth, node->id, detached);
    if (!reading)
        return;
    reading->stamp.time = (uint32_t)((network->now + network->clock_offset) / 1000);
    reading->stamp.flags = manner == MANNER_CONFIRM && node->kind != KIND_ONE_WAY ? ZIRCON_CONFIRM
                           : detached                                             ? ZIRCON_DETACHED
                                                                                  : 0;
    reading->mark = detached ? &network->parcels[network->parcel_count] : NULL;
    scenario->sending = reading;
    (void)node_send(node->node, reading->bytes, READING_SIZE, &reading->stamp,
                    (uint32_t)network->now);
    scenario->sending = NULL;
    node->due = network->now;
}

static void resend(struct model_scenario *scenario, struct model_node *node)
{
    struct truth *truth = &scenario->truth;
    for (unsigned i = truth->reading_count; i--;) {
        struct true_reading *reading = &truth->readings[i];
        if (reading->origin != node->id)
            continue;
        if (reading->boot == truth->boots[node->id] && !(reading->stamp.flags & ZIRCON_DETACHED))
            (void)node_resend(node->node, reading->bytes, READING_SIZE, &reading->stamp,
                              (uint32_t)scenario->network->now);
        return;
    }
}

static bool may_follow(const struct model_network *network, int32_t id, int32_t next)
{
    return next == GATEWAY ||
           (next > id && network->nodes[next].node && is_relay(&network->nodes[next]));
}

static void set_route(struct model_scenario *scenario, struct model_node *node, int32_t next)
{
    node->next = may_follow(scenario->network, node->id, next) ? (uint8_t)next : GATEWAY;
    truth_note_route(&scenario->truth, node->id, node->next);
}

static void restart_node(struct model_scenario *scenario, unsigned id)
{
    truth_note_restart(&scenario->truth, id);
    network_restart_node(scenario->network, id);
}

static void restart_gateway(struct model_scenario *scenario, bool clean)
{
    truth_note_gateway_restart(&scenario->truth, clean);
    network_restart_gateway(scenario->network, clean);
}

static void replace(struct model_scenario *scenario, const struct model_node *node)
{
    struct truth *truth = &scenario->truth;
    truth_note_retirement(truth, node->id);
    truth_note_restart(truth, node->id);
    truth->last_epoch[node->id] = 0;
    network_enroll(scenario->network, node->id, node->kind);
    if (network_has_one_way(scenario->network))
        truth->door_closed_epoch = 0;
}

static void revoke(struct model_scenario *scenario, const struct model_node *node)
{
    struct model_network *network = scenario->network;
    struct truth *truth = &scenario->truth;
    if (truth->last_epoch[node->id])
        return;
    truth_note_retirement(truth, node->id);
    truth->last_epoch[node->id] = network->disk.head.key.epoch;
    network_revoke(network, node->id);
    if (!network_has_one_way(network) && !truth->door_closed_epoch)
        truth->door_closed_epoch = network->disk.head.key.epoch + 1;
}

static void outage(struct model_scenario *scenario, int32_t seconds)
{
    struct model_network *network = scenario->network;
    network_run(network, 10 * network->delay_ms);
    restart_gateway(scenario, true);
    network->now += INT64_C(1000) * seconds;
    if (abs(seconds - CLOCK_ROUND_S) < 3600)
        scenario->truth.wrapped_at = network->now;
    restart_gateway(scenario, true);
    for (unsigned id = S1; id < NODES; id++)
        if (network->nodes[id].node)
            restart_node(scenario, id);
}

/* Steps about one node. Shrinking may have left that node out. */
static void take_node_step(struct model_scenario *scenario, const struct step *step)
{
    const int32_t *arguments = step->arguments;
    struct model_node *node = &scenario->network->nodes[arguments[0]];
    if (!node->node)
        return;
    for (int32_t i = 0; step->verb == VERB_SEND && i < arguments[1]; i++)
        send_reading(scenario, node, (enum manner)arguments[2]);
    if (step->verb == VERB_RESEND)
        resend(scenario, node);
    if (step->verb == VERB_LOSE)
        scenario->losing[node->id] = arguments[1];
    if (step->verb == VERB_REROUTE) {
        scenario->truth.rerouted |= only(node->id);
        set_route(scenario, node, arguments[1]);
    }
    if (step->verb == VERB_CRASH)
        restart_node(scenario, node->id);
    if (step->verb == VERB_REPLACE)
        replace(scenario, node);
    if (step->verb == VERB_REVOKE)
        revoke(scenario, node);
}

static void take_step(struct model_scenario *scenario, const struct step *step)
{
    struct model_network *network = scenario->network;
    int32_t argument = step->arguments[0];
    if (step->verb >= VERB_TREAT) {
        adversary_act(&scenario->adversary, step);
    } else if (step->verb == VERB_WAIT) {
        network_run(network, argument);
    } else if (step->verb == VERB_STOP || (step->verb == VERB_CRASH && argument == GATEWAY)) {
        restart_gateway(scenario, step->verb == VERB_STOP);
    } else if (step->verb == VERB_DISK) {
        scenario->truth.disk_stalled = true;
        network_set_disk(network, (enum disk)argument);
    } else if (step->verb == VERB_ROTATE) {
        network_rotate(network);
    } else if (step->verb == VERB_CLOCK) {
        scenario->truth.clock_stepped = true;
        network_step_clock(network, argument);
    } else if (step->verb == VERB_OUTAGE) {
        outage(scenario, argument);
    } else if (step->verb >= VERB_SEND) {
        take_node_step(scenario, step);
    }
}

/* ---- The start and the end ---- */

static void set_up(struct model_scenario *scenario, const struct script *script)
{
    struct model_network *network = scenario->network;
    for (const struct step *step = script->steps; step < script->steps + script->count; step++) {
        const int32_t *arguments = step->arguments;
        if (step->verb == VERB_NODE && !network->nodes[arguments[0]].node) {
            network_enroll(network, (uint8_t)arguments[0], (enum node_kind)arguments[1]);
            set_route(scenario, &network->nodes[arguments[0]], arguments[2]);
        } else if (step->verb == VERB_BYSTANDERS) {
            network_add_bystanders(network, (uint32_t)arguments[0]);
        } else if (step->verb == VERB_DELAY) {
            network->delay_ms = arguments[0];
        } else if ((step->verb == VERB_CAPTURE || step->verb == VERB_TAP) &&
                   network->nodes[arguments[0]].node) {
            scenario->truth.faulty = (uint8_t)arguments[0];
            scenario->truth.captured = step->verb == VERB_CAPTURE;
        }
    }
    scenario->truth.door_closed_epoch = !network_has_one_way(network);
    network_restart_gateway(network, false);
    network_run(network, START_MS);
}

/* All behave again, and each source sends once more, so that its last losses show. */
static void wind_down(struct model_scenario *scenario)
{
    struct model_network *network = scenario->network;
    network_set_disk(network, DISK_WORKS);
    network_run(network, 1000);
    memset(scenario->adversary.treatments, 0, sizeof scenario->adversary.treatments);
    memset(scenario->losing, 0, sizeof scenario->losing);
    for (unsigned id = S1; id <= S3; id++)
        if (network->nodes[id].node)
            send_reading(scenario, &network->nodes[id], MANNER_PLAIN);
    /* Held messages make a way seem slow, and the gateway then waits longer. */
    scenario->reading_at = network->now;
    while (!network->storm &&
           network->now < scenario->reading_at + SETTLE_MS +
                              2 * (int64_t)gateway_counters(network->gateway).loss_timeout_ms)
        network_run(network, SETTLE_MS);
    check_nodes(&scenario->breach, &scenario->truth);
    check_end(&scenario->breach, &scenario->truth);
}

struct breach scenario_play(struct model_scenario *scenario, const struct script *script,
                            uint64_t secret, FILE *trace)
{
    struct model_hooks hooks = {leaves, arrives, handled, logged, answered, scenario};
    scenario->breach = (struct breach){scenario->breach.heeded};
    scenario->trace = trace;
    memset(scenario->losing, 0, sizeof scenario->losing);
    network_start(scenario->network, &hooks, secret);
    truth_start(&scenario->truth, scenario->network);
    adversary_start(&scenario->adversary, &scenario->truth);

    set_up(scenario, script);
    for (unsigned i = 0; i < script->count && !scenario->breach.rule; i++) {
        take_step(scenario, &script->steps[i]);
        check_nodes(&scenario->breach, &scenario->truth);
    }
    if (!scenario->breach.rule)
        wind_down(scenario);
    if (scenario->network->storm)
        scenario->breach.rule = "G6: the network's traffic has no bound";

    adversary_stop(&scenario->adversary);
    network_stop(scenario->network);
    return scenario->breach;
}

struct model_scenario *scenario_new(const char *heeded)
{
    struct model_scenario *scenario = allocate(1, sizeof *scenario);
    scenario->network = network_new();
    scenario->breach.heeded = heeded;
    return scenario;
}

void scenario_free(struct model_scenario *scenario)
{
    network_free(scenario->network);
    free(scenario);
}
