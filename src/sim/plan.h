/*
 * All that is settled before a run begins: the scenario, the faults, the first routes, the timers
 * and the seeds. Nothing in a plan changes after plan_make(), so every part may keep a pointer to
 * it.
 */
#ifndef ZIRCON_SIM_PLAN_H
#define ZIRCON_SIM_PLAN_H

#include "paper/mark.h"
#include "sim/fault.h"
#include "sim/scenario.h"

/* Times are in milliseconds from the start of the run, which is always 1 January 2026. */
#define NEVER      INT64_MAX
#define START_UNIX UINT32_C(1767225600)

enum {
    GENERATION = 1 /* of every node, since none is enrolled twice */
};

/*
 * Each is 0, which leaves it to the engine as the daemons do, unless the user's options need more.
 */
struct plan_timing {
    uint32_t batch_ms, record_wait_ms, loss_timeout_ms, silent_ms;
};

struct plan {
    struct sim_options options;
    struct scenario scenario;
    struct plan_timing timing;
    bool paper, mesh;
    unsigned retries; /* of a frame on one link */
    uint32_t size;    /* of the network, with the sink */

    struct tree_link *first_uplinks; /* the routes at the start */
    uint32_t *replayed_load;         /* recorded routes through each node */
    uint32_t longest_route;          /* in links, at the start */

    /* The user's faults, then one for each kind of mishap. `fault_count` counts the user's. */
    struct fault *faults;
    uint32_t fault_count;

    /* Each part draws from its own stream, so that adding a fault changes no other draw. */
    uint64_t radio_seed, attack_seed, gateway_seed;
    uint8_t master[16];
};

/* The plan must not move afterwards. Free it after a failure too. */
bool plan_make(struct plan *plan, const struct sim_options *options, struct error *error);
void plan_free(struct plan *plan);

/* Before the run: takes these for the routes at the start, and places the faults by them. */
bool plan_adopt_routes(struct plan *plan, const struct tree_link *uplinks, struct error *error);

/* For how long a frame with this datagram is on the air. */
double plan_airtime_ms(const struct plan *plan, size_t size);

/* How long a message and its answer may take, to and from a node that is `hops` away. */
uint32_t plan_round_trip_ms(const struct plan *plan, uint32_t hops);

/* The number of a mishap among the faults. */
static inline uint32_t plan_mishap(const struct plan *plan, enum fault_kind kind)
{
    return plan->fault_count + kind - MISHAP_RADIO;
}

static inline bool plan_is_on_demand(const struct plan *plan, uint32_t node)
{
    return plan->options.records == SIM_RECORDS_ON_DEMAND ||
           (plan->options.records == SIM_RECORDS_MIXED && node % 2);
}

/* Where the reading begins in a packet. */
static inline size_t plan_reading_at(const struct plan *plan)
{
    return plan->paper ? ZC_PAPER_READING_AT : 0;
}

static inline uint32_t unix_seconds(int64_t ms)
{
    return START_UNIX + (uint32_t)(ms / 1000);
}

static inline uint32_t ip_address_of(uint32_t node)
{
    return UINT32_C(0x0A000000) + node;
}

#endif
