/* The thread that waits for the disk, so that the sender and a relay's forwarding never do. */
#ifndef ZIRCON_SENDER_SPOOL_WRITER_H
#define ZIRCON_SENDER_SPOOL_WRITER_H

#include "sender/spool_file.h"

struct spool_writer;

struct spool_writer *spool_writer_start(struct spool_file *file, struct loop *loop,
                                        struct error *error);
/* Lets a change that has begun end first. */
void spool_writer_stop(struct spool_writer *writer);

/* The file and the change are the thread's until it is done. It then wakes the loop. */
void spool_writer_begin(struct spool_writer *writer, struct spool_change *change);
bool spool_writer_is_done(struct spool_writer *writer);
void spool_writer_wait(struct spool_writer *writer);

#endif
