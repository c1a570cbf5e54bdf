#include "http/metrics.h"

#include <inttypes.h>
#include <string.h>

#define DROPPED "dropped_total"

/* By convention a counter's name ends in _total. */
static void describe(struct buffer *out, const char *name, const char *help)
{
    buffer_printf(out, "# HELP zircon_%s %s\n# TYPE zircon_%s %s\n", name, help, name,
                  strstr(name, "_total") ? "counter" : "gauge");
}

static void plain(struct buffer *out, const char *name, uint64_t value, const char *help)
{
    describe(out, name, help);
    buffer_printf(out, "zircon_%s %" PRIu64 "\n", name, value);
}

static void labelled(struct buffer *out, const char *name, const char *label, const char *word,
                     uint64_t value)
{
    buffer_printf(out, "zircon_%s{%s=\"%s\"} %" PRIu64 "\n", name, label, word, value);
}

/* Leaves the family of drops open, for the daemon's own causes. */
static void begin(struct buffer *out, const char *role, const struct link_counters *link)
{
    describe(out, "build_info", "The version, and what this daemon is.");
    buffer_printf(out, "zircon_build_info{version=\"" ZIRCON_VERSION "\",role=\"%s\"} 1\n", role);
    plain(out, "datagrams_received_total", link->received, "Datagrams received on all links.");
    plain(out, "datagrams_sent_total", link->sent, "Datagrams sent on all links.");
    describe(out, "airtime_seconds_total", "Time on the air, on links with a bit rate.");
    buffer_printf(out, "zircon_airtime_seconds_total %.3f\n",
                  (double)link->radio.airtime_ms / 1000);
    plain(out, "duty_cycle_held_total", link->radio.held, "Datagrams that the duty cycle delayed.");
    plain(out, "radio_queue_bytes", link->radio.queued,
          "Bytes that wait for their turn on the air.");
    describe(out, DROPPED, "Datagrams dropped, by cause.");
    labelled(out, DROPPED, "cause", "overflowed", link->overflowed);
    labelled(out, DROPPED, "cause", "unsent", link->unsent);
    labelled(out, DROPPED, "cause", "garbled", link->garbled);
    labelled(out, DROPPED, "cause", "over_mtu", link->radio.too_long);
    labelled(out, DROPPED, "cause", "no_airtime", link->radio.dropped);
}

void gateway_metrics(struct buffer *out, const struct gateway_report *report)
{
    const struct gateway_counters *engine = &report->engine;
    begin(out, "gateway", &report->link);
    for (enum gateway_drop cause = 0; cause < DROP_CAUSES; cause++)
        labelled(out, DROPPED, "cause", gateway_drop_name(cause), engine->drops[cause]);
    describe(out, "alerts_total", "Alerts raised, by kind.");
    for (enum alert_kind kind = 0; kind < ALERT_KINDS; kind++)
        labelled(out, "alerts_total", "kind", alert_kind_name(kind), engine->alerts[kind]);
    plain(out, "readings_total", engine->readings, "Readings verified.");
    plain(out, "records_total", engine->records, "Records received from relays.");
    plain(out, "record_bytes_total", engine->record_bytes, "Bytes that carried those records.");
    plain(out, "searches_total", engine->searches, "Searches for a path through on-demand relays.");
    plain(out, "search_steps_total", engine->search_steps,
          "Steps of those, each about one AES block.");
    plain(out, "questions_total", engine->questions, "Questions sent to on-demand relays.");
    plain(out, "nodes", engine->nodes, "Nodes ever enrolled.");
    plain(out, "key_epoch", engine->epoch, "Epoch of the network key in use.");
    plain(out, "waiting_packets", engine->waiting_packets, "Packets that wait for a verdict.");
    plain(out, "waiting_records", engine->waiting_records, "Records that wait for their packet.");
    plain(out, "log_entries", report->log_size, "Entries in the log.");
    plain(out, "ledger_up", !report->ledger_failing, "Whether the latest commit succeeded.");
    plain(out, "ledger_failures_total", report->commit_failures, "Commits that failed.");
}

void relay_metrics(struct buffer *out, const struct relay_report *report)
{
    const struct node_status *node = &report->node;
    begin(out, "relay", &report->link);
    for (enum zircon_status status = ZIRCON_OK + 1; status < COUNT_OF(report->outcomes); status++)
        labelled(out, DROPPED, "cause", zircon_status_name(status), report->outcomes[status]);
    labelled(out, DROPPED, "cause", "ledger_refused", node->ledger_refused);
    plain(out, "accepted_total", report->outcomes[ZIRCON_OK], "Datagrams that passed the check.");
    plain(out, "key_epoch", node->standing.epoch, "Epoch of the network key in use.");
    plain(out, "revoked", node->standing.revoked, "Whether the gateway refuses this relay.");
    plain(out, "waiting_packets", node->held, "Packets that wait for a verdict.");
    plain(out, "queued_records", node->queued_records, "Records that are not yet acknowledged.");
    plain(out, "ledger_timeouts_total", node->ledger_unanswered,
          "Packets that the ledger gave no answer about.");
    plain(out, "next_hop_changes_total", report->next_hop_changes, "Moves to another next hop.");
    describe(out, "unanswered_seconds", "How long the gateway has left this relay unanswered.");
    buffer_printf(out, "zircon_unanswered_seconds %.3f\n", node->unanswered_ms / 1000.0);
}

void publisher_metrics(struct buffer *out, struct publisher_status status, uint64_t log_size)
{
    plain(out, "mqtt_up", status.connected, "Whether the broker is connected.");
    plain(out, "mqtt_published_total", status.published, "Events that the broker acknowledged.");
    plain(out, "mqtt_refused_total", status.refused, "Events that the broker would not take.");
    plain(out, "mqtt_backlog_entries", log_size > status.position ? log_size - status.position : 0,
          "Entries of the log that the broker has yet to get.");
}

/* The text is printable, so these two are all that needs an escape. */
static void add_label(struct buffer *out, const char *before, const char *text)
{
    buffer_printf(out, "%s=\"", before);
    for (; *text; text++) {
        buffer_add(out, "\\", *text == '"' || *text == '\\');
        buffer_add(out, text, 1);
    }
    buffer_add_text(out, "\"");
}

void value_metrics(struct buffer *out, const struct latest *latest)
{
    describe(out, "value", "The latest verified value of that name from that node.");
    for (const struct latest_node *node = latest->first; node; node = node->next) {
        for (unsigned i = 0; !node->silent && i < node->count; i++) {
            add_label(out, "zircon_value{origin", node->name);
            add_label(out, ",name", node->values[i].name);
            add_label(out, ",unit", node->values[i].unit);
            buffer_printf(out, "} %s\n", node->values[i].number);
        }
    }
    describe(out, "values_received_timestamp_seconds", "When the node's latest values came.");
    for (const struct latest_node *node = latest->first; node; node = node->next) {
        if (node->count) {
            add_label(out, "zircon_values_received_timestamp_seconds{origin", node->name);
            buffer_printf(out, "} %.3f\n", (double)node->received_ms / 1000);
        }
    }
    plain(out, "values_left_out_total", latest->left_out, "Values past the bounds on series.");
}
