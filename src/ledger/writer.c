#include "ledger/writer.h"

#include "ledger/node_table.h"
#include "ledger/trust.h"
#include "ledger/working.h"

#include <inttypes.h>
#include <stdlib.h>

#define NEVER_CHECKED UINT64_MAX

struct writer {
    struct store *store;
    uint32_t gateway;
    struct verifier verifier;
    uint8_t seed[SEED_SIZE];

    bool accept_unsealed;
    struct trust *trust;

    struct frontier tree;   /* as this writer's last transaction left it */
    struct open_block open; /* of that tree */
    struct contents_builder contents;
    uint64_t allowed_at; /* the log's size when this gateway was last known not revoked */
    bool barred;         /* this gateway is revoked, or the ledger has moved */

    /* As of the last commit of a batch that succeeded. */
    bool has_committed;
    uint64_t record_stamp;
    struct row_sum records_stored;
    uint64_t snapshot; /* the highest so far */
    uint64_t durable;  /* the log's size after the last one that wrote */

    bool in_doubt;        /* the last commit failed, and may yet have happened */
    bool ignores_records; /* those that others stored last did not fit the seal */
};

struct writer *writer_new(struct store *store, const char *origin, const uint8_t seed[SEED_SIZE],
                          uint32_t gateway, bool accept_unsealed)
{
    struct writer *writer = allocate(1, sizeof *writer);
    writer->store = store;
    writer->gateway = gateway;
    writer->accept_unsealed = accept_unsealed;
    writer->allowed_at = NEVER_CHECKED;
    memcpy(writer->seed, seed, SEED_SIZE);
    verifier_from_seed(&writer->verifier, origin, seed);
    writer->trust = trust_new(store, &writer->verifier, seed, accept_unsealed);
    return writer;
}

void writer_free(struct writer *writer)
{
    if (!writer)
        return;
    trust_free(writer->trust);
    contents_builder_free(&writer->contents);
    explicit_bzero(writer, sizeof *writer);
    free(writer);
}

const struct verifier *writer_verifier(const struct writer *writer)
{
    return &writer->verifier;
}

uint32_t writer_gateway(const struct writer *writer)
{
    return writer->gateway;
}

/* ---- Transactions ---- */

static bool is_same_tree(const struct frontier *a, const struct frontier *b)
{
    struct hash roots[] = {frontier_root(a), frontier_root(b)};
    return a->size == b->size && hash_equal(&roots[0], &roots[1]);
}

bool fail_revoked(struct bytes name, struct error *error)
{
    return fail(error, "this gateway, %.*s, is revoked; the ledger refuses it", (int)name.size,
                name.at);
}

static bool check_allowed(struct writer *writer, const struct head *head, struct error *error)
{
    struct ledger_node self = {0};
    if (writer->allowed_at != head->tree.size &&
        !node_table_get(writer->store, writer->gateway, &self, error))
        return false;
    writer->barred = head->moved || self.revoked;
    if (head->moved)
        return fail(error,
                    "the ledger %s has moved to another database; start again to use the new one",
                    writer->store->name);
    if (self.revoked)
        return fail_revoked((struct bytes){(const uint8_t *)self.name, strlen(self.name)}, error);
    writer->allowed_at = head->tree.size;
    return true;
}

bool writer_view(struct writer *writer, struct log_view *log, struct error *error)
{
    return trust_view(writer->trust, log, error);
}

bool writer_begin(struct writer *writer, struct log_view *log, struct error *error)
{
    if (!store_begin(writer->store, true, error))
        return false;
    if (!writer_view(writer, log, error) || !check_allowed(writer, &log->head, error))
        return store_end(writer->store, false, error);
    if (!is_same_tree(&writer->tree, &log->head.tree))
        writer->open = (struct open_block){0};
    return true;
}

