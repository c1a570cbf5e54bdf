/*
 * Keeps the table of contents in step with the log: a writer's, to sign it, or an audit's, to check
 * it. A writer builds only on checked entries, and on stored nodes that lead to a signed root.
 * Where there is no such root, as after release 1, it builds the table anew.
 */
#ifndef ZIRCON_LEDGER_CONTENTS_BUILDER_H
#define ZIRCON_LEDGER_CONTENTS_BUILDER_H

#include "ledger/contents.h"
#include "ledger/view.h"

/* All zeros is a builder that has not started. */
struct contents_builder {
    bool started;
    bool auditing; /* it compares the stored nodes with its own, and stores none */
    bool sound;    /* no stored node was missing or, in an audit, different */

    uint64_t size; /* of the log that it describes */
    uint64_t pruned;
    int64_t pruned_until_ms;
    struct contents_tree tree; /* of the full blocks */
    struct block_contents open;
};

void contents_builder_free(struct contents_builder *builder);

/* Entries come in order. One that is pruned may be left out. */
bool contents_add(struct contents_builder *builder, struct store *store, const struct entry *entry,
                  struct error *error);

/* ---- For a writer, in its transaction. After a rollback, clear `started`. ---- */

/* Takes in what others have appended, or what a prune in this transaction has changed. */
bool contents_catch_up(struct contents_builder *builder, const struct log_view *log,
                       struct error *error);
bool contents_apply_prune(struct contents_builder *builder, const struct log_view *log,
                          struct error *error);

/* The line for the checkpoint. */
void contents_sign(struct contents_builder *builder, char line[EXTENSION_MAX_SIZE + 1]);

/* ---- For an audit, which adds the entries between these two. ---- */

bool contents_audit_begin(struct contents_builder *builder, struct store *store,
                          const struct head *head, struct error *error);
bool contents_audit_end(struct contents_builder *builder, struct store *store,
                        const struct head *head, struct error *error);

#endif
