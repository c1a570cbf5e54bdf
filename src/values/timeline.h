/*
 * One node's values over a span of time, reduced to what a chart can draw: for each step of the
 * span, the lowest and the highest reading. So every point is a real reading, and no spike is lost.
 *
 * A long span can take seconds to read. It is read in pieces, in an order that covers the span
 * evenly, so that it can be drawn at any moment and only gains detail.
 */
#ifndef ZIRCON_VALUES_TIMELINE_H
#define ZIRCON_VALUES_TIMELINE_H

#include "values/forms.h"

enum {
    TIMELINE_STEPS = 360, /* about; a span seldom begins with a step */
    TIMELINE_SLOTS = TIMELINE_STEPS + 2,
};

/* An `id` of 0 is none, since a node's enrolment comes before anything else about it. */
struct timeline_point {
    uint64_t id;
    int64_t time_ms;
    double number;
};

struct timeline_series {
    char name[VALUE_NAME_MAX_SIZE + 1], unit[VALUE_UNIT_MAX_SIZE + 1];
    struct timeline_point lowest[TIMELINE_SLOTS], highest[TIMELINE_SLOTS], newest;
};

/* The alerts of one step: how many packets they are about, and the latest of them. */
struct timeline_mark {
    uint64_t id, count;
    int64_t time_ms;
    enum alert_kind kind;
};

struct timeline_slot {
    int64_t step; /* the time divided by `step_ms` */
    struct timeline_mark losses, alerts;
};

struct timeline_span {
    int64_t since_ms, until_ms; /* `until_ms` itself is left out */
    bool live;                  /* it ends at the present, and moves on with it */
    uint64_t log_size;          /* as it was before the present was read from the clock */
};

/* All zeros is a timeline of nobody. */
struct timeline {
    uint32_t origin;
    const char *form;
    struct timeline_span span;
    int64_t step_ms;

    struct timeline_slot slots[TIMELINE_SLOTS]; /* a ring, by step */
    struct timeline_series *series[VALUES_MAX];
    unsigned series_count;
    bool partial; /* further names found no room */

    /* The part of the log that was there at the start, and then what came after. */
    uint64_t first, end, piece_size;
    uint32_t pieces_read;
    uint64_t next;
};

void timeline_free(struct timeline *timeline);

/* Whether what it holds can serve this question. If so, it moves to that span. */
bool timeline_reuse(struct timeline *timeline, uint32_t origin, const char *form,
                    struct timeline_span span);

/* Forgets what it held. `form` must outlive it. */
bool timeline_start(struct timeline *timeline, struct ledger *ledger, uint32_t origin,
                    const char *form, struct timeline_span span, struct error *error);

/* Reads on, until it is complete or the steady clock passes `deadline_ms`. */
bool timeline_read(struct timeline *timeline, struct ledger *ledger, int64_t deadline_ms,
                   struct error *error);

/* About how many entries are still to be read. */
uint64_t timeline_behind(const struct timeline *timeline);

int64_t timeline_first_step(const struct timeline *timeline);
int64_t timeline_last_step(const struct timeline *timeline);

/* The slot of that step, or -1 if nothing happened in it. */
int timeline_slot_of(const struct timeline *timeline, int64_t step);

#endif
