/*
 * All that the ledger asks of a database: ordered tables of rows, and transactions. Outside a
 * transaction each read sees one moment, and nothing may be written.
 */
#ifndef ZIRCON_LEDGER_STORE_H
#define ZIRCON_LEDGER_STORE_H

#include "base/error.h"
#include "ledger/codec.h"

enum {
    STORE_VERSION = 1
};

#define KEY_MAX ((uint64_t)INT64_MAX)

/* docs/ledger.md says what the key, stamp and value of each are. */
enum table {
    TABLE_HEAD,
    TABLE_ENTRIES,
    TABLE_HASHES,
    TABLE_SUMMARIES,
    TABLE_FILTERS,
    TABLE_STRIPES,
    TABLE_NODES,
    TABLE_NAMES,
    TABLE_PAGES,
    TABLE_RECORDS,
    TABLE_CURSORS,
    TABLES,
};

const char *table_name(enum table table);

struct row {
    uint64_t key, stamp; /* at most KEY_MAX */
    struct bytes value;
};

/* Rows, one after another. All zeros is an empty list. */
struct rows {
    struct buffer bytes;
    size_t count;
};

void rows_add(struct rows *rows, const struct row *row);
/* Start with *position at 0. False at the end. */
bool rows_next(const struct rows *rows, size_t *position, struct row *row);

/* The rows with keys from `first` to `last`, both included, and at least that stamp. */
struct range {
    enum table table;
    uint64_t first, last;
    uint64_t stamp;
};

enum store_access {
    STORE_READ,
    STORE_WRITE,
    STORE_CREATE /* returns in a writing transaction; without its commit, nothing is made */
};

struct store {
    const struct store_driver *driver;
    char *name; /* for messages */
    bool in_transaction;
    bool lengthy; /* set before a writing transaction that may pause for seconds; for that one */
};

struct store_driver {
    /* One writer at a time, who waits for its turn. A reader sees one moment throughout. */
    bool (*begin)(struct store *store, bool write, struct error *error);
    /* Durable if true. If false, the transaction is over, and may or may not have happened. */
    bool (*commit)(struct store *store, struct error *error);
    void (*rollback)(struct store *store);

    /* Adds to `rows` the first `limit` of the range, by key. */
    bool (*get)(struct store *store, const struct range *range, size_t limit, struct rows *rows,
                struct error *error);
    /* Replaces the row with the same key, unless that has a greater stamp. */
    bool (*put)(struct store *store, enum table table, const struct row *row, struct error *error);
    bool (*remove)(struct store *store, enum table table, uint64_t first, uint64_t last,
                   struct error *error);

    /* Whether every way of asking for a row must get the same answer, as an audit assumes. */
    bool (*check)(struct store *store, struct error *error);
    /* Optional, in a writing transaction: hands some unused space back to the system. */
    bool (*shrink)(struct store *store, struct error *error);
    void (*close)(struct store *store);
};

bool location_is_url(const char *location);
struct store *sqlite_open(const char *path, enum store_access access, struct error *error);
struct store *postgres_open(const char *url, enum store_access access, struct error *error);
/* Whether the URL leads to a database that answers, and holds no ledger. */
bool postgres_is_vacant(const char *url);
struct store *store_open(const char *location, enum store_access access, struct error *error);
void store_close(struct store *store);

static inline bool store_begin(struct store *store, bool write, struct error *error)
{
    store->in_transaction = store->driver->begin(store, write, error);
    return store->in_transaction;
}

void store_rollback(struct store *store);

/* Commits if `ok`, and otherwise rolls back. */
bool store_end(struct store *store, bool ok, struct error *error);

/* Empties `rows` first. */
bool store_get(struct store *store, struct range range, size_t limit, struct rows *rows,
               struct error *error);
/* The value lies in `rows`; it is empty if there is no such row. */
bool store_get_value(struct store *store, enum table table, uint64_t key, struct rows *rows,
                     struct bytes *value, struct error *error);
bool store_has_row(struct store *store, struct range range, bool *found, struct error *error);
bool store_put(struct store *store, enum table table, struct row row, struct error *error);
bool store_remove(struct store *store, enum table table, uint64_t first, uint64_t last,
                  struct error *error);

/* Visits a range in bounded memory. The visitor may use the store, and returns false to stop. */
typedef bool row_visitor(void *context, const struct row *row);
bool store_each(struct store *store, struct range range, row_visitor *visit, void *context,
                struct error *error);

/* The refusals that every store words alike. Always false. */
#define fail_damaged(store, error, ...) (set_damaged(store, error, __VA_ARGS__), false)
void set_damaged(const struct store *store, struct error *error, const char *format, ...)
    PRINTF_LIKE(3, 4);
bool store_check_version(const struct store *store, int64_t version, struct error *error);

#endif
