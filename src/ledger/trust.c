#include "ledger/trust.h"

#include "ledger/audit.h"
#include "ledger/seal.h"
#include "ledger/walk.h"

#include <inttypes.h>
#include <stdlib.h>

struct trust {
    struct store *store;
    const struct verifier *verifier;
    struct seal_keys keys;
    bool accept_unsealed;

    struct seal known;     /* the newest state that is known to be authentic */
    bool knows_head;       /* otherwise `known` is that of an empty log */
    struct buffer checked; /* the stored head that `known` was found to follow from, encoded */
    struct block_checker checker;
    bool was_sealed, went_back;
};

struct trust *trust_new(struct store *store, const struct verifier *verifier,
                        const uint8_t seed[SEED_SIZE], bool accept_unsealed)
{
    struct trust *trust = allocate(1, sizeof *trust);
    trust->store = store;
    trust->verifier = verifier;
    trust->accept_unsealed = accept_unsealed;
    seal_keys_derive(&trust->keys, seed);
    head_init(&trust->known.head);
    return trust;
}

void trust_free(struct trust *trust)
{
    buffer_free(&trust->checked);
    explicit_bzero(trust, sizeof *trust);
    free(trust);
}

bool trust_was_sealed(const struct trust *trust)
{
    return trust->was_sealed;
}

bool trust_went_back(const struct trust *trust)
{
    return trust->went_back;
}

bool fail_went_back(const struct store *store, uint64_t known, uint64_t size, struct error *error)
{
    return fail(error,
                "the ledger %s went back from %" PRIu64 " entries to %" PRIu64
                ": it was restored, or a standby that lagged took over; find out which",
                store->name, known, size);
}

static void view_known(struct trust *trust, struct log_view *log)
{
    const struct seal *known = &trust->known;
    *log = (struct log_view){trust->store, known->head, known->sums, known->cursors_lost,
                             &trust->checker};
    log->sums.key = &trust->keys.rows;
    log->sums.unused = (struct range){TABLES};
}

void trust_view_empty(struct trust *trust, struct log_view *log)
{
    view_known(trust, log);
}

static void remember(struct trust *trust, const struct seal *seal, const struct head *stored)
{
    trust->known = *seal;
    trust->knows_head = true;
    trust->checked.size = 0;
    head_encode(stored, &trust->checked);
}

static bool is_checked(const struct trust *trust, const struct head *stored)
{
    struct buffer encoded = {0};
    head_encode(stored, &encoded);
    bool same = bytes_equal(bytes_of(&encoded), bytes_of(&trust->checked));
    buffer_free(&encoded);
    return same;
}

/* ---- A head that no seal vouches for: release 1 wrote it, or someone without the secrets ---- */

struct replay {
    struct head head;
    bool changes_nodes;
};

static bool replay_entry(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)leaf;
    struct replay *replay = context;
    head_apply(&replay->head, entry);
    if (entry->type == ENTRY_ENROLL || entry->type == ENTRY_REVOKE || entry->type == ENTRY_SETTINGS)
        replay->changes_nodes = true;
    return true;
}

static bool sum_node(void *context, const struct row *row)
{
    struct table_sums *sums = context;
    row_sum_add(&sums->of[TABLE_NODES], sums->key, TABLE_NODES, row);
    return true;
}

/* The audit vouches for the head's fields, and for each row that goes into the sum of the nodes. */
static bool audit_whole_log(const struct trust *trust, struct log_view *log, struct error *error)
{
    struct audit audit = {trust->verifier, .visit_node = sum_node, .context = &log->sums};
    log->sums.of[TABLE_NODES] = (struct row_sum){0};
    return audit_head(trust->store, &log->head, &audit, error);
}

/* The entries since the known head are enough, unless they change the nodes or were pruned. */
static bool check_against_log(const struct trust *trust, struct log_view *log, struct error *error)
{
    const struct head *known = &trust->known.head;
    if (!head_verify(&log->head, trust->verifier, error))
        return fail_damaged(trust->store, error, "%s", error->text);
    if (!trust->knows_head || log->head.pruned != known->pruned)
        return audit_whole_log(trust, log, error);

    struct replay replay = {*known};
    struct log_walk walk = {known->tree.size, UINT64_MAX, .visit = replay_entry,
                            .context = &replay};
    if (!walk_log(log, &walk, error))
        return false;
    if (replay.changes_nodes || replay.head.pruned != known->pruned)
        return audit_whole_log(trust, log, error);
    return head_check_key(trust->store, &log->head, &replay.head, error);
}

static bool catch_up(struct trust *trust, const struct head *stored, struct error *error)
{
    const struct head *known = &trust->known.head;
    struct log_view log;
    view_known(trust, &log);
    log.head = *stored;
    if (!check_against_log(trust, &log, error))
        return false;

    /* The log says nothing about these two, so they take the value that is safe. */
    if (!trust->accept_unsealed)
        log.head.snapshot = known->snapshot;
    if (log.head.record_stamp < known->record_stamp)
        log.head.record_stamp = known->record_stamp;
    remember(trust, &(struct seal){trust->known.commits, log.cursors_lost, log.sums, log.head},
             stored);
    return true;
}

/* ---- Views ---- */

static bool load(struct trust *trust, struct head *stored, struct error *error)
{
    struct seal seal;
    trust->went_back = false;
    if (!seal_load(trust->store, &trust->keys, stored, &seal, error) ||
        !head_check_origin(trust->store, stored, trust->verifier->name, error))
        return false;
    uint64_t size_before = trust->known.head.tree.size;
    if (seal.commits > trust->known.commits && seal.head.tree.size >= size_before)
        remember(trust, &seal, &seal.head);

    uint64_t known_size = trust->known.head.tree.size;
    trust->went_back = stored->tree.size < known_size;
    if (trust->went_back)
        return fail_went_back(trust->store, known_size, stored->tree.size, error);
    trust->was_sealed = seal.commits == trust->known.commits && seal.commits &&
                        is_checked(trust, &seal.head) && is_checked(trust, stored);
    return true;
}

bool trust_view(struct trust *trust, struct log_view *log, struct error *error)
{
    struct store *store = trust->store;
    struct head stored;
    bool ok = load(trust, &stored, error);
    if (ok && !trust->was_sealed && !is_checked(trust, &stored)) {
        /* An audit must see one moment. */
        bool begins = !store->in_transaction;
        ok = (!begins || (store_begin(store, false, error) && load(trust, &stored, error))) &&
             catch_up(trust, &stored, error);
        if (begins && store->in_transaction)
            store_rollback(store);
    }
    view_known(trust, log);
    return ok;
}

bool trust_commit(struct trust *trust, const struct log_view *log, struct error *error)
{
    struct seal seal = {trust->known.commits + 1, log->cursors_lost, log->sums, log->head};
    bool stored = head_store(trust->store, &log->head, error) &&
                  seal_store(trust->store, &trust->keys, &seal, error);
    if (!store_end(trust->store, stored, error))
        return false;
    remember(trust, &seal, &log->head);
    return true;
}
