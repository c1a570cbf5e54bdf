/* A daemon's event loop: `while (loop_wait(...)) work();`. One to a process. */
#ifndef ZIRCON_PROCESS_LOOP_H
#define ZIRCON_PROCESS_LOOP_H

#include "base/error.h"

#include <stdint.h>

struct event_base;
struct loop;

/* Ignores SIGPIPE, and takes the first SIGINT or SIGTERM. A second one ends the process. */
struct loop *loop_new(struct error *error);
void loop_free(struct loop *loop);

/* For adding libevent events, on the loop's thread only. */
struct event_base *loop_base(const struct loop *loop);

/*
 * Runs the events that are ready, or waits for one until `deadline` at the latest. Both times are
 * steady_ms(), and INT64_MAX is never. False once a signal has come.
 */
bool loop_wait(struct loop *loop, int64_t now, int64_t deadline);

/* Makes loop_wait() return. Any thread may call it. */
void loop_wake(struct loop *loop);

#endif
