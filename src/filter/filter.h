/* The filter in front of an IDS: sorts the frames of a capture by their labels (Algorithm 7). */
#ifndef ZIRCON_FILTER_FILTER_H
#define ZIRCON_FILTER_FILTER_H

#include "directory/network.h"
#include "filter/capture.h"
#include "filter/ranges.h"
#include "filter/verdict.h"

#include <netinet/in.h>

/* `count` false labels, of which this was the last. */
struct filter_alert {
    uint64_t count;
    uint64_t packet; /* its number in the capture, from 1 */
    int64_t time_ms;
    char source[INET6_ADDRSTRLEN], destination[INET6_ADDRSTRLEN];
};

struct filter_options {
    const struct network *network; /* with its secrets */
    const struct ranges *internal;
    size_t size; /* this and `random_bits` are the paper label's */
    bool random_bits;
    void (*alert)(void *context, const struct filter_alert *alert);
    void *context;
};

struct filter_counts {
    uint64_t packets[LABEL_VERDICTS];
};

struct filter;

/* What `options` points to must outlive the filter. */
struct filter *filter_open(const struct filter_options *options, struct error *error);
void filter_close(struct filter *filter);

/* Sorts the whole capture, and writes what the IDS should see. */
struct filter_counts filter_run(struct filter *filter, struct capture *capture);

#endif
