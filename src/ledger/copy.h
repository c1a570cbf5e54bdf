/*
 * Every store holds the same rows, so a copy has the same tree, and honours the same receipts. A
 * copy comes to exist only if it passes an audit.
 */
#ifndef ZIRCON_LEDGER_COPY_H
#define ZIRCON_LEDGER_COPY_H

#include "ledger/audit.h"
#include "ledger/walk.h"

/* The caller holds a transaction on the log's store. `location` must hold no ledger. */
bool copy_log(const struct log_view *log, const char *location, struct audit *audit,
              struct error *error);

#endif
