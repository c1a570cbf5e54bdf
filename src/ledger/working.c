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
    uint64_t key_mask;
};

static bool visit_blob(void *context, const struct row *row)
{
    const struct blob_visit *blobs = context;
    struct blob blob = {row->key & blobs->key_mask, row->value.at, row->value.size};
    return blobs->visit(blobs->context, &blob);
}

bool working_pages(struct store *store, ledger_blob_visitor *visit, void *context,
                   struct error *error)
{
    struct blob_visit blobs = {visit, context, KEY_MAX};
    return store_each(store, (struct range){TABLE_PAGES, 0, KEY_MAX}, visit_blob, &blobs, error);
}

bool working_records(struct store *store, uint32_t gateway, ledger_blob_visitor *visit,
                     void *context, struct error *error)
{
    struct blob_visit blobs = {visit, context, RECORD_KEYS - 1};
    return store_each(store, records_of(gateway), visit_blob, &blobs, error);
}

static bool fetch_record(void *context, const struct row *row)
{
    const struct record_fetch *fetch = context;
    bool skipped = fetch->skip_own && row->key / RECORD_KEYS == fetch->gateway;
    /* One that is newer than the head comes with the next fetch. */
    if (!skipped && row->stamp <= fetch->newest)
        blob_list_add(fetch->into, row->key % RECORD_KEYS, row->value.at, row->value.size);
    return true;
}

bool working_fetch(struct store *store, struct record_fetch fetch, struct error *error)
{
    struct range range = {TABLE_RECORDS, 0, KEY_MAX, fetch.seen + 1};
    return fetch.newest <= fetch.seen || store_each(store, range, fetch_record, &fetch, error);
}

/* Removals come in runs of keys, and each run is one statement. */
static bool remove_run(struct store *store, const struct blob_list *records, size_t *position,
                       uint64_t base, uint64_t first, struct error *error)
{
    uint64_t last = first;
    struct blob blob;
    for (size_t at = *position; blob_list_next(records, &at, &blob) && !blob.size &&
                                blob.key == last + 1 && blob.key < RECORD_KEYS;
         *position = at)
        last++;
    return store_remove(store, TABLE_RECORDS, base + first, base + last, error);
}

static bool store_records(struct store *store, struct head *head, uint32_t gateway,
                          const struct blob_list *records, struct error *error)
{
    uint64_t base = records_of(gateway).first;
    uint64_t stamp = head->record_stamp + 1;
    struct blob blob;
    for (size_t at = 0; blob_list_next(records, &at, &blob);) {
        if (blob.key >= RECORD_KEYS)
            return fail(error, "record key %" PRIu64 " is too large for the ledger", blob.key);
        struct row row = {base + blob.key, stamp, {blob.bytes, blob.size}};
        if (blob.size ? !store_put(store, TABLE_RECORDS, row, error)
                      : !remove_run(store, records, &at, base, blob.key, error))
            return false;
        if (blob.size)
            head->record_stamp = stamp;
    }
    return true;
}

bool working_store(struct store *store, struct head *head, uint32_t gateway,
                   const struct ledger_batch *batch, struct error *error)
{
    struct blob page;
    for (size_t at = 0; blob_list_next(&batch->pages, &at, &page);)
        if (!store_put(store, TABLE_PAGES,
                       (struct row){page.key, batch->known, {page.bytes, page.size}}, error))
            return false;
    return store_records(store, head, gateway, &batch->records, error);
}

bool working_cursor(struct store *store, uint32_t gateway, const char *name, uint64_t *position,
                    struct error *error)
{
    struct rows rows = {0};
    struct bytes value;
    bool ok = store_get_value(store, TABLE_CURSORS, name_key(name, gateway), &rows, &value, error);
    struct reader reader = reader_of(value);
    *position = read_number(&reader, UINT64_MAX);
    buffer_free(&rows.bytes);
    return ok;
}

bool working_save_cursor(struct store *store, uint32_t gateway, const char *name, uint64_t position,
                         struct error *error)
{
    uint8_t value[NUMBER_MAX_SIZE];
    size_t size = (size_t)(put_number(value, position) - value);
    struct row row = {name_key(name, gateway), 0, {value, size}};
    return store_put(store, TABLE_CURSORS, row, error);
}