bool writer_append(struct writer *writer, struct log_view *log, const struct entry_list *entries,
                   struct error *error)
{
    if (!contents_catch_up(&writer->contents, log, error) ||
        !append_entries(log, &writer->open, &writer->contents, entries, error))
        return false;
    char line[EXTENSION_MAX_SIZE + 1];
    contents_sign(&writer->contents, line);
    if (entries->count || !bytes_equal(head_extension(&log->head),
                                       (struct bytes){(const uint8_t *)line, strlen(line)}))
        head_sign(&log->head, line, &writer->verifier, writer->seed);
    return true;
}

bool writer_end(struct writer *writer, const struct log_view *log, bool ok, struct error *error)
{
    if (ok ? trust_commit(writer->trust, log, error) : store_end(writer->store, false, error)) {
        writer->tree = log->head.tree;
        return true;
    }
    writer->open = (struct open_block){0};
    writer->contents.started = false;
    return false;
}

/* ---- Starting ---- */

bool writer_start_log(struct writer *writer, struct error *error)
{
    struct log_view log;
    trust_view_empty(writer->trust, &log);
    return writer_end(writer, &log, writer_append(writer, &log, &(struct entry_list){0}, error),
                      error);
}

static bool keep_going(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)context, (void)entry, (void)leaf;
    return true;
}

bool writer_check_log(struct writer *writer, struct error *error)
{
    struct log_view log;
    if (!writer_view(writer, &log, error))
        return false;
    writer->tree = log.head.tree;
    writer->snapshot = log.head.snapshot;
    struct log_walk last_block = {block_start(log.head.tree.size), UINT64_MAX, .visit = keep_going};
    return walk_log(&log, &last_block, error);
}

bool writer_mend(struct writer *writer, struct error *error)
{
    struct log_view log;
    bool sound = false;
    if (!store_begin(writer->store, false, error))
        return false;
    bool ok = writer_view(writer, &log, error) && working_check(&log, &sound, error);
    store_rollback(writer->store);
    if (!ok || (sound && trust_was_sealed(writer->trust) && head_extension(&log.head).size))
        return ok;

    writer->store->lengthy = true;
    if (!writer_begin(writer, &log, error))
        return false;
    ok = working_mend(&log, writer->accept_unsealed, error) &&
         writer_append(writer, &log, &(struct entry_list){0}, error);
    writer->snapshot = log.head.snapshot;
    return writer_end(writer, &log, ok, error);
}

/* ---- A gateway's commits ---- */

struct entry_fetch {
    struct writer *writer;
    struct entry_list *into;
    struct frontier tree; /* the writer's own, extended by what is fetched */
    struct error *error;
};

static bool fetch_entry(void *context, const struct entry *entry, struct bytes leaf)
{
    struct entry_fetch *fetch = context;
    entry_list_add_leaf(fetch->into, leaf);
    if (entry->index == fetch->tree.size) {
        struct hash hash = merkle_leaf(leaf);
        frontier_add(&fetch->tree, 0, &hash);
    }
    /* The row that check_allowed() reads could have been put back. */
    if (entry->type == ENTRY_REVOKE && entry->origin.id == fetch->writer->gateway) {
        fetch->writer->barred = true;
        return fail_revoked(
            (struct bytes){(const uint8_t *)entry->origin.name, entry->origin.name_size},
            fetch->error);
    }
    return true;
}

static bool fetch_entries(struct writer *writer, const struct log_view *log,
                          struct ledger_batch *batch, struct error *error)
{
    const struct head *head = &log->head;
    batch->went_back = batch->known > head->tree.size;
    if (batch->went_back)
        return fail_went_back(log->store, batch->known, head->tree.size, error);
    batch->refused = batch->known < head->pruned;
    if (batch->refused)
        return fail(error, "the ledger %s was pruned past what this gateway has read; start again",
                    log->store->name);

    struct entry_fetch fetch = {writer, &batch->their_entries, writer->tree, error};
    struct log_walk walk = {batch->known, UINT64_MAX, .visit = fetch_entry, .context = &fetch};
    if (!walk_log(log, &walk, error) || writer->barred)
        return false;
    batch->went_back =
        fetch.tree.size == head->tree.size && !is_same_tree(&fetch.tree, &head->tree);
    return !batch->went_back ||
           fail(error,
                "the ledger %s went back, and has other entries in place of some of the %" PRIu64
                " that this gateway has read: it was restored, or a standby that lagged took over; "
                "find out which",
                log->store->name, writer->tree.size);
}

