/* Threads that serve the outside world, and must never hold up the daemon. */
#ifndef ZIRCON_PROCESS_BACKGROUND_H
#define ZIRCON_PROCESS_BACKGROUND_H

#include "base/error.h"

#include <pthread.h>
#include <stdint.h>

/* The thread takes no signals. */
bool background_start(pthread_t *thread, void *(*run)(void *), void *context, struct error *error);

/* From now on the calling thread gets a tenth of the share of others, when cores are short. */
void background_give_way(void);

/* A wait with a time limit, which a step of the wall clock does not move. False once it is over. */
struct timespec background_deadline(int64_t ms);
bool background_wait(pthread_cond_t *changed, pthread_mutex_t *lock, struct timespec deadline);

/* False if it is stuck, as in a name lookup. It is then left running: keep its context. */
bool background_join(pthread_t thread);

#endif
