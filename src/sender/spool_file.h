/*
 * A spool on disk: an SQLite database beside the node's key. Its readings have consecutive ids, and
 * the oldest of them have sequence numbers too. One thread at a time may use it.
 */
#ifndef ZIRCON_SENDER_SPOOL_FILE_H
#define ZIRCON_SENDER_SPOOL_FILE_H

#include "directory/keyfile.h"
#include "sender/bookmark.h"

#include <sys/queue.h>

struct spool_file;

struct spool_row {
    STAILQ_ENTRY(spool_row) next;
    uint64_t id;
    struct input_reading reading;
    uint8_t bytes[];
};

STAILQ_HEAD(spool_rows, spool_row);

/* Release with free(). */
struct spool_row *spool_row_new(uint64_t id, const struct input_reading *reading);

/* What a spool held when it was opened. */
struct spool_contents {
    uint64_t oldest, numbered_end, end; /* ids; each end is the first that is not so */
    uint32_t highest_seq;
    uint64_t dropped, size;
};

/* One transaction. */
struct spool_change {
    uint64_t oldest;           /* the readings before this id are removed */
    struct spool_rows written; /* new ones, and ones that now have a number */
    uint64_t dropped;
    const char *path; /* optional: of the file that `bookmark` is for */
    struct bookmark bookmark;
    uint64_t load_from, load_end;

    /* The results. */
    struct spool_rows loaded;
    uint64_t size; /* of the file, in bytes */
    bool done;
    struct error error;
};

/* Release with free(). */
char *spool_file_path(const struct keyfile *keyfile);

/* Creates it if need be. After a new enrolment, the readings lose the former key's numbers. */
struct spool_file *spool_file_open(const struct keyfile *keyfile, struct spool_contents *contents,
                                   struct error *error);
void spool_file_close(struct spool_file *file);

/* Returns once all of the change is durable, or none of it was made. */
void spool_file_change(struct spool_file *file, struct spool_change *change);

/* All zeros for a file that it does not know. */
bool spool_file_bookmark(struct spool_file *file, const char *path, struct bookmark *bookmark,
                         struct error *error);

/* Tells the input which MQTT messages were the last to be taken. */
bool spool_file_recall_messages(struct spool_file *file, struct sender_input *input,
                                struct error *error);

#endif
