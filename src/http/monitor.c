#include "http/monitor.h"

#include "base/clock.h"
#include "http/api.h"
#include "http/metrics.h"
#include "http/web_files.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    STALLED_MS = 10000
};

struct snapshot {
    struct gateway_report gateway;
    struct relay_report relay;
    int64_t taken_ms;
};

struct monitor {
    struct http *http;
    struct api *api; /* NULL on a relay */
    struct publisher *publisher;
    pthread_mutex_t lock;
    struct snapshot snapshot;
};

static struct snapshot latest(struct monitor *monitor)
{
    pthread_mutex_lock(&monitor->lock);
    struct snapshot snapshot = monitor->snapshot;
    pthread_mutex_unlock(&monitor->lock);
    return snapshot;
}

static void serve_metrics(struct monitor *monitor, struct http_response *response)
{
    struct snapshot snapshot = latest(monitor);
    response->type = METRICS_TYPE;
    if (monitor->api)
        gateway_metrics(&response->body, &snapshot.gateway);
    else
        relay_metrics(&response->body, &snapshot.relay);
    if (monitor->publisher)
        publisher_metrics(&response->body, publisher_status(monitor->publisher),
                          snapshot.gateway.log_size);
}

static void serve_values(struct monitor *monitor, struct http_response *response)
{
    struct error error;
    const struct latest *values = api_latest_values(monitor->api, &error);
    if (values) {
        response->type = METRICS_TYPE;
        value_metrics(&response->body, values);
    } else {
        response->status = 503;
        buffer_printf(&response->body, "%s\n", error.text);
    }
}

/* NULL if there is none. A broker that is away is no reason to restart a gateway. */
static const char *trouble(struct monitor *monitor)
{
    struct snapshot snapshot = latest(monitor);
    if (snapshot.gateway.ledger_failing)
        return "the ledger cannot be written";
    if (monitor->api && steady_ms() - snapshot.taken_ms > STALLED_MS)
        return "the gateway is stalled";
    if (snapshot.relay.node.standing.revoked)
        return "this relay is revoked";
    if (snapshot.relay.node.unanswered_ms > STALLED_MS)
        return "the gateway does not answer";
    return NULL;
}

static void serve_health(struct monitor *monitor, struct http_response *response)
{
    const char *cause = trouble(monitor);
    response->status = cause ? 503 : 200;
    buffer_printf(&response->body, "%s\n", cause ? cause : "ok");
}

static const char *type_of(const char *path)
{
    const char *extension = strrchr(path, '.');
    if (strcmp(extension, ".js") == 0)
        return "text/javascript; charset=utf-8";
    if (strcmp(extension, ".css") == 0)
        return "text/css; charset=utf-8";
    return strcmp(extension, ".svg") == 0 ? "image/svg+xml" : "text/html; charset=utf-8";
}

static bool serve_file(const char *path, struct http_response *response)
{
    for (const struct web_file *file = web_files; file->path; file++) {
        if (strcmp(file->path, strcmp(path, "/") == 0 ? "/index.html" : path) == 0) {
            response->type = type_of(file->path);
            buffer_add(&response->body, file->bytes, file->size);
            return true;
        }
    }
    return false;
}

static void handle(void *context, const struct http_request *request,
                   struct http_response *response)
{
    struct monitor *monitor = context;
    if (strcmp(request->path, "/metrics") == 0) {
        serve_metrics(monitor, response);
    } else if (monitor->api && strcmp(request->path, "/metrics/values") == 0) {
        serve_values(monitor, response);
    } else if (strcmp(request->path, "/healthz") == 0) {
        serve_health(monitor, response);
    } else if (monitor->api && strncmp(request->path, "/api/", strlen("/api/")) == 0) {
        api_answer(monitor->api, request, response);
    } else if (!monitor->api || !serve_file(request->path, response)) {
        response->status = 404;
        buffer_printf(&response->body, "not found; try %s/metrics or /healthz\n",
                      monitor->api ? "/, " : "");
    }
}

bool monitor_check(const struct http_settings *settings, struct error *error)
{
    return !settings->listen || http_check(settings, error);
}

static void release(struct monitor *monitor)
{
    api_close(monitor->api);
    pthread_mutex_destroy(&monitor->lock);
    free(monitor);
}

static struct monitor *start(const struct http_settings *settings, struct api *api,
                             struct publisher *publisher, struct error *error)
{
    struct monitor *monitor = allocate(1, sizeof *monitor);
    *monitor =
        (struct monitor){.api = api, .publisher = publisher, .snapshot.taken_ms = steady_ms()};
    pthread_mutex_init(&monitor->lock, NULL);
    monitor->http = http_start(settings, handle, monitor, error);
    if (monitor->http)
        return monitor;
    release(monitor);
    return NULL;
}

struct monitor *monitor_gateway(const struct http_settings *settings, const struct network *network,
                                struct publisher *publisher, struct error *error)
{
    struct api *api = api_open(network, error);
    return api ? start(settings, api, publisher, error) : NULL;
}

struct monitor *monitor_relay(const struct http_settings *settings, struct error *error)
{
    return start(settings, NULL, NULL, error);
}

static void take(struct monitor *monitor, void *place, const void *report, size_t size)
{
    int64_t now = steady_ms();
    pthread_mutex_lock(&monitor->lock);
    memcpy(place, report, size);
    monitor->snapshot.taken_ms = now;
    pthread_mutex_unlock(&monitor->lock);
}

void monitor_report_gateway(struct monitor *monitor, const struct gateway_report *report)
{
    if (monitor)
        take(monitor, &monitor->snapshot.gateway, report, sizeof *report);
}

void monitor_report_relay(struct monitor *monitor, const struct relay_report *report)
{
    if (monitor)
        take(monitor, &monitor->snapshot.relay, report, sizeof *report);
}

void monitor_stop(struct monitor *monitor)
{
    if (monitor && http_stop(monitor->http))
        release(monitor);
}
