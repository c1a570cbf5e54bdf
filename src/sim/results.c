#include "sim/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct network_shape network_shape(const struct results *results)
{
    struct network_shape shape = {.nodes = results->plan->size - 1,
                                  .hops = results->plan->longest_route};
    for (uint32_t node = 1; node < results->plan->size; node++) {
        shape.relays += results->motes[node].relay;
        shape.cut_off += results->plan->first_uplinks[node].next == NONE;
        shape.dead += truth_is_dead(results->truth, node);
    }
    return shape;
}

double node_energy_j(const struct results *results, uint32_t node, enum energy_model model)
{
    struct energy_activity activity = mote_activity(&results->motes[node]);
    return energy_used_j(&results->plan->options.energy, model, &activity);
}

struct drain network_drain(const struct results *results, enum energy_model model)
{
    struct drain drain = {.hungriest = 1, .first_flat = 1, .lifetime_s = INFINITY};
    for (uint32_t node = 1; node < results->plan->size; node++) {
        const struct mote *mote = &results->motes[node];
        double used = node_energy_j(results, node, model);
        drain.total_j += used;
        if (used > drain.most_j) {
            drain.most_j = used;
            drain.hungriest = node;
        }

        bool flat = results->truth->nodes[node].death == plan_mishap(results->plan, MISHAP_BATTERY);
        bool seen = flat && model == results->plan->options.energy.model;
        double ran_s = (double)(flat ? results->truth->nodes[node].died_at
                                     : results->plan->scenario.duration_ms) /
                       1000;
        if (used == 0 || (truth_is_dead(results->truth, node) && !flat))
            continue;
        double lifetime_s = seen ? ran_s : ran_s * mote->battery_j / used;
        if (seen > drain.seen || (seen == drain.seen && lifetime_s < drain.lifetime_s)) {
            drain.lifetime_s = lifetime_s;
            drain.first_flat = node;
            drain.seen = seen;
        }
    }
    return drain;
}

double busiest_radio(const struct results *results, uint32_t *node)
{
    double most_ms = 0;
    *node = 1;
    for (uint32_t i = 1; i < results->plan->size; i++) {
        const struct radio_use *use = &results->radio->use[i];
        if (use->sending_ms + use->receiving_ms > most_ms) {
            most_ms = use->sending_ms + use->receiving_ms;
            *node = i;
        }
    }
    return most_ms / (double)results->plan->scenario.duration_ms;
}

struct queueing network_queueing(const struct results *results)
{
    struct queueing queueing = {0};
    for (uint32_t node = 0; results->radio->transmitters && node < results->plan->size; node++) {
        const struct sim_transmitter *transmitter = &results->radio->transmitters[node];
        queueing.held += transmitter->queue.counters.held;
        queueing.dropped += transmitter->queue.counters.dropped;
        queueing.too_long += transmitter->queue.counters.too_long;
        double share = (double)transmitter->busiest_hour_us / 3600e6;
        if (share > queueing.busiest_hour) {
            queueing.busiest_hour = share;
            queueing.busiest = node;
        }
    }
    return queueing;
}

uint64_t count_confirmed(const struct results *results)
{
    uint64_t count = 0;
    for (uint32_t node = 1; node < results->plan->size; node++)
        count += results->motes[node].sensor.confirmed;
    return count;
}

static int compare(uint32_t a, uint32_t b)
{
    return (a > b) - (a < b);
}

static int compare_stretches(const void *first, const void *second)
{
    const struct told_alert *a = first;
    const struct told_alert *b = second;
    if (a->kind != b->kind)
        return compare(a->kind, b->kind);
    return a->after != b->after ? compare(a->after, b->after) : compare(a->before, b->before);
}

static int compare_counts(const void *first, const void *second)
{
    int order = compare(((const struct told_alert *)second)->count,
                        ((const struct told_alert *)first)->count);
    return order ? order : compare_stretches(first, second);
}

struct told_alert *sum_alerts(const struct results *results, size_t *count)
{
    const struct buffer *told = &results->score->told;
    size_t total = told->size / sizeof(struct told_alert);
    struct told_alert *alerts = allocate(total, sizeof *alerts);
    if (total)
        memcpy(alerts, told->bytes, told->size);
    qsort(alerts, total, sizeof *alerts, compare_stretches);

    *count = 0;
    for (size_t i = 0; i < total; i++) {
        if (*count && !compare_stretches(&alerts[*count - 1], &alerts[i]))
            alerts[*count - 1].count += alerts[i].count;
        else
            alerts[(*count)++] = alerts[i];
    }
    qsort(alerts, *count, sizeof *alerts, compare_counts);
    return alerts;
}
