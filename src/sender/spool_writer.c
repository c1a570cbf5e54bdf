#include "sender/spool_writer.h"

#include "base/memory.h"
#include "process/background.h"

#include <stdlib.h>

struct spool_writer {
    struct spool_file *file;
    struct loop *loop;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct spool_change *change; /* NULL when idle */
    bool stopping;
};

/* NULL once it is told to stop. */
static struct spool_change *await_work(struct spool_writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    while (!writer->change && !writer->stopping)
        pthread_cond_wait(&writer->changed, &writer->lock);
    struct spool_change *change = writer->change;
    pthread_mutex_unlock(&writer->lock);
    return change;
}

static void set_work(struct spool_writer *writer, struct spool_change *change)
{
    pthread_mutex_lock(&writer->lock);
    writer->change = change;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
}

static void *work(void *context)
{
    struct spool_writer *writer = context;
    for (struct spool_change *change; (change = await_work(writer));) {
        spool_file_change(writer->file, change);
        set_work(writer, NULL);
        loop_wake(writer->loop);
    }
    return NULL;
}

struct spool_writer *spool_writer_start(struct spool_file *file, struct loop *loop,
                                        struct error *error)
{
    struct spool_writer *writer = allocate(1, sizeof *writer);
    *writer = (struct spool_writer){.file = file,
                                    .loop = loop,
                                    .lock = PTHREAD_MUTEX_INITIALIZER,
                                    .changed = PTHREAD_COND_INITIALIZER};
    if (background_start(&writer->thread, work, writer, error))
        return writer;
    free(writer);
    return NULL;
}

void spool_writer_stop(struct spool_writer *writer)
{
    if (!writer)
        return;
    pthread_mutex_lock(&writer->lock);
    writer->stopping = true;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    pthread_join(writer->thread, NULL);
    free(writer);
}

void spool_writer_begin(struct spool_writer *writer, struct spool_change *change)
{
    set_work(writer, change);
}

bool spool_writer_is_done(struct spool_writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    bool done = !writer->change;
    pthread_mutex_unlock(&writer->lock);
    return done;
}

void spool_writer_wait(struct spool_writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    while (writer->change)
        pthread_cond_wait(&writer->changed, &writer->lock);
    pthread_mutex_unlock(&writer->lock);
}
