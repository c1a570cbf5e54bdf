/* The SQL that sets PostgreSQL up. */
#ifndef ZIRCON_LEDGER_POSTGRES_H
#define ZIRCON_LEDGER_POSTGRES_H

#include "ledger/store.h"

/* Adds the statements that make the tables, and the views for SQL users. */
void postgres_schema(struct buffer *sql);

#endif
