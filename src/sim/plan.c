#include "sim/plan.h"

#include "base/random.h"

#include <stdlib.h>
#include <string.h>

#define MICA2_BIT_RATE 38400.0 /* for the airtime of a link that was not described */

enum {
    PAPER_MESSAGE_SIZE = 128,
    USUAL_RETRIES = 7,
};

double plan_airtime_ms(const struct plan *plan, size_t size)
{
    const struct zircon_link *link = &plan->options.link;
    if (link->bit_rate)
        return zircon_airtime_us(link, size) / 1000.0;
    return (double)(size + link->overhead) * 8000 / MICA2_BIT_RATE;
}

uint32_t plan_round_trip_ms(const struct plan *plan, uint32_t hops)
{
    size_t size = plan->paper ? PAPER_MESSAGE_SIZE : zircon_frame_limit(&plan->options.link);
    return (uint32_t)(2 * (hops + 1) * (plan_airtime_ms(plan, size) + 20));
}

static uint32_t longest_route(const struct plan *plan)
{
    uint32_t hops = 0;
    for (uint32_t node = 0; node < plan->size; node++)
        hops = plan->first_uplinks[node].hops > hops ? plan->first_uplinks[node].hops : hops;
    for (uint32_t route = 0; route < plan->scenario.routes.count; route++) {
        size_t count;
        route_nodes(&plan->scenario.routes, route, &count);
        hops = count - 1 > hops ? (uint32_t)count - 1 : hops;
    }
    return hops;
}

/*
 * Firmware can keep its records for longer than the daemons do, and the gateway must allow for it.
 */
static void choose_timing(struct plan *plan)
{
    const struct sim_options *options = &plan->options;
    struct plan_timing *timing = &plan->timing;
    timing->loss_timeout_ms = options->loss_timeout_ms;
    if (!options->batch_ms || plan->paper)
        return;
    timing->batch_ms = options->batch_ms;
    timing->record_wait_ms = timing->batch_ms + 4 * plan_round_trip_ms(plan, plan->longest_route);
    if (!timing->loss_timeout_ms)
        timing->loss_timeout_ms = 2 * timing->record_wait_ms;
    timing->silent_ms = 2 * timing->loss_timeout_ms + 4 * options->interval_ms;
}

static void count_replayed_load(struct plan *plan)
{
    plan->replayed_load = allocate(plan->size, sizeof *plan->replayed_load);
    for (uint32_t i = 0; plan->options.routes && i < plan->scenario.packet_count; i++) {
        size_t count;
        const uint32_t *nodes =
            route_nodes(&plan->scenario.routes, plan->scenario.packets[i].route, &count);
        for (size_t at = 1; at + 1 < count; at++)
            if (plan->replayed_load[nodes[at]] < plan->size)
                plan->replayed_load[nodes[at]]++;
    }
}

static bool parse_faults(struct plan *plan, struct error *error)
{
    plan->fault_count = (uint32_t)plan->options.fault_count;
    plan->faults = allocate(plan->fault_count + MISHAPS, sizeof *plan->faults);
    for (enum fault_kind kind = MISHAP_RADIO; kind < FAULT_KINDS; kind++)
        plan->faults[plan_mishap(plan, kind)] =
            (struct fault){.kind = kind, .node = NONE, .peer = NONE};
    for (uint32_t i = 0; i < plan->fault_count; i++)
        if (!fault_parse(&plan->faults[i], plan->options.faults[i], &plan->scenario.topology,
                         plan->first_uplinks, error))
            return false;
    return true;
}

static void draw_seeds(struct plan *plan)
{
    uint64_t random = ~plan->options.seed;
    plan->radio_seed = random_next(&random);
    plan->attack_seed = random_next(&random);
    plan->gateway_seed = random_next(&random);
    for (size_t i = 0; i < sizeof plan->master; i++)
        plan->master[i] = (uint8_t)random_next(&random);
}

bool plan_make(struct plan *plan, const struct sim_options *options, struct error *error)
{
    *plan = (struct plan){.options = *options,
                          .paper = options->profile == SIM_PAPER,
                          .mesh = options->routing == SIM_ROUTING_MESH};
    if (plan->mesh && plan->paper)
        return fail_input(error, "the paper profile has no mesh; leave out --routing mesh");
    if (plan->mesh && options->routes)
        return fail_input(error, "--routes gives each packet its way; leave out --routing mesh");
    if (!scenario_build(&plan->scenario, &plan->options, error))
        return false;
    plan->size = topology_size(&plan->scenario.topology);
    plan->first_uplinks = allocate(plan->size, sizeof *plan->first_uplinks);
    routing_build(&plan->scenario.topology, plan->first_uplinks);
    if (!parse_faults(plan, error))
        return false;
    count_replayed_load(plan);
    plan->longest_route = longest_route(plan);
    choose_timing(plan);
    /* LoRa has no link acknowledgements. */
    unsigned usual_retries = options->link.lora_factor ? 0 : USUAL_RETRIES;
    plan->retries =
        options->retries == SIM_USUAL_RETRIES ? usual_retries : (unsigned)options->retries;
    draw_seeds(plan);
    return true;
}

bool plan_adopt_routes(struct plan *plan, const struct tree_link *uplinks, struct error *error)
{
    memcpy(plan->first_uplinks, uplinks, plan->size * sizeof *uplinks);
    plan->longest_route = longest_route(plan);
    free(plan->faults);
    return parse_faults(plan, error);
}

void plan_free(struct plan *plan)
{
    scenario_free(&plan->scenario);
    free(plan->first_uplinks);
    free(plan->replayed_load);
    free(plan->faults);
}
