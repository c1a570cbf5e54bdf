#include "base/clock.h"
#include "cli/ledger_command.h"
#include "event/event.h"
#include "gateway/gateway.h"
#include "health/json.h"
#include "paper/gateway.h"
#include "text/columns.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

struct nodes_arguments {
    const char *db;
    bool json;
};

static const char *state_of(const struct node_health *node)
{
    return node_state_name(node->revoked, node->silent, node->last_seen_ms != 0);
}

static const char *key_of(const struct node_health *node, uint32_t epoch)
{
    if (node->revoked)
        return "revoked";
    if (node->one_way)
        return "one-way";
    if (!node->epoch)
        return "unknown";
    if (node->epoch >= epoch)
        return "current";
    return node->epoch + 1 == epoch ? "previous" : "outdated";
}

static double loss_of(const struct node_health *node)
{
    return loss_rate((struct total){.passed = node->delivered, .lost = (double)node->lost});
}

/* A node's way to the gateway: the end of the latest verified route that it was on. */
struct latest_path {
    int64_t seen_ms;
    uint32_t origin; /* 0 for none */
    unsigned from_hop;
};

/* By id. Release with free(). */
static struct latest_path *find_ways(const struct gateway *gateway, uint32_t nodes)
{
    struct latest_path *ways = allocate(nodes + 1, sizeof *ways);
    struct node_health node;
    for (uint32_t id = 1; id <= nodes; id++) {
        if (!gateway_node_health(gateway, id, &node) || !node.delivered)
            continue;
        for (unsigned hop = 0; hop <= node.hops; hop++) {
            uint32_t on_route = hop ? node.route[hop - 1] : id;
            if (on_route <= nodes && node.last_seen_ms >= ways[on_route].seen_ms)
                ways[on_route] = (struct latest_path){node.last_seen_ms, id, hop};
        }
    }
    return ways;
}

static void add_way(struct buffer *out, const struct gateway *gateway, struct latest_path way,
                    bool json)
{
    struct node_health origin;
    if (!way.origin || !gateway_node_health(gateway, way.origin, &origin)) {
        buffer_add_text(out, json ? "" : "-");
        return;
    }
    for (unsigned hop = way.from_hop; hop <= origin.hops; hop++) {
        struct node_health node;
        bool known = gateway_node_health(gateway, hop ? origin.route[hop - 1] : way.origin, &node);
        if (hop > way.from_hop)
            buffer_add_text(out, json ? "," : " > ");
        if (json)
            add_json_text(out, "", known ? node.name : "?");
        else
            buffer_add_text(out, known ? node.name : "?");
    }
}

/* This and add_row() stop where the route goes. */
static void add_json(struct buffer *out, const struct node_health *node, uint32_t id,
                     uint32_t epoch)
{
    add_json_text(out, "{\"name\":", node->name);
    buffer_printf(out, ",\"id\":%" PRIu32 ",\"role\":\"%s\",\"state\":\"%s\"", id,
                  role_name(node->role), state_of(node));
    add_json_time(out, ",\"last_seen\":", node->last_seen_ms);
    buffer_printf(out,
                  ",\"delivered\":%" PRIu64 ",\"lost\":%" PRIu64 ",\"loss\":%.4f,\"key\":\"%s\","
                  "\"epoch\":%" PRIu32 ",\"route\":[",
                  node->delivered, node->lost, loss_of(node), key_of(node, epoch), node->epoch);
}

static void add_age(struct buffer *out, int64_t last_seen_ms)
{
    int64_t seconds = (unix_ms() - last_seen_ms) / 1000;
    if (!last_seen_ms)
        buffer_add_text(out, "never");
    else if (seconds < 120)
        buffer_printf(out, "%" PRId64 " s ago", seconds < 0 ? 0 : seconds);
    else if (seconds < 120 * 60)
        buffer_printf(out, "%" PRId64 " min ago", seconds / 60);
    else if (seconds < 48 * 3600)
        buffer_printf(out, "%" PRId64 " h ago", seconds / 3600);
    else
        buffer_printf(out, "%" PRId64 " days ago", seconds / 86400);
}