static bool fetch_records(struct writer *writer, const struct log_view *log,
                          struct ledger_batch *batch, struct error *error)
{
    /* Records that are new to a writer that keeps up are another's, even under its own id. */
    bool keeps_up = writer->has_committed && !writer->in_doubt;
    struct record_fetch fetch = {writer->record_stamp, writer->records_stored, !keeps_up,
                                 writer->gateway, &batch->their_records};
    bool authentic = true;
    if (!working_fetch(log, fetch, &authentic, error))
        return false;
    if (!authentic && !writer->ignores_records)
        say("ignoring records in the ledger %s that are not sealed; if another gateway runs "
            "release 1, upgrade it",
            log->store->name);
    writer->ignores_records = writer->ignores_records || !authentic;
    return true;
}

static bool fetch(struct writer *writer, const struct log_view *log, struct ledger_batch *batch,
                  struct error *error)
{
    return fetch_entries(writer, log, batch, error) && fetch_records(writer, log, batch, error);
}

static bool write_batch(struct writer *writer, struct log_view *log, struct ledger_batch *batch,
                        struct error *error)
{
    struct head *head = &log->head;
    if (!fetch(writer, log, batch, error))
        return false;
    entry_list_drop_known(&batch->entries, &batch->their_entries);

    /*
     * If the snapshot has fallen, the pages were dropped, and only who dropped them saves them all.
     */
    uint64_t size = head->tree.size + batch->entries.count;
    if (batch->snapshot > head->snapshot && head->snapshot >= writer->snapshot)
        head->snapshot = batch->snapshot < size ? batch->snapshot : size;
    return working_store(log, writer->gateway, batch, error) &&
           writer_append(writer, log, &batch->entries, error);
}

static bool commit_under_lock(struct writer *writer, struct log_view *log,
                              struct ledger_batch *batch, struct error *error)
{
    bool ok = writer_begin(writer, log, error) &&
              writer_end(writer, log, write_batch(writer, log, batch, error), error);
    writer->in_doubt = !ok;
    if (ok)
        writer->durable = log->head.tree.size;
    else
        writer->allowed_at = NEVER_CHECKED;
    return ok;
}

static bool commit_or_fetch(struct writer *writer, struct log_view *log, struct ledger_batch *batch,
                            struct error *error)
{
    bool has_work = batch->entries.count || batch->records.count || batch->pages.count ||
                    batch->snapshot > writer->snapshot;
    if (has_work || writer->in_doubt)
        return commit_under_lock(writer, log, batch, error);
    if (!store_begin(writer->store, false, error))
        return false;
    /*
     * Another's commit may be on the primary alone, and its readings would be confirmed when they
     * come again. Only a write of our own waits for the standby.
     */
    bool ok = writer_view(writer, log, error);
    bool must_write = ok && log->head.tree.size > writer->durable;
    if (ok && !must_write)
        ok = check_allowed(writer, &log->head, error) && fetch(writer, log, batch, error);
    store_rollback(writer->store);
    return must_write ? commit_under_lock(writer, log, batch, error) : ok;
}

bool writer_commit(struct writer *writer, struct ledger_batch *batch, struct error *error)
{
    entry_list_clear(&batch->their_entries);
    blob_list_clear(&batch->their_records);
    batch->refused = batch->went_back = writer->barred = false;

    struct log_view log;
    if (!commit_or_fetch(writer, &log, batch, error)) {
        batch->went_back = batch->went_back || trust_went_back(writer->trust);
        batch->refused = batch->refused || batch->went_back || writer->barred;
        return false;
    }
    writer->has_committed = true;
    writer->record_stamp = log.head.record_stamp;
    writer->records_stored = log.sums.records_stored;
    if (log.head.snapshot > writer->snapshot)
        writer->snapshot = log.head.snapshot;
    writer->allowed_at = batch->size = log.head.tree.size;
    return true;
}
