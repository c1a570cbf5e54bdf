#include "ledger/copy.h"

#include "base/progress.h"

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

bool copy_log(const struct log_view *log, const char *location, struct audit *audit,
              struct error *error)
{
    struct store *copy = store_open(location, STORE_CREATE, error);
    if (!copy)
        return false;
    struct head head = log->head;
    head.moved = false;
    bool ok = copy_tables(log->store, copy, head.tree.size, error) &&
              head_store(copy, &head, error) && audit_log(copy, audit, error);
    ok = store_end(copy, ok, error);
    store_close(copy);
    return ok;
}
