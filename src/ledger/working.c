#include "ledger/working.h"

#include "ledger/node_table.h"

#include <inttypes.h>

#define RECORD_KEYS (UINT64_C(1) << RECORD_KEY_BITS)

static struct range records_of(uint32_t gateway)
{
    return (struct range){TABLE_RECORDS, gateway * RECORD_KEYS, (gateway + 1) * RECORD_KEYS - 1};
}

struct blob_visit {
    ledger_blob_visitor *visit;
    void *context;
    struct range range; /* a blob's key counts from its start */
};

static bool visit_blob(void *context, const struct row *row)
{
    const struct blob_visit *blobs = context;
    struct blob blob = {row->key - blobs->range.first, row->value.at, row->value.size};
    return row->key < blobs->range.first || row->key > blobs->range.last ||
           blobs->visit(blobs->context, &blob);
}

static bool visit_blobs(const struct log_view *log, struct blob_visit blobs, struct error *error)
{
    return sums_visit(&log->sums, log->store, blobs.range.table, visit_blob, &blobs, error);
}

bool working_pages(const struct log_view *log, ledger_blob_visitor *visit, void *context,
                   struct error *error)
{
    return visit_blobs(log, (struct blob_visit){visit, context, {TABLE_PAGES, 0, KEY_MAX}}, error);
}

bool working_records(const struct log_view *log, uint32_t gateway, ledger_blob_visitor *visit,
                     void *context, struct error *error)
{
    return visit_blobs(log, (struct blob_visit){visit, context, records_of(gateway)}, error);
}

struct record_fetcher {
    struct record_fetch fetch;
    struct cmac_aes128_ctx *key;
};

static bool fetch_record(void *context, const struct row *row)
{
    struct record_fetcher *fetcher = context;
    struct record_fetch *fetch = &fetcher->fetch;
    if (row->stamp <= fetch->seen_stamp)
        return true;
    row_sum_add(&fetch->seen_sum, fetcher->key, TABLE_RECORDS, row);
    if (!fetch->skip_own || row->key / RECORD_KEYS != fetch->gateway)
        blob_list_add(fetch->into, row->key % RECORD_KEYS, row->value.at, row->value.size);
    return true;
}

bool working_fetch(const struct log_view *log, struct record_fetch fetch, bool *authentic,
                   struct error *error)
{
    *authentic = true;
    if (log->head.record_stamp <= fetch.seen_stamp)
        return true;
    struct record_fetcher fetcher = {fetch, log->sums.key};
    struct range newer = {TABLE_RECORDS, 0, KEY_MAX, fetch.seen_stamp + 1};
    if (!store_each(log->store, newer, fetch_record, &fetcher, error))
        return false;
    if (row_sum_equal(fetcher.fetch.seen_sum, log->sums.records_stored))
        return true;

    /* Some are gone again already, so only the whole table can vouch for the rest. */
    struct row_sum sum;
    blob_list_clear(fetch.into);
    if (!sums_add_up(&log->sums, log->store, TABLE_RECORDS, fetch_record, &fetcher, &sum, error))
        return false;
    *authentic = row_sum_equal(sum, log->sums.of[TABLE_RECORDS]);
    if (!*authentic)
        blob_list_clear(fetch.into);
    return true;
}

/* Removals come in runs of keys, and each run is one statement. */
static bool remove_run(struct log_view *log, const struct blob_list *records, size_t *position,
                       uint64_t base, uint64_t first, struct error *error)
{
    uint64_t last = first;
    struct blob blob;
    for (size_t at = *position; blob_list_next(records, &at, &blob) && !blob.size &&
                                blob.key == last + 1 && blob.key < RECORD_KEYS;
         *position = at)
        last++;
    return sums_remove(&log->sums, log->store,
                       (struct range){TABLE_RECORDS, base + first, base + last}, error);
}

static bool store_records(struct log_view *log, uint32_t gateway, const struct blob_list *records,
                          struct error *error)
{
    uint64_t base = records_of(gateway).first;
    uint64_t stamp = log->head.record_stamp + 1;
    struct blob blob;
    for (size_t at = 0; blob_list_next(records, &at, &blob);) {
        if (blob.key >= RECORD_KEYS)
            return fail(error, "record key %" PRIu64 " is too large for the ledger", blob.key);
        struct row row = {base + blob.key, stamp, {blob.bytes, blob.size}};
        if (blob.size ? !sums_put(&log->sums, log->store, TABLE_RECORDS, row, error)
                      : !remove_run(log, records, &at, base, blob.key, error))
            return false;
        if (blob.size)
            log->head.record_stamp = stamp;
    }
    return true;
}

