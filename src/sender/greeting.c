#include "sender/greeting.h"

#include "base/memory.h"

enum {
    QUIET_MS = 2000
};

/* When each hello goes, and last when the wait ends. */
static const int64_t schedule_ms[] = {0, 50, 150, 300, 500};

static bool is_recent(int64_t then_ms, int64_t now)
{
    return then_ms && now - then_ms < QUIET_MS;
}

static int64_t keep_waiting(struct greeting *greeting, struct station *station)
{
    if (station->status.standing.heard != greeting->heard)
        return 0;
    int64_t due = greeting->began_ms + schedule_ms[greeting->hellos];
    if (station->now < due)
        return due;
    if (greeting->hellos + 1 == COUNT_OF(schedule_ms))
        return 0;
    (void)node_hello(station->node);
    return greeting->began_ms + schedule_ms[++greeting->hellos];
}

int64_t greeting_step(struct greeting *greeting, struct station *station)
{
    int64_t now = station->now;
    if (station->status.one_way)
        return 0;
    /* Also in the middle of a wait, which a suspend can stretch. */
    if (!is_recent(station->heard_ms, now) && !is_recent(greeting->began_ms, now)) {
        *greeting = (struct greeting){.began_ms = now,
                                      .heard = station->status.standing.heard,
                                      .waiting = !is_recent(greeting->reading_ms, now)};
        if (!greeting->waiting)
            (void)node_hello(station->node);
    }

    int64_t due = greeting->waiting ? keep_waiting(greeting, station) : 0;
    if (due == 0) {
        greeting->waiting = false;
        greeting->reading_ms = now;
    }
    return due;
}
