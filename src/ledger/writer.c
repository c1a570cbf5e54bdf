#include "ledger/writer.h"

#include "ledger/node_table.h"
#include "ledger/working.h"

#include <inttypes.h>
#include <stdlib.h>

#define NEVER_CHECKED UINT64_MAX

struct writer {
    struct store *store;
    uint32_t gateway;
    struct verifier verifier;
    uint8_t seed[SEED_SIZE];

    struct checkpoint trusted; /* the latest tree that this writer verified or signed */
    struct open_block open;    /* of that tree */
    uint64_t allowed_at;       /* the log's size when this gateway was last known not revoked */
    bool barred;               /* this gateway is revoked, or the ledger has moved */

    /* As of the last commit that succeeded. */
    bool has_committed;
    uint64_t record_stamp, snapshot;
    uint64_t durable; /* the log's size after the last one that wrote */

    bool in_doubt; /* the last commit failed, and may yet have happened */
};

struct writer *writer_new(struct store *store, const char *origin, const uint8_t seed[SEED_SIZE],
                          uint32_t gateway)
{
    struct writer *writer = allocate(1, sizeof *writer);
    writer->store = store;
    writer->gateway = gateway;
    writer->allowed_at = NEVER_CHECKED;
    memcpy(writer->seed, seed, SEED_SIZE);
    verifier_from_seed(&writer->verifier, origin, seed);
    return writer;
}

void writer_free(struct writer *writer)
{
    if (writer)
        explicit_bzero(writer->seed, sizeof writer->seed);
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

/* ---- The head ---- */

static void sign(struct writer *writer, struct head *head)
{
    head_sign(head, &writer->verifier, writer->seed);
    writer->trusted = (struct checkpoint){head->tree.size, frontier_root(&head->tree)};
}

/* Without this, a writer would sign whatever someone had put in the store. */
static bool trust(struct writer *writer, const struct head *head, struct error *error)
{
    if (head_matches(head, &writer->trusted))
        return true;
    if (!head_verify(head, &writer->verifier, error))
        return fail_damaged(writer->store, error, "%s", error->text);
    writer->trusted = (struct checkpoint){head->tree.size, frontier_root(&head->tree)};
    writer->open = (struct open_block){0};
    return true;
}

static bool load(const struct writer *writer, struct log_view *log, struct error *error)
{
    log->store = writer->store;
    return head_load(log->store, &log->head, error) &&
           head_check_origin(log->store, &log->head, writer->verifier.name, error);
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
        return fail(error, "this gateway, %s, is revoked; the ledger refuses it", self.name);
    writer->allowed_at = head->tree.size;
    return true;
}

bool writer_start_log(struct writer *writer, struct error *error)
{
    struct head head;
    head_init(&head);
    sign(writer, &head);
    return store_end(writer->store, head_store(writer->store, &head, error), error);
}

static bool keep_going(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)context, (void)entry, (void)leaf;
    return true;
}

bool writer_check_log(struct writer *writer, const struct log_view *log, struct error *error)
{
    uint64_t size = log->head.tree.size;
    struct log_walk last_block = {block_start(size), size, .visit = keep_going};
    return trust(writer, &log->head, error) && walk_log(log, &last_block, error);
}

bool writer_begin(struct writer *writer, struct log_view *log, struct error *error)
{
    if (!store_begin(writer->store, true, error))
        return false;
    if (load(writer, log, error) && trust(writer, &log->head, error) &&
        check_allowed(writer, &log->head, error))
        return true;
    return store_end(writer->store, false, error);
}

bool writer_append(struct writer *writer, struct log_view *log, const struct entry_list *entries,
                   struct error *error)
{
    if (!append_entries(writer->store, &log->head, &writer->open, entries, error))
        return false;
    if (entries->count)
        sign(writer, &log->head);
    return head_store(writer->store, &log->head, error);
}

/* ---- A gateway's commits ---- */

static bool add_leaf(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)entry;
    entry_list_add_leaf(context, leaf);
    return true;
}

/* Fetches the entries and the records that others have stored. */
static bool fetch(const struct writer *writer, const struct log_view *log,
                  struct ledger_batch *batch, struct error *error)
{
    const struct head *head = &log->head;
    batch->went_back = batch->known > head->tree.size;
    batch->refused = batch->went_back || batch->known < head->pruned;
    if (batch->went_back)
        return fail(error,
                    "the ledger %s went back from %" PRIu64 " entries to %" PRIu64
                    ": it was restored, or a standby that lagged took over; find out which",
                    log->store->name, batch->known, head->tree.size);
    if (batch->known < head->pruned)
        return fail(error, "the ledger %s was pruned past what this gateway has read; start again",
                    log->store->name);

    struct log_walk walk = {batch->known, head->tree.size, .visit = add_leaf,
                            .context = &batch->news};
    /* Records that are new to a writer that keeps up are another's, even under its own id. */
    bool keeps_up = writer->has_committed && !writer->in_doubt;
    struct record_fetch records = {writer->record_stamp, head->record_stamp, !keeps_up,
                                   writer->gateway, &batch->their_records};
    return walk_log(log, &walk, error) && working_fetch(log->store, records, error);
}

static bool write_batch(struct writer *writer, struct log_view *log, struct ledger_batch *batch,
                        struct error *error)
{
    struct head *head = &log->head;
    if (!fetch(writer, log, batch, error))
        return false;
    entry_list_drop_known(&batch->entries, &batch->news);
    uint64_t size = head->tree.size + batch->entries.count;
    if (batch->snapshot > head->snapshot)
        head->snapshot = batch->snapshot < size ? batch->snapshot : size;
    return working_store(log->store, head, writer->gateway, batch, error) &&
           writer_append(writer, log, &batch->entries, error);
}

static bool commit_under_lock(struct writer *writer, struct log_view *log,
                              struct ledger_batch *batch, struct error *error)
{
    bool ok = writer_begin(writer, log, error) &&
              store_end(writer->store, write_batch(writer, log, batch, error), error);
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
    if (!load(writer, log, error))
        return false;
    /*
     * Another's commit may be on the primary alone, and its readings would be confirmed when they
     * come again. Only a write of our own waits for the standby.
     */
    if (log->head.tree.size > writer->durable)
        return commit_under_lock(writer, log, batch, error);
    return check_allowed(writer, &log->head, error) && fetch(writer, log, batch, error);
}

bool writer_commit(struct writer *writer, struct ledger_batch *batch, struct error *error)
{
    entry_list_clear(&batch->news);
    blob_list_clear(&batch->their_records);
    batch->refused = batch->went_back = writer->barred = false;

    struct log_view log;
    if (!commit_or_fetch(writer, &log, batch, error)) {
        batch->refused = batch->refused || writer->barred;
        return false;
    }
    writer->has_committed = true;
    writer->record_stamp = log.head.record_stamp;
    writer->snapshot = log.head.snapshot;
    writer->allowed_at = batch->size = log.head.tree.size;
    return true;
}
