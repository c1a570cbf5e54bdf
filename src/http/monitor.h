/*
 * What --http serves: /metrics and /healthz, and for a gateway the live page and its API. It runs
 * on a thread of its own, and knows only the ledger and the daemon's latest report.
 */
#ifndef ZIRCON_HTTP_MONITOR_H
#define ZIRCON_HTTP_MONITOR_H

#include "gateway/gateway.h"
#include "http/http.h"
#include "link/link.h"
#include "mqtt/mqtt.h"
#include "node/node.h"

struct monitor;

struct gateway_report {
    struct gateway_counters engine;
    struct link_counters link;
    uint64_t log_size;
    uint64_t commit_failures;
    bool ledger_failing; /* the latest commit failed */
};

struct relay_report {
    struct node_status node;
    struct link_counters link;
    uint64_t outcomes[ZIRCON_IGNORED + 1]; /* of node_receive(), by status */
    uint64_t next_hop_changes;
};

/* Vets the settings and the token, without listening. True if `listen` is NULL. */
bool monitor_check(const struct http_settings *settings, struct error *error);

/* Both print "serving http://HOST:PORT/" to standard error. `publisher` may be NULL. */
struct monitor *monitor_gateway(const struct http_settings *settings, const struct network *network,
                                struct publisher *publisher, struct error *error);
struct monitor *monitor_relay(const struct http_settings *settings, struct error *error);

/* Call at the start and after each turn of the loop: a short copy. They do nothing for NULL. */
void monitor_report_gateway(struct monitor *monitor, const struct gateway_report *report);
void monitor_report_relay(struct monitor *monitor, const struct relay_report *report);

/* Before the publisher is stopped. Does nothing for NULL. */
void monitor_stop(struct monitor *monitor);

#endif
