/*
 * Work on a whole ledger: auditing, pruning and moving it. Each takes bounded memory, and shows its
 * progress on a terminal.
 */
#ifndef ZIRCON_LEDGER_UPKEEP_H
#define ZIRCON_LEDGER_UPKEEP_H

#include "ledger/audit.h"
#include "ledger/ledger.h"
#include "ledger/prune.h"

/* Audits the ledger as it is at one moment. The error names the first difference. */
bool ledger_audit(struct ledger *ledger, struct audit *audit, struct error *error);

/* Audits first. If it is interrupted the ledger holds, and the next prune finishes the work. */
bool ledger_prune(struct ledger *ledger, struct prune *prune, struct error *error);

/*
 * Copies the ledger to a location that holds none, and audits the copy before that counts. With
 * `move`, writers wait meanwhile, and the old ledger refuses them afterwards.
 */
bool ledger_copy(struct ledger *ledger, const char *location, bool move, struct audit *audit,
                 struct error *error);

/* The log as it is now, for work that needs more than ledger.h offers. */
bool ledger_view(struct ledger *ledger, struct log_view *log, struct error *error);

/* The rows under the handle, for a transaction of the caller's. */
struct store *ledger_store(struct ledger *ledger);

#endif
