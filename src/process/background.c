#include "process/background.h"

#include "base/clock.h"

#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum {
    NICENESS = 10,
    PATIENCE_MS = 3000,
};

bool background_start(pthread_t *thread, void *(*run)(void *), void *context, struct error *error)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return !failure || fail(error, "cannot start a thread: %s", strerror(failure));
}

void background_give_way(void)
{
    /* On Linux each thread has a priority of its own. */
    (void)setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
}

struct timespec background_deadline(int64_t ms)
{
    int64_t ns = clock_ns(CLOCK_MONOTONIC) + ms * 1000000;
    return (struct timespec){ns / 1000000000, (int32_t)(ns % 1000000000)};
}

bool background_wait(pthread_cond_t *changed, pthread_mutex_t *lock, struct timespec deadline)
{
    return pthread_cond_clockwait(changed, lock, CLOCK_MONOTONIC, &deadline) == 0;
}

bool background_join(pthread_t thread)
{
    /* pthread_timedjoin_np() goes by the wall clock, which can step. */
    for (int64_t deadline = steady_ms() + PATIENCE_MS; steady_ms() < deadline; usleep(1000))
        if (pthread_tryjoin_np(thread, NULL) == 0)
            return true;
    pthread_detach(thread);
    return false;
}
