#include "process/event_timer.h"

#include <event2/event.h>

bool event_timer_start(struct event *event, int32_t ms)
{
    int32_t microseconds = ms % 1000 * 1000;
    return event_add(event, &(struct timeval){ms / 1000, microseconds}) == 0;
}
