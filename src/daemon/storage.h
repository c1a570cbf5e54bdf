/* Commits a gateway's batches on a thread of its own, one at a time, and until each succeeds. */
#ifndef ZIRCON_DAEMON_STORAGE_H
#define ZIRCON_DAEMON_STORAGE_H

#include "directory/network.h"
#include "process/loop.h"

struct storage;

enum storage_state {
    STORAGE_IDLE, /* the batch is on disk, and the caller's again */
    STORAGE_BUSY,
    STORAGE_FAILING, /* busy, and the cause has been said */
    STORAGE_REFUSED, /* it failed for good */
};

struct storage_status {
    enum storage_state state;
    uint64_t failures;
};

/* `loop` is woken when the state changes. */
struct storage *storage_start(const struct network *network, struct loop *loop,
                              struct error *error);

/* Only when idle. */
void storage_commit(struct storage *storage, struct ledger_batch *batch);

struct storage_status storage_status(struct storage *storage);

/* Why it refused. */
const struct error *storage_error(const struct storage *storage);

/* False if it is stuck in the database: then free neither the batch nor the loop. */
bool storage_stop(struct storage *storage);

#endif
