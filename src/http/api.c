#include "http/api.h"

#include "base/clock.h"
#include "event/spell.h"
#include "health/json.h"
#include "http/charts.h"
#include "http/search.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    WINDOWS = 3,
    SCAN_STEP = 16384,
    MAX_LISTED = 5000, /* links, and nodes that are on none of them */
};

static const struct {
    const char *name;
    int64_t ms;
} windows[WINDOWS] = {{"1h", 3600000}, {"5m", 300000}, {"24h", 86400000}};

struct view {
    struct health health;
    int64_t used_ms; /* 0 until it is first asked for */
    uint64_t log_size;
};

struct api {
    struct ledger *ledger;
    struct forms forms;
    char *origin;
    struct view views[WINDOWS];
    struct charts charts;
    struct latest latest;
    uint64_t latest_end; /* of the entries that it has seen */
};

/* ---- Following the log ---- */

static bool catch_up(struct view *view, struct ledger *ledger, int64_t window_ms,
                     struct error *error)
{
    int64_t now = unix_ms();
    if (llabs(now - view->used_ms) > window_ms) {
        health_free(&view->health);
        health_init(&view->health, window_ms, now);
        if (!health_start(&view->health, ledger, error))
            return false;
    }
    view->used_ms = now;

    struct ledger_head head;
    if (!ledger_head(ledger, &head, error))
        return false;
    view->log_size = head.size;
    int64_t deadline = steady_ms() + ANSWER_BUDGET_MS;
    while (view->health.next < head.size && steady_ms() < deadline) {
        uint64_t end = view->health.next + SCAN_STEP;
        if (!health_read(&view->health, ledger, end < head.size ? end : head.size, error))
            return false;
    }
    if (view->health.next >= head.size)
        health_advance(&view->health, now);
    return true;
}

static bool choose_view(struct api *api, struct exchange *exchange, struct view **view)
{
    const char *name = exchange_parameter(exchange, "window");
    size_t i = 0;
    while (name && i < WINDOWS && strcmp(name, windows[i].name) != 0)
        i++;
    if (i == WINDOWS)
        return refuse(exchange, 400, "the window must be 5m, 1h or 24h");
    *view = &api->views[i];
    return catch_up(*view, api->ledger, windows[i].ms, &exchange->error);
}

/* Newest first. */
static bool add_events(struct exchange *exchange, const char *before, const struct recent *recent)
{
    struct buffer *out = exchange->out;
    buffer_printf(out, "%s[", before);
    for (uint64_t age = 0; recent && age < recent->count && age < HEALTH_RECENT; age++) {
        uint64_t index = recent->index[(recent->count - 1 - age) % HEALTH_RECENT];
        size_t size = out->size;
        if (!ledger_scan(exchange->ledger, index, index + 1, exchange_add_event, exchange,
                         &exchange->error))
            return false;
        if (out->size > size) /* or else it was pruned */
            buffer_add_text(out, ",");
    }
    end_json_list(out);
    return true;
}

/* ---- Routes ---- */

static void add_totals(struct buffer *out, const struct view *view)
{
    const struct health *health = &view->health;
    struct total total = health_total(health, &health->tally);
    buffer_printf(out,
                  ",\"log_size\":%" PRIu64 ",\"behind\":%" PRIu64 ",\"enrolled\":%" PRIu32
                  ",\"readings\":%" PRIu64 ",\"lost\":%.0f,\"unplaced\":%.0f,\"alerts\":%" PRIu64,
                  view->log_size, view->log_size > health->next ? view->log_size - health->next : 0,
                  health->node_count - 1, total.passed, total.lost,
                  health_total(health, &health->unplaced).lost, total.faults);
}

/* The worst links with the nodes at their ends, and then other nodes as there is room. */
static void add_graph(struct buffer *out, const struct health *health)
{
    size_t count = 0;
    struct link_rank *ranks = rank_links(health, &count);
    bool *on_link = allocate(health->node_count, sizeof *on_link);
    bool partial = count > MAX_LISTED || health->flows_dropped;
    buffer_add_text(out, ",\"links\":[");
    for (size_t i = 0; i < count && i < MAX_LISTED; i++) {
        on_link[ranks[i].link->from] = on_link[ranks[i].link->to] = true;
        add_link_json(out, health, &ranks[i]);
        buffer_add_text(out, ",");
    }
    end_json_list(out);

    buffer_add_text(out, ",\"nodes\":[");
    for (uint32_t id = 0, others = 0; id < health->node_count; id++) {
        if (!health->nodes[id].name)
            continue;
        if (!on_link[id] && ++others > MAX_LISTED) {
            partial = true;
            continue;
        }
        add_node_json(out, health, &health->nodes[id]);
        buffer_add_text(out, ",");
    }
    end_json_list(out);
    buffer_printf(out, ",\"partial\":%s", partial ? "true" : "false");
    free(on_link);
    free(ranks);
}

static bool get_network(struct api *api, struct exchange *exchange)
{
    struct view *view = NULL;
    if (!choose_view(api, exchange, &view))
        return false;
    add_json_text(exchange->out, "{\"name\":", api->origin);
    add_totals(exchange->out, view);
    add_graph(exchange->out, &view->health);
    buffer_add_text(exchange->out, "}");
    return true;
}

