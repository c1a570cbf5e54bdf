/*
 * The tables of nodes and of their names. They always hold what the enrolments, revocations and
 * changes of settings in the log add up to, because they change in the same transaction as the log.
 */
#ifndef ZIRCON_LEDGER_NODE_TABLE_H
#define ZIRCON_LEDGER_NODE_TABLE_H

#include "ledger/node.h"
#include "ledger/view.h"

/* Takes in what the entry changes, if anything. */
bool node_table_apply(struct log_view *log, const struct entry *entry, struct error *error);

/* Leaves the name empty if there is no such node. */
bool node_table_get(struct store *store, uint32_t id, struct ledger_node *node,
                    struct error *error);

/* Visits every row by id, and then fails unless the table has the view's sum. */
bool node_table_visit(const struct log_view *log, ledger_node_visitor *visit, void *context,
                      struct error *error);

/* Visits the node called `name`. Like node_table_get(), it checks no sum. */
bool node_table_find(struct store *store, const char *name, ledger_node_visitor *visit,
                     void *context, struct error *error);

/* The key of a node in TABLE_NAMES, or of a gateway's cursor in TABLE_CURSORS. */
uint64_t name_key(const char *name, uint32_t id);

#endif
