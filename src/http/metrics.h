/* Prometheus's text format. */
#ifndef ZIRCON_HTTP_METRICS_H
#define ZIRCON_HTTP_METRICS_H

#include "http/monitor.h"
#include "values/latest.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* A daemon's report. No label takes its value from the network. */
void gateway_metrics(struct buffer *out, const struct gateway_report *report);
void relay_metrics(struct buffer *out, const struct relay_report *report);
void publisher_metrics(struct buffer *out, struct publisher_status status, uint64_t log_size);

/* Those of a silent node are left out, so that its line in a graph ends. */
void value_metrics(struct buffer *out, const struct latest *latest);

#endif
