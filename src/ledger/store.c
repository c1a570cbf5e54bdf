#include "ledger/store.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

const char *table_name(enum table table)
{
    static const char *const names[TABLES] = {
        "head",  "entries", "hashes", "summaries", "filters", "stripes",
        "nodes", "names",   "pages",  "records",   "cursors",
    };
    return names[table];
}

void rows_add(struct rows *rows, const struct row *row)
{
    buffer_add(&rows->bytes, row, sizeof *row);
    buffer_add(&rows->bytes, row->value.at, row->value.size);
    rows->count++;
}

bool rows_next(const struct rows *rows, size_t *position, struct row *row)
{
    if (*position >= rows->bytes.size)
        return false;
    memcpy(row, rows->bytes.bytes + *position, sizeof *row);
    row->value.at = rows->bytes.bytes + *position + sizeof *row;
    *position += sizeof *row + row->value.size;
    return true;
}

bool location_is_url(const char *location)
{
    size_t scheme = strspn(location, "abcdefghijklmnopqrstuvwxyz+");
    return scheme && strncmp(location + scheme, "://", 3) == 0;
}

void store_close(struct store *store)
{
    if (store)
        store->driver->close(store);
}

void store_rollback(struct store *store)
{
    store->in_transaction = false;
    store->driver->rollback(store);
}

bool store_end(struct store *store, bool ok, struct error *error)
{
    store->in_transaction = false;
    if (ok)
        return store->driver->commit(store, error);
    store->driver->rollback(store);
    return false;
}

bool store_get(struct store *store, struct range range, size_t limit, struct rows *rows,
               struct error *error)
{
    rows->bytes.size = rows->count = 0;
    return range.first > range.last || store->driver->get(store, &range, limit, rows, error);
}

bool store_get_value(struct store *store, enum table table, uint64_t key, struct rows *rows,
                     struct bytes *value, struct error *error)
{
    struct row row = {0};
    size_t position = 0;
    bool ok = store_get(store, (struct range){table, key, key}, 1, rows, error);
    if (ok)
        rows_next(rows, &position, &row);
    *value = row.value;
    return ok;
}

bool store_has_row(struct store *store, struct range range, bool *found, struct error *error)
{
    struct rows rows = {0};
    bool ok = store_get(store, range, 1, &rows, error);
    *found = rows.count > 0;
    buffer_free(&rows.bytes);
    return ok;
}

bool store_put(struct store *store, enum table table, struct row row, struct error *error)
{
    if (row.key > KEY_MAX || row.stamp > KEY_MAX)
        return fail(error, "key %" PRIu64 " is too large for the ledger's %s", row.key,
                    table_name(table));
    return store->driver->put(store, table, &row, error);
}

bool store_remove(struct store *store, enum table table, uint64_t first, uint64_t last,
                  struct error *error)
{
    return store->driver->remove(store, table, first, last, error);
}

bool store_each(struct store *store, struct range range, row_visitor *visit, void *context,
                struct error *error)
{
    size_t limit = range.table == TABLE_ENTRIES ? 16 : 256;
    struct rows rows = {0};
    bool ok = true;
    for (bool more = true; more;) {
        ok = store_get(store, range, limit, &rows, error);
        more = ok && rows.count == limit;
        struct row row;
        for (size_t at = 0; ok && rows_next(&rows, &at, &row); range.first = row.key + 1) {
            if (!visit(context, &row)) {
                more = false;
                break;
            }
        }
    }
    buffer_free(&rows.bytes);
    return ok;
}

void set_damaged(const struct store *store, struct error *error, const char *format, ...)
{
    char what[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    error_set(error, false, "the ledger %s is damaged: %s; restore it from a backup", store->name,
              what);
}

bool store_check_version(const struct store *store, int64_t version, struct error *error)
{
    if (version > STORE_VERSION)
        return fail_input(error,
                          "the ledger %s has format %" PRId64 ", from a newer version of Zircon; "
                          "this one reads format %d, so upgrade it",
                          store->name, version, STORE_VERSION);
    return version == STORE_VERSION || fail_damaged(store, error, "it names no format");
}
