#include "sim/json.h"

#include "base/utf8.h"
#include "event/spell.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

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

static json_t *name(const struct results *results, uint32_t node)
{
    return node < results->plan->size ? text(topology_name(&results->plan->scenario.topology, node))
                                      : json_null();
}

static json_t *number_if(bool known, double value)
{
    return known ? json_real(value) : json_null();
}

static void set_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

static json_t *alert_counts(const struct results *results)
{
    json_t *object = json_object();
    for (enum alert_kind kind = 0; kind < ALERT_KINDS; kind++)
        set_count(object, alert_kind_name(kind), results->score->alerts[kind]);
    return object;
}

static json_t *faults(const struct results *results)
{
    json_t *list = json_array();
    for (uint32_t i = 0; i < results->plan->fault_count + MISHAPS; i++) {
        const struct fault *fault = &results->plan->faults[i];
        const struct fault_score *tally = &results->score->faults[i];
        if (i >= results->plan->fault_count && !tally->acted)
            continue;
        json_t *object = json_pack("{ss so so so}", "kind", fault_name(fault->kind), "node",
                                   name(results, fault->node), "peer", name(results, fault->peer),
                                   "rate", number_if(i < results->plan->fault_count, fault->rate));
        set_count(object, "acted", tally->acted);
        set_count(object, "won", tally->succeeded);
        set_count(object, "read",
                  i < results->plan->fault_count ? results->truth->overheard[i].read : 0);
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

static json_t *stretches(const struct results *results)
{
    json_t *list = json_array();
    size_t count;
    struct told_alert *alerts = sum_alerts(results, &count);
    for (const struct told_alert *alert = alerts; alert < alerts + count; alert++)
        json_array_append_new(list, json_pack("{ss so so sI}", "kind", alert_kind_name(alert->kind),
                                              "after", name(results, alert->after), "before",
                                              name(results, alert->before), "count",
                                              (json_int_t)alert->count));
    free(alerts);
    return list;
}

static json_t *airtime(const struct results *results)
{
    if (!results->radio->transmitters)
        return json_null();
    struct queueing queueing = network_queueing(results);
    json_t *object = json_pack("{sf so}", "busiest_hour", queueing.busiest_hour, "busiest",
                               name(results, queueing.busiest));
    set_count(object, "held", queueing.held);
    set_count(object, "dropped", queueing.dropped);
    set_count(object, "too_long", queueing.too_long);
    set_count(object, "repeats", results->radio->repeats);
    return object;
}

static json_t *energy(const struct results *results)
{
    json_t *object = json_object();
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++) {
        struct drain drain = network_drain(results, model);
        bool ends = isfinite(drain.lifetime_s);
        json_object_set_new(object, energy_model_name(model),
                            json_pack("{sf sf so so sb so}", "total_j", drain.total_j, "most_j",
                                      drain.most_j, "most_at", name(results, drain.hungriest),
                                      "lifetime_s", number_if(ends, drain.lifetime_s), "projected",
                                      !drain.seen, "first_flat",
                                      name(results, ends ? drain.first_flat : NONE)));
    }
    return object;
}

static json_t *node_object(const struct results *results, uint32_t node)
{
    const struct mote *mote = &results->motes[node];
    const struct radio_use *use = &results->radio->use[node];
    const struct position *position = &results->plan->scenario.topology.positions[node];
    json_t *object = json_pack("{so so so so sb sf so}", "id", name(results, node), "x",
                               number_if(position->known, position->x), "y",
                               number_if(position->known, position->y), "next",
                               name(results, results->uplinks[node].next), "relay", mote->relay,
                               "battery_j", mote->battery_j, "died_s",
                               number_if(truth_is_dead(results->truth, node),
                                         (double)results->truth->nodes[node].died_at / 1000));
    set_count(object, "hops", results->uplinks[node].hops);
    set_count(object, "sent", results->truth->nodes[node].sent);
    set_count(object, "delivered", results->score->nodes[node].delivered);
    set_count(object, "forwarded", mote->forwarded);
    set_count(object, "bytes_sent", use->bytes_sent);
    set_count(object, "bytes_received", use->bytes_received);
    set_count(object, "frames_sent", use->frames_sent);
    json_object_set_new(object, "sending_s", json_real(use->sending_ms / 1000));
    json_t *used = json_object();
    for (enum energy_model model = 0; model < ENERGY_MODELS; model++)
        json_object_set_new(used, energy_model_name(model),
                            json_real(node_energy_j(results, node, model)));
    json_object_set_new(object, "energy_j", used);
    return object;
}

static json_t *skipped_rows(const struct results *results, bool sent)
{
    json_t *list = json_array();
    for (size_t i = 0; i < results->plan->scenario.skipped_count; i++) {
        const struct skipped *skipped = &results->plan->scenario.skipped[i];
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

void results_json(const struct results *results, struct buffer *out)
{
    const struct score *score = results->score;
    json_t *object = json_pack("{si ss}", "version", JSON_VERSION, "profile",
                               results->plan->paper ? "paper" : "chained");
    const struct {
        const char *key;
        uint64_t count;
    } counts[] = {
        {"seed", results->plan->options.seed},
        {"sent", results->truth->sent},
        {"delivered", score->delivered},
        {"false_accepts", score->false_accepts},
        {"false_alarms", score->false_alarms},
        {"wrong_paths", score->wrong_paths},
        {"short_paths", score->short_paths},
        {"key_changes", score->key_changes},
        {"packet_hops", results->radio->packets.hops},
        {"packet_bytes", results->radio->packets.bytes},
        {"packet_frames", results->radio->packets.frames},
        {"message_frames", results->radio->messages.frames},
        {"search_steps", results->gateway.search_steps},
        {"questions", results->gateway.questions},
        {"confirmed", count_confirmed(results)},
        {"message_hops", results->radio->messages.hops},
        {"message_bytes", results->radio->messages.bytes},
    };
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        set_count(object, counts[i].key, counts[i].count);
    json_object_set_new(object, "duration_s",
                        json_real((double)results->plan->scenario.duration_ms / 1000));
    json_object_set_new(object, "alerts", alert_counts(results));
    json_object_set_new(object, "faults", faults(results));
    json_object_set_new(object, "stretches", stretches(results));
    json_object_set_new(object, "airtime", airtime(results));
    json_object_set_new(object, "energy", energy(results));
    json_object_set_new(object, "skipped", skipped_rows(results, false));
    json_object_set_new(object, "incomplete", skipped_rows(results, true));

    json_t *nodes = json_array();
    for (uint32_t node = 1; node < results->plan->size; node++)
        json_array_append_new(nodes, node_object(results, node));
    json_object_set_new(object, "nodes", nodes);
    json_dump_callback(object, add_part, out, JSON_COMPACT | JSON_REAL_PRECISION(10));
    buffer_add_text(out, "\n");
    json_decref(object);
}
