#include "process/loop.h"

#include "base/memory.h"

#include <errno.h>
#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

struct loop {
    struct event_base *base;
    struct event *timer, *waker, *interrupt, *terminate;
    int wake_fd, timer_fd;
    int64_t armed_ms; /* when the timer goes off; INT64_MAX for never */
    bool stopped;
};

static void on_wake(evutil_socket_t fd, short what, void *context)
{
    (void)what, (void)context;
    eventfd_t count;
    (void)eventfd_read(fd, &count);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct loop *loop = context;
    loop->armed_ms = INT64_MAX;
    on_wake(fd, what, NULL);
}

static void on_signal(evutil_socket_t number, short what, void *context)
{
    (void)number, (void)what;
    struct loop *loop = context;
    loop->stopped = true;
    event_del(loop->interrupt);
    event_del(loop->terminate);
}

static bool add_events(struct loop *loop)
{
    loop->timer = event_new(loop->base, loop->timer_fd, EV_READ | EV_PERSIST, on_timer, loop);
    loop->waker = event_new(loop->base, loop->wake_fd, EV_READ | EV_PERSIST, on_wake, NULL);
    loop->interrupt = evsignal_new(loop->base, SIGINT, on_signal, loop);
    loop->terminate = evsignal_new(loop->base, SIGTERM, on_signal, loop);
    return loop->timer && loop->waker && loop->interrupt && loop->terminate &&
           event_add(loop->timer, NULL) == 0 && event_add(loop->waker, NULL) == 0 &&
           event_add(loop->interrupt, NULL) == 0 && event_add(loop->terminate, NULL) == 0;
}

struct loop *loop_new(struct error *error)
{
    (void)signal(SIGPIPE, SIG_IGN);
    struct loop *loop = allocate(1, sizeof *loop);
    loop->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    loop->timer_fd = timerfd_create(CLOCK_BOOTTIME, TFD_NONBLOCK | TFD_CLOEXEC);
    loop->armed_ms = INT64_MAX;
    loop->base = event_base_new();
    if (loop->wake_fd < 0 || loop->timer_fd < 0 || !loop->base || !add_events(loop)) {
        error_set(error, false, "cannot start the event loop: %s", strerror(errno));
        loop_free(loop);
        return NULL;
    }
    return loop;
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    struct event *events[] = {loop->timer, loop->waker, loop->interrupt, loop->terminate};
    for (size_t i = 0; i < COUNT_OF(events); i++)
        if (events[i])
            event_free(events[i]);
    if (loop->base)
        event_base_free(loop->base);
    if (loop->wake_fd >= 0)
        close(loop->wake_fd);
    if (loop->timer_fd >= 0)
        close(loop->timer_fd);
    free(loop);
}

struct event_base *loop_base(const struct loop *loop)
{
    return loop->base;
}

/*
 * libevent's own timers are several milliseconds coarse, and are set anew for each wait. This one
 * is only ever set earlier, so that a busy daemon seldom touches it.
 */
static void wake_by(struct loop *loop, int64_t deadline)
{
    if (deadline >= loop->armed_ms)
        return;
    loop->armed_ms = deadline;
    struct itimerspec time = {.it_value = {deadline / 1000, (int32_t)(deadline % 1000 * 1000000)}};
    (void)timerfd_settime(loop->timer_fd, TFD_TIMER_ABSTIME, &time, NULL);
}

bool loop_wait(struct loop *loop, int64_t now, int64_t deadline)
{
    if (deadline > now)
        wake_by(loop, deadline);
    event_base_loop(loop->base, deadline > now ? EVLOOP_ONCE : EVLOOP_ONCE | EVLOOP_NONBLOCK);
    return !loop->stopped;
}

void loop_wake(struct loop *loop)
{
    (void)eventfd_write(loop->wake_fd, 1);
}
