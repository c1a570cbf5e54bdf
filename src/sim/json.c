/* The results as one JSON object. docs/simulator.md lists the fields. */
#include "sim/results.h"

#include "base/utf8.h"
#include "event/spell.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>

enum {
    JSON_VERSION = 1
};

/* Bytes that are not UTF-8 are spelled out. */
static json_t *text(const char *value)
{
    struct bytes bytes = {(const uint8_t *)value, strlen(value)};
    if (utf8_valid(bytes.at, bytes.size))
        return json_string(value);
    struct buffer shown = {0};
    add_shown(&shown, bytes);
    json_t *string = json_stringn((const char *)shown.bytes, shown.size);
    buffer_free(&shown);
    return string;
}

static json_t *name(const struct sim *sim, uint32_t node)
{
    return node < sim->size ? text(topology_name(&sim->scenario.topology, node)) : json_null();
}

static json_t *number_if(bool known, double value)
{
    return known ? json_real(value) : json_null();
}

static void set_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

static json_t *alert_counts(const struct sim *sim)
{
    json_t *object = json_object();
    for (enum alert_kind kind = 0; kind < ALERT_KINDS; kind++)
        set_count(object, alert_kind_name(kind), sim->record.score.alerts[kind]);
    return object;
}

static json_t *faults(const struct sim *sim)
{
    json_t *list = json_array();
    for (uint32_t i = 0; i < sim->fault_count + MISHAPS; i++) {
        const struct fault *fault = &sim->faults[i];
        const struct tally *tally = &fault->tally;
        if (i >= sim->fault_count && !tally->acted)
            continue;
        json_t *object = json_pack("{ss so so so}", "kind", fault_name(fault->kind), "node",
                                   name(sim, fault->node), "peer", name(sim, fault->peer), "rate",
                                   number_if(i < sim->fault_count, fault->rate));
        set_count(object, "acted", tally->acted);
        set_count(object, "won", tally->succeeded);
        set_count(object, "noticed", tally->detected);
        set_count(object, "placed", tally->placed);
        set_count(object, "misplaced", tally->misplaced);
        set_count(object, "to_one_link", tally->to_one_link);
        json_object_set_new(
            object, "mean_links",
            number_if(tally->placed, (double)tally->links_blamed / fmax(1, (double)tally->placed)));
        json_array_append_new(list, object);
    }
    return list;
}

static json_t *stretches(const struct sim *sim)
{
    json_t *list = json_array();
    size_t count;
    struct alert *alerts = sum_alerts(sim, &count);
    for (const struct alert *alert = alerts; alert < alerts + count; alert++)
        json_array_append_new(list, json_pack("{ss so so sI}", "kind", alert_kind_name(alert->kind),
                                              "after", name(sim, alert->after), "before",
                                              name(sim, alert->before), "count",
                                              (json_int_t)alert->count));
    free(alerts);
    return list;
}

static json_t *energy(const struct sim *sim)
{
    json_t *object = json_object();
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++) {
        struct drain drain = network_drain(sim, model);
        bool ends = isfinite(drain.lifetime_s);
        json_object_set_new(object, energy_model_name(model),
                            json_pack("{sf sf so so sb so}", "total_j", drain.total_j, "most_j",
                                      drain.most_j, "most_at", name(sim, drain.hungriest),
                                      "lifetime_s", number_if(ends, drain.lifetime_s), "projected",
                                      !drain.seen, "first_flat",
                                      name(sim, ends ? drain.first_flat : NONE)));
    }
    return object;
}

static json_t *node_object(const struct sim *sim, uint32_t node)
{
    const struct mote *mote = &sim->motes[node];
    const struct position *position = &sim->scenario.topology.positions[node];
    json_t *object = json_pack(
        "{so so so so sb sf so}", "id", name(sim, node), "x",
        number_if(position->known, position->x), "y", number_if(position->known, position->y),
        "next", name(sim, sim->uplinks[node].next), "relay", mote->relay, "battery_j",
        mote->battery_j, "died_s", number_if(mote->death != NONE, (double)mote->died_at / 1000));
    set_count(object, "hops", sim->uplinks[node].hops);
    set_count(object, "sent", sim->record.nodes[node].sent);
    set_count(object, "delivered", sim->record.nodes[node].delivered);
    set_count(object, "forwarded", mote->activity.forwarded);
    set_count(object, "bytes_sent", mote->activity.bytes_sent);
    set_count(object, "bytes_received", mote->activity.bytes_received);
    json_t *used = json_object();
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++)
        json_object_set_new(used, energy_model_name(model),
                            json_real(node_energy_j(sim, node, model)));
    json_object_set_new(object, "energy_j", used);
    return object;
}

static json_t *skipped_rows(const struct sim *sim, bool sent)
{
    json_t *list = json_array();
    for (size_t i = 0; i < sim->scenario.skipped_count; i++) {
        const struct skipped *skipped = &sim->scenario.skipped[i];
        if (skipped->sent != sent)
            continue;
        json_t *lines = json_array();
        for (size_t at = 0; at < skipped->count && at < SKIPPED_LINES; at++)
            json_array_append_new(lines, json_integer((json_int_t)skipped->lines[at]));
        json_array_append_new(list, json_pack("{so ss sI so}", "file", text(skipped->path),
                                              "reason", skipped->reason, "count",
                                              (json_int_t)skipped->count, "lines", lines));
    }
    return list;
}

static int add_part(const char *part, size_t size, void *out)
{
    buffer_add(out, part, size);
    return 0;
}

void sim_json(const struct sim *sim, struct buffer *out)
{
    const struct score *score = &sim->record.score;
    json_t *object =
        json_pack("{si ss}", "version", JSON_VERSION, "profile", sim->paper ? "paper" : "chained");
    const struct {
        const char *key;
        uint64_t count;
    } counts[] = {
        {"seed", sim->options.seed},           {"sent", score->sent},
        {"delivered", score->delivered},       {"false_accepts", score->false_accepts},
        {"false_alarms", score->false_alarms}, {"wrong_paths", score->wrong_paths},
        {"short_paths", score->short_paths},   {"key_changes", score->key_changes},
        {"packet_hops", sim->packet_hops},     {"packet_bytes", sim->packet_bytes},
        {"message_hops", sim->message_hops},   {"message_bytes", sim->message_bytes},
    };
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        set_count(object, counts[i].key, counts[i].count);
    json_object_set_new(object, "duration_s", json_real((double)sim->scenario.duration_ms / 1000));
    json_object_set_new(object, "alerts", alert_counts(sim));
    json_object_set_new(object, "faults", faults(sim));
    json_object_set_new(object, "stretches", stretches(sim));
    json_object_set_new(object, "energy", energy(sim));
    json_object_set_new(object, "skipped", skipped_rows(sim, false));
    json_object_set_new(object, "incomplete", skipped_rows(sim, true));

    json_t *nodes = json_array();
    for (uint32_t node = 1; node < sim->size; node++)
        json_array_append_new(nodes, node_object(sim, node));
    json_object_set_new(object, "nodes", nodes);
    json_dump_callback(object, add_part, out, JSON_COMPACT | JSON_REAL_PRECISION(10));
    buffer_add_text(out, "\n");
    json_decref(object);
}