static bool get_latest(struct api *api, struct exchange *exchange)
{
    struct view *view = NULL;
    if (!choose_view(api, exchange, &view) ||
        !add_events(exchange, "{\"readings\":", &view->health.readings) ||
        !add_events(exchange, ",\"losses\":", &view->health.losses) ||
        !add_events(exchange, ",\"alerts\":", &view->health.alerts))
        return false;
    buffer_add_text(exchange->out, "}");
    return true;
}

static bool get_node(struct api *api, struct exchange *exchange, const char *name)
{
    struct view *view = NULL;
    if (!choose_view(api, exchange, &view))
        return false;
    const struct health *health = &view->health;
    const struct health_node *node = health->nodes;
    const struct health_node *end = node + health->node_count;
    while (node < end && !(node->name && strcmp(node->name, name) == 0))
        node++;
    if (node == end)
        return refuse(exchange, 404, "no node has that name");

    struct buffer *out = exchange->out;
    buffer_add_text(out, "{\"node\":");
    add_node_json(out, health, node);
    buffer_add_text(out, ",\"route\":[");
    for (unsigned i = 0; i < node->steps; i++)
        add_json_text(out, i ? "," : "", health->nodes[node->route[i].link->from].name);
    if (!add_events(exchange, "],\"events\":", node->events))
        return false;
    buffer_add_text(out, "}");
    return true;
}

/* `rest` is ID or ID/receipt. */
static bool get_event(struct exchange *exchange, const char *rest)
{
    struct ledger *ledger = exchange->ledger;
    struct buffer *out = exchange->out;
    size_t digits = strcspn(rest, "/");
    bool receipt = strcmp(rest + digits, "/receipt") == 0;
    uint64_t id = 0;
    if ((rest[digits] && !receipt) ||
        !decimal_parse((struct bytes){(const uint8_t *)rest, digits}, &id))
        return refuse(exchange, 404, "an event's id is a number");
    if (!ledger_scan(ledger, id, id + 1, exchange_add_event, exchange, &exchange->error))
        return false;
    if (!out->size)
        return refuse(exchange, 404, "the log has no event %" PRIu64 ", or it was pruned", id);
    if (!receipt)
        return true;
    out->size = 0;
    exchange->response->type = "text/plain; charset=utf-8";
    return ledger_receipt(ledger, id, out, &exchange->error);
}

/* What follows `prefix`, or NULL if the path starts otherwise. */
static const char *after(const char *path, const char *prefix)
{
    return strncmp(path, prefix, strlen(prefix)) == 0 ? path + strlen(prefix) : NULL;
}

/* `rest` is NAME or NAME/values. */
static bool route_node(struct api *api, struct exchange *exchange, const char *rest)
{
    char name[NAME_MAX_SIZE + 1] = {0};
    size_t size = strcspn(rest, "/");
    if (size >= sizeof name || strcmp(rest + size, "/values") != 0)
        return exchange_allow(exchange, " window ") && get_node(api, exchange, rest);
    memcpy(name, rest, size);
    return exchange_allow(exchange, CHART_PARAMETERS) &&
           charts_answer(&api->charts, exchange, name);
}

static bool route(struct api *api, struct exchange *exchange)
{
    const char *path = exchange->request->path;
    const char *node = after(path, "/api/v1/nodes/");
    const char *event = after(path, "/api/v1/events/");
    if (strcmp(path, "/api/v1/network") == 0)
        return exchange_allow(exchange, " window ") && get_network(api, exchange);
    if (strcmp(path, "/api/v1/events") == 0)
        return exchange_allow(exchange, SEARCH_PARAMETERS) &&
               (search_is_asked(exchange) ? search_answer(exchange) : get_latest(api, exchange));
    if (node)
        return route_node(api, exchange, node);
    if (event)
        return exchange_allow(exchange, " window ") && get_event(exchange, event);
    return refuse(exchange, 404, "no such route; start at /api/v1/network");
}

void api_answer(struct api *api, const struct http_request *request, struct http_response *response)
{
    struct exchange exchange = {api->ledger, &api->forms,     request,
                                response,    &response->body, .status = 503};
    response->type = "application/json";
    if (forms_update(&api->forms, &exchange.error) && route(api, &exchange))
        return;
    response->status = exchange.status;
    response->type = "application/json";
    response->body.size = 0;
    add_json_text(&response->body, "{\"error\":", exchange.error.text);
    buffer_add_text(&response->body, "}");
}

const struct latest *api_latest_values(struct api *api, struct error *error)
{
    struct ledger_head head;
    if (!ledger_head(api->ledger, &head, error) ||
        !latest_read(&api->latest, api->latest_end, head.size, error))
        return NULL;
    api->latest_end = head.size;
    return &api->latest;
}

struct api *api_open(const struct network *network, struct error *error)
{
    struct ledger *ledger = network_ledger(network, error);
    if (!ledger)
        return NULL;
    struct api *api = allocate(1, sizeof *api);
    api->ledger = api->forms.ledger = ledger;
    api->latest.forms = &api->forms;
    api->origin = duplicate(network->origin);
    return api;
}

void api_close(struct api *api)
{
    if (!api)
        return;
    for (size_t i = 0; i < WINDOWS; i++)
        health_free(&api->views[i].health);
    charts_free(&api->charts);
    latest_free(&api->latest);
    forms_free(&api->forms);
    ledger_close(api->ledger);
    free(api->origin);
    free(api);
}
