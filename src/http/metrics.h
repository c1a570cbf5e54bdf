/* A daemon's report in Prometheus's text format. No label takes its value from the network. */
#ifndef ZIRCON_HTTP_METRICS_H
#define ZIRCON_HTTP_METRICS_H

#include "http/monitor.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

void gateway_metrics(struct buffer *out, const struct gateway_report *report);
void relay_metrics(struct buffer *out, const struct relay_report *report);
void publisher_metrics(struct buffer *out, struct publisher_status status, uint64_t log_size);

#endif
