#include "sim/explain.h"

#include "sim/summary.h"

static void add_nodes(struct buffer *out, const struct results *results, uint32_t route)
{
    size_t count;
    const uint32_t *nodes = route_nodes(&results->truth->routes, route, &count);
    for (size_t i = 0; i < count; i++) {
        buffer_add_text(out, i ? ">" : "");
        add_node_name(out, results, nodes[i]);
    }
}

static void add_incident(struct buffer *out, const struct results *results, uint32_t index)
{
    const struct incident *incident = incident_at(results->truth, index);
    buffer_printf(out, "%s%s at ", fault_name(results->plan->faults[incident->fault].kind),
                  incident->extra ? " (beside it)" : "");
    add_node_name(out, results, incident->from);
    if (incident->to != incident->from) {
        buffer_add_text(out, ":");
        add_node_name(out, results, incident->to);
    }
    buffer_add_text(out, " of ");
    add_nodes(out, results, incident->route);
}

static void add_fate(struct buffer *out, const struct results *results, uint32_t packet)
{
    const struct packet_truth *fate = &results->truth->packets[packet];
    buffer_printf(out, "; that reading was %s at %.3f s", fate->seq ? "sent" : "due",
                  (double)results->plan->scenario.packets[packet].time / 1000);
    for (uint32_t at = fate->incidents; at != NONE; at = incident_at(results->truth, at)->earlier) {
        buffer_add_text(out, at == fate->incidents ? ", met " : ", and before that ");
        add_incident(out, results, at);
    }
    if (fate->arrived[0] != NONE) {
        buffer_add_text(out, ", arrived by ");
        add_nodes(out, results, fate->arrived[0]);
    }
    if (results->score->packet_delivered[packet])
        buffer_add_text(out, ", and was delivered");
}

static void add_verdict(struct buffer *out, const struct results *results,
                        const struct mistake *mistake)
{
    const struct told_alert *alert = &mistake->alert;
    bool reading = mistake->kind == FALSE_ACCEPT || mistake->kind == WRONG_PATH;
    if (reading)
        buffer_add_text(out, "reading");
    else
        buffer_printf(out, "%u of %u %s", mistake->count, alert->count,
                      alert_kind_name(alert->kind));
    if (alert->origin) {
        buffer_add_text(out, " from ");
        add_node_name(out, results, alert->origin);
    }
    if (alert->seq)
        buffer_printf(out, " #%u", alert->seq);
    if (reading) {
        buffer_add_text(out, " by ");
        add_nodes(out, results, mistake->path);
        return;
    }
    buffer_add_text(out, " after ");
    add_node_name(out, results, alert->after);
    buffer_add_text(out, " before ");
    add_node_name(out, results, alert->before);
}

void explain_mistakes(const struct results *results)
{
    static const char *const names[] = {[FALSE_ACCEPT] = "false accept",
                                        [WRONG_PATH] = "wrong path",
                                        [FALSE_ALARM] = "false alarm",
                                        [MISPLACED] = "misplaced"};
    const struct mistake *mistakes = (const void *)results->score->mistakes.bytes;
    struct buffer line = {0};
    for (size_t i = 0; i < results->score->mistakes.size / sizeof *mistakes; i++) {
        const struct mistake *mistake = &mistakes[i];
        line.size = 0;
        buffer_printf(&line, "%s at %.3f s: ", names[mistake->kind],
                      (double)mistake->alert.time / 1000);
        add_verdict(&line, results, mistake);
        if (mistake->incident != NONE) {
            buffer_add_text(&line, "; it was ");
            add_incident(&line, results, mistake->incident);
        }
        if (mistake->packet != NONE)
            add_fate(&line, results, mistake->packet);
        say("%.*s", (int)line.size, (const char *)line.bytes);
    }
    buffer_free(&line);
}