bool working_store(struct log_view *log, uint32_t gateway, const struct ledger_batch *batch,
                   struct error *error)
{
    struct blob page;
    for (size_t at = 0; blob_list_next(&batch->pages, &at, &page);)
        if (!sums_put(&log->sums, log->store, TABLE_PAGES,
                      (struct row){page.key, batch->known, {page.bytes, page.size}}, error))
            return false;
    return store_records(log, gateway, &batch->records, error);
}

static bool read_cursor(void *context, const struct blob *blob)
{
    struct reader reader = {blob->bytes, blob->size, false};
    *(uint64_t *)context = read_number(&reader, UINT64_MAX);
    return false;
}

bool working_cursor(const struct log_view *log, uint32_t gateway, const char *name,
                    uint64_t *position, struct error *error)
{
    uint64_t key = name_key(name, gateway);
    *position = log->cursors_lost ? 1 : 0;
    return visit_blobs(log, (struct blob_visit){read_cursor, position, {TABLE_CURSORS, key, key}},
                       error);
}

bool working_save_cursor(struct log_view *log, uint32_t gateway, const char *name,
                         uint64_t position, struct error *error)
{
    uint8_t value[NUMBER_MAX_SIZE];
    size_t size = (size_t)(put_number(value, position) - value);
    struct row row = {name_key(name, gateway), 0, {value, size}};
    return sums_put(&log->sums, log->store, TABLE_CURSORS, row, error);
}

/* ---- Rows that no holder of the secrets wrote ---- */

static const enum table working_tables[] = {TABLE_PAGES, TABLE_RECORDS, TABLE_CURSORS};

static bool check_table(const struct log_view *log, enum table table, struct row_sum *sum,
                        bool *sound, struct error *error)
{
    if (!sums_add_up(&log->sums, log->store, table, NULL, NULL, sum, error))
        return false;
    /* Pages that were put back with their old seal may lack readings that are now pruned. */
    bool too_old = table == TABLE_PAGES && log->head.snapshot < log->head.pruned;
    *sound = row_sum_equal(*sum, log->sums.of[table]) && !too_old;
    return true;
}

bool working_check(const struct log_view *log, bool *sound, struct error *error)
{
    struct row_sum sum;
    *sound = true;
    for (size_t i = 0; *sound && i < COUNT_OF(working_tables); i++)
        if (!check_table(log, working_tables[i], &sum, sound, error))
            return false;
    return true;
}

static bool empty_table(struct log_view *log, enum table table, struct error *error)
{
    const char *name = log->store->name;
    if (table == TABLE_PAGES && log->head.pruned)
        return fail(error,
                    "the replay windows in the ledger %s were changed without the network's "
                    "secrets, and a pruned log cannot "
                    "rebuild them; restore it from a backup or, if release 1 has run on it, remove "
                    "the file `sealed` from the network directory",
                    name);
    if (table == TABLE_PAGES) {
        say("the replay windows in the ledger %s are not as they were sealed; rebuilding them from "
            "the log",
            name);
        log->head.snapshot = 0;
    } else if (table == TABLE_CURSORS) {
        say("the cursors in the ledger %s are not as they were sealed; MQTT will publish the log "
            "again",
            name);
        log->cursors_lost = true;
    } else {
        say("the relays' records in the ledger %s are not as they were sealed; dropping them",
            name);
    }
    log->sums.of[table] = (struct row_sum){0};
    return store_remove(log->store, table, 0, KEY_MAX, error);
}

bool working_mend(struct log_view *log, bool accept, struct error *error)
{
    if (accept && log->head.snapshot < log->head.pruned)
        log->head.snapshot = log->head.pruned;
    for (size_t i = 0; i < COUNT_OF(working_tables); i++) {
        enum table table = working_tables[i];
        struct row_sum sum;
        bool sound = false;
        if (!check_table(log, table, &sum, &sound, error))
            return false;
        if (accept)
            log->sums.of[table] = sum;
        else if (!sound && !empty_table(log, table, error))
            return false;
    }
    return true;
}
