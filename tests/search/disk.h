/*
 * A ledger in memory, with no tree and no signatures, which makes a restart cost microseconds. The
 * search's copy of the gateway is compiled to load from this one; see CMakeLists.txt.
 */
#ifndef ZIRCON_SEARCH_DISK_H
#define ZIRCON_SEARCH_DISK_H

#include "ledger/ledger.h"

struct model_disk {
    struct entry_list log;
    struct ledger_head head;
    struct buffer nodes;             /* struct ledger_node, by id from 1 */
    struct blob_list pages, records; /* every write; the last for a key counts */
};

void disk_start(struct model_disk *disk);
void disk_free(struct model_disk *disk);

/* As a command does. */
void disk_append(struct model_disk *disk, const struct entry *entry);
/* As ledger_commit(). */
void disk_commit(struct model_disk *disk, struct ledger_batch *batch);

/* NULL unless it is enrolled. */
const struct ledger_node *disk_node(const struct model_disk *disk, uint32_t id);

/* These stand in for the ledger's functions of the same names. `ledger` is a model_disk. */
bool disk_head(struct ledger *ledger, struct ledger_head *head, struct error *error);
bool disk_scan(struct ledger *ledger, uint64_t first, uint64_t end, ledger_visitor *visit,
               void *context, struct error *error);
bool disk_nodes(struct ledger *ledger, const char *name, ledger_node_visitor *visit, void *context,
                struct error *error);
bool disk_pages(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                struct error *error);
bool disk_records(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                  struct error *error);

#endif
