#include "daemon/storage.h"

#include "process/background.h"

#include <stdlib.h>
#include <string.h>

enum {
    RETRY_MS = 250
};

struct storage {
    struct ledger *ledger;
    struct loop *loop;
    pthread_t thread;
    struct error error; /* the one that was said last */

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct ledger_batch *batch;
    struct storage_status status;
    bool stopping;
};

static enum storage_state attempt(struct storage *storage, struct ledger_batch *batch)
{
    struct error error = {0};
    bool stored = ledger_commit(storage->ledger, batch, &error);
    if (stored && *storage->error.text)
        say("the ledger works again");
    else if (!stored && !batch->refused && strcmp(error.text, storage->error.text) != 0)
        say("nothing is confirmed until the ledger works: %s", error.text);

    if (stored) {
        *storage->error.text = '\0';
        return STORAGE_IDLE;
    }
    storage->error = error;
    return batch->refused ? STORAGE_REFUSED : STORAGE_FAILING;
}

/* With the lock held. False when it is time to stop. */
static bool await_work(struct storage *storage)
{
    if (storage->status.state == STORAGE_FAILING && !storage->stopping)
        (void)background_wait(&storage->changed, &storage->lock, background_deadline(RETRY_MS));
    while (!storage->batch && !storage->stopping)
        pthread_cond_wait(&storage->changed, &storage->lock);
    return !storage->stopping;
}

static void *work(void *context)
{
    struct storage *storage = context;
    pthread_mutex_lock(&storage->lock);
    while (await_work(storage)) {
        struct ledger_batch *batch = storage->batch;
        pthread_mutex_unlock(&storage->lock);
        enum storage_state state = attempt(storage, batch);
        pthread_mutex_lock(&storage->lock);
        storage->status.state = state;
        storage->status.failures += state != STORAGE_IDLE;
        if (state != STORAGE_FAILING)
            storage->batch = NULL;
        pthread_mutex_unlock(&storage->lock);
        loop_wake(storage->loop);
        pthread_mutex_lock(&storage->lock);
    }
    pthread_mutex_unlock(&storage->lock);
    return NULL;
}

static void release(struct storage *storage)
{
    pthread_cond_destroy(&storage->changed);
    pthread_mutex_destroy(&storage->lock);
    ledger_close(storage->ledger);
    free(storage);
}

struct storage *storage_start(const struct network *network, struct loop *loop, struct error *error)
{
    struct ledger *ledger = network_ledger(network, error);
    if (!ledger)
        return NULL;
    struct storage *storage = allocate(1, sizeof *storage);
    *storage = (struct storage){.ledger = ledger, .loop = loop};
    pthread_mutex_init(&storage->lock, NULL);
    pthread_cond_init(&storage->changed, NULL);
    if (background_start(&storage->thread, work, storage, error))
        return storage;
    release(storage);
    return NULL;
}

void storage_commit(struct storage *storage, struct ledger_batch *batch)
{
    pthread_mutex_lock(&storage->lock);
    storage->batch = batch;
    storage->status.state = STORAGE_BUSY;
    pthread_mutex_unlock(&storage->lock);
    pthread_cond_signal(&storage->changed);
}

struct storage_status storage_status(struct storage *storage)
{
    pthread_mutex_lock(&storage->lock);
    struct storage_status status = storage->status;
    pthread_mutex_unlock(&storage->lock);
    return status;
}

const struct error *storage_error(const struct storage *storage)
{
    return &storage->error;
}

bool storage_stop(struct storage *storage)
{
    if (!storage)
        return true;
    pthread_mutex_lock(&storage->lock);
    storage->stopping = true;
    pthread_mutex_unlock(&storage->lock);
    pthread_cond_signal(&storage->changed);
    if (!background_join(storage->thread))
        return false;
    release(storage);
    return true;
}
