/* Every store holds the same rows, so a copy has the same tree, and honours the same receipts. */
#include "base/progress.h"
#include "ledger/internal.h"

struct copier {
    struct store *to;
    enum table table;
    struct progress progress;
    struct error *error;
    bool ok;
};

static bool copy_row(void *context, const struct row *row)
{
    struct copier *copier = context;
    if (copier->table == TABLE_ENTRIES)
        progress_update(&copier->progress, row->key);
    copier->ok = store_put(copier->to, copier->table, *row, copier->error);
    return copier->ok;
}

static bool copy_tables(struct store *from, struct store *to, uint64_t size, struct error *error)
{
    struct copier copier = {.to = to, .error = error, .ok = true};
    progress_start(&copier.progress, "entries copied", size);
    for (; copier.ok && copier.table < TABLES; copier.table++)
        if (!store_each(from, (struct range){copier.table, 0, KEY_MAX}, copy_row, &copier, error))
            copier.ok = false;
    progress_clear(&copier.progress);
    return copier.ok;
}

static bool copy_to(struct ledger *ledger, struct head head, const char *location,
                    struct audit *audit, struct error *error)
{
    struct ledger copy = {store_open(location, STORE_CREATE, error), .verifier = ledger->verifier};
    if (!copy.store)
        return false;
    head.moved = false;
    bool ok = copy_tables(ledger->store, copy.store, head.tree.size, error) &&
              head_store(copy.store, &head, error) && audit_log(&copy, audit, error);
    ok = store_end(copy.store, ok, error);
    store_close(copy.store);
    buffer_free(&copy.rows.bytes);
    return ok;
}

bool ledger_copy(struct ledger *ledger, const char *location, bool move, struct audit *audit,
                 struct error *error)
{
    struct store *store = ledger->store;
    struct head head;
    bool refused;
    store->lengthy = move;
    if (move ? !write_begin(ledger, &head, &refused, error) : !store_begin(store, false, error))
        return false;
    bool ok = head_load(ledger, &head, error) && copy_to(ledger, head, location, audit, error);
    head.moved = true;
    return store_end(store, ok && (!move || head_store(store, &head, error)), error);
}
