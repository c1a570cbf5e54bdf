/*
 * A queue of readings that outlasts a crash or a power cut.
 *
 * A reading leaves only once it is on disk with its sequence number. After a crash it goes out
 * again under the same number, and the gateway stores it once. The disk is served by a thread,
 * one change at a time; the next change gathers meanwhile, so one sync serves many readings.
 */
#ifndef ZIRCON_SENDER_SPOOL_H
#define ZIRCON_SENDER_SPOOL_H

#include "sender/spool_file.h"
#include "station/station.h"

struct spool;

struct spool_options {
    uint64_t max_size; /* of the file, in bytes */
    /* Called for each new reading once it is on disk. */
    void (*saved)(void *context, uint64_t line);
    void *context;
};

/* Fails if a run without the spool would use up the numbers around readings that are under way. */
bool spool_check_unused(const struct keyfile *keyfile, struct error *error);

/* Brings the input to where the last run left it. */
struct spool *spool_open(struct station *station, struct sender_input *input,
                         const struct spool_options *options, struct error *error);
void spool_close(struct spool *spool);

enum spool_room {
    SPOOL_OPEN,
    SPOOL_BUSY, /* the disk has yet to catch up */
    SPOOL_FULL,
};

enum spool_room spool_room(const struct spool *spool);

/* Copies the input's next reading. */
void spool_add(struct spool *spool, const struct input_reading *reading);
void spool_count_drops(struct spool *spool, uint64_t count);

/* Takes the disk's results, and gives it more to do. Returns when to call again at the latest. */
int64_t spool_step(struct spool *spool);

/* Waits for the disk to have everything. False if it has failed. */
bool spool_flush(struct spool *spool);

/* The next reading to send, or NULL. Numbers are consecutive until all sent ones are removed. */
const struct input_reading *spool_peek(const struct spool *spool);
void spool_advance(struct spool *spool);

/* Forgets the oldest reading that was sent. Returns whether an earlier run had taken it. */
bool spool_remove_oldest(struct spool *spool);

struct spool_status {
    const char *path;
    uint64_t waiting; /* readings that it holds */
    uint64_t unsaved; /* those of them that are not on disk yet */
    uint64_t dropped; /* in all runs */
    bool failed;      /* for good, as it has said */
};

struct spool_status spool_status(const struct spool *spool);

#endif