static void add_row(struct buffer *out, const struct node_health *node, uint32_t epoch)
{
    buffer_printf(out, "%s\t%s\t%s\t", node->name, role_name(node->role), state_of(node));
    add_age(out, node->last_seen_ms);
    if (node->delivered || node->lost)
        buffer_printf(out, "\t%" PRIu64 "\t%.1f%%", node->delivered, 100 * loss_of(node));
    else
        buffer_add_text(out, "\t-\t-");
    buffer_printf(out, "\t%s\t", key_of(node, epoch));
}

/* The settings of the nodes that have any, by id, as they are to be shown. */
struct shown_settings {
    struct blob_list texts;
    struct buffer scratch;
    bool json;
};

static bool spell_settings(void *context, const struct ledger_node *node)
{
    struct shown_settings *shown = context;
    shown->scratch.size = 0;
    if (shown->json)
        event_json_settings(&node->settings, &shown->scratch);
    else
        event_text_settings(&node->settings, &shown->scratch);
    if (shown->scratch.size)
        blob_list_add(&shown->texts, node->id, shown->scratch.bytes, shown->scratch.size);
    return true;
}

/* Call it with rising ids, and with *position at 0 first. */
static void add_settings(struct buffer *out, const struct shown_settings *shown, size_t *position,
                         uint32_t id)
{
    struct blob text;
    size_t next = *position;
    if (!blob_list_next(&shown->texts, &next, &text) || text.key != id)
        return;
    buffer_add_text(out, shown->json ? "" : "\t");
    buffer_add(out, text.bytes, text.size);
    *position = next;
}

static void add_nodes(struct buffer *out, const struct gateway *gateway,
                      const struct shown_settings *shown)
{
    bool json = shown->json;
    size_t position = 0;
    struct gateway_counters counters = gateway_counters(gateway);
    if (!counters.nodes)
        say("no node is enrolled yet; add one with `zircon enroll DIR NAME`");
    else if (!json)
        buffer_printf(out, "NAME\tROLE\tSTATE\tLAST SEEN\tREADINGS\tLOSS\tKEY\tROUTE%s\n",
                      shown->texts.count ? "\tSETTINGS" : "");
    struct latest_path *ways = find_ways(gateway, counters.nodes);
    struct node_health node;
    for (uint32_t id = 1; id <= counters.nodes; id++) {
        if (!gateway_node_health(gateway, id, &node))
            continue;
        if (json)
            add_json(out, &node, id, counters.epoch);
        else
            add_row(out, &node, counters.epoch);
        add_way(out, gateway, ways[id], json);
        buffer_add_text(out, json ? "]" : "");
        add_settings(out, shown, &position, id);
        buffer_add_text(out, json ? "}\n" : "\n");
    }
    free(ways);
    if (!json)
        align_columns(out, shown->texts.count ? "lllrrrll" : "lllrrrl");
}

/* An engine that is never given a datagram needs no keys. */
static bool list(struct job *job, bool json)
{
    struct gateway_options options = {.profile = job->network.paper ? &paper_profile : NULL,
                                      .id = job->network.gateway};
    struct gateway *gateway = gateway_new(&options, steady_ms());
    gateway_set_clock(gateway, unix_ms() - steady_ms());
    struct shown_settings shown = {.json = json};
    bool loaded = gateway_load(gateway, job->ledger, &job->error) &&
                  ledger_nodes(job->ledger, NULL, spell_settings, &shown, &job->error);
    if (loaded)
        add_nodes(&job->out, gateway, &shown);
    buffer_free(&shown.texts.bytes);
    buffer_free(&shown.scratch);
    gateway_free(gateway);
    return loaded;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct nodes_arguments *settings = given;
    struct job job;
    bool ok = job_start(&job, operands->items[0], settings->db, NETWORK_PUBLIC) &&
              list(&job, event_format_for(STDOUT_FILENO, settings->json) == EVENT_JSON);
    return job_end(&job, ok);
}

static const struct option_spec options[] = {
    {JSON_OPTION(struct nodes_arguments)},
    {DB_OPTION(struct nodes_arguments)},
    {NULL},
};

const struct command nodes_command = {
    .name = "nodes",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "list the nodes: last seen, route, loss and key",
    .description = "Readings and loss count from each node's enrolment. It works while the gateway "
                   "runs, and needs no secrets.",
    .example = "zircon nodes net",
    .options = options,
    .settings_size = sizeof(struct nodes_arguments),
    .run = run,
};
