/*
 * The one place that hands libevent a time. On older 32-bit systems the library counts seconds in
 * 32 bits and the program in 64, so CMakeLists.txt compiles this file as the library was.
 */
#ifndef ZIRCON_PROCESS_EVENT_TIMER_H
#define ZIRCON_PROCESS_EVENT_TIMER_H

#include <stdbool.h>
#include <stdint.h>

struct event;

/* Makes the event happen after `ms`. */
bool event_timer_start(struct event *event, int32_t ms);

#endif
