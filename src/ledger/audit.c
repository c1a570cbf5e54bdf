#include "ledger/audit.h"

#include "base/progress.h"
#include "ledger/contents_builder.h"
#include "ledger/parts.h"
#include "ledger/proof.h"
#include "ledger/roster.h"

#include <inttypes.h>
#include <stdlib.h>

struct auditor {
    struct store *store;
    struct audit *audit;
    struct head stored, computed;
    struct block block;
    struct block_index index;
    struct index_check index_check;
    struct block_parts parts;
    struct span false_part; /* the first whose stored hash is another; or empty */
    struct roster roster;
    struct contents_builder contents;

    /*
     * Pruning leaves only the hash of a leaf, which does not say what it was. So a prune signs a
     * digest of the entries that it keeps, or a revocation could be made to look pruned.
     */
    struct frontier kept, kept_by_cut;
    bool kept_signed;
};

static void take_entry(struct auditor *auditor, const struct entry *entry, const struct hash *hash)
{
    bool pruned = entry->index < auditor->stored.pruned;
    index_add(&auditor->index, entry);
    if (entry_is_verdict(entry)) {
        if (!pruned && entry->type == ENTRY_READING) {
            auditor->audit->readings++;
            roster_check_reading(&auditor->roster, entry, &auditor->audit->intruders);
        } else if (!pruned) {
            auditor->audit->alerts++;
        }
        return;
    }

    head_apply(&auditor->computed, entry);
    roster_apply(&auditor->roster, entry);
    if (pruned)
        frontier_add(&auditor->kept, 0, hash);
    if (entry->index < auditor->audit->cut)
        frontier_add(&auditor->kept_by_cut, 0, hash);
    if (entry->type == ENTRY_PRUNE && entry->pruned == auditor->stored.pruned) {
        struct hash kept = frontier_root(&auditor->kept);
        auditor->kept_signed =
            bytes_equal(hash_bytes(&kept), (struct bytes){entry->data, entry->data_size});
    }
}

static bool take_frames(struct auditor *auditor, uint64_t end, struct error *error)
{
    struct block *block = &auditor->block;
    struct entry entry;
    struct frame frame;
    for (entry.index = block->next; entry.index < end; entry.index++) {
        if (!block_next(block, &frame) ||
            (frame.pruned ? entry.index >= auditor->stored.pruned
                          : !entry_decode(&entry, frame.leaf.at, frame.leaf.size)))
            return fail_entry(auditor->store, entry.index, error);
        struct hash hash = frame_hash(&frame);
        frontier_add(&auditor->computed.tree, 0, &hash);
        if (!auditor->false_part.end && !parts_agree(&auditor->parts, &auditor->computed.tree))
            auditor->false_part = (struct span){entry.index + 1 - PART_ENTRIES, entry.index + 1};
        if (frame.pruned)
            continue;
        take_entry(auditor, &entry, &hash);
        if (!contents_add(&auditor->contents, auditor->store, &entry, error))
            return false;
    }
    return block_done(block) ||
           fail_damaged(auditor->store, error, "something was inserted after entry %" PRIu64,
                        end - 1);
}

/* Compares the subtrees that end with the block just read, smallest first. */
static bool check_hashes(struct auditor *auditor, struct error *error)
{
    const struct frontier *tree = &auditor->computed.tree;
    for (unsigned level = BLOCK_LEVEL; tree->size % (UINT64_C(1) << level) == 0; level++) {
        struct hash stored;
        struct span span = {tree->size - (UINT64_C(1) << level), tree->size};
        if (!stored_hash(auditor->store, level, tree->size, &stored, error))
            return false;
        if (!hash_equal(&stored, &tree->peaks[level]))
            return fail_entries(auditor->store, span, "do not have their stored hash", error);
    }
    return true;
}

static bool audit_block(struct auditor *auditor, struct span span, struct error *error)
{
    struct store *store = auditor->store;
    bool full = span.end - span.first == BLOCK_ENTRIES;
    auditor->index = (struct block_index){0};
    if (!block_load(&auditor->block, store, span.first, error) ||
        !parts_load(store, span.first, &auditor->parts, error))
        return false;
    if (full && !auditor->block.rows.count && span.end <= auditor->stored.pruned) {
        struct hash hash;
        if (!stored_hash(store, BLOCK_LEVEL, span.end, &hash, error))
            return false;
        frontier_add(&auditor->computed.tree, BLOCK_LEVEL, &hash);
    } else if (!take_frames(auditor, span.end, error)) {
        return false;
    }
    if (!full)
        return true;

    bool sound = false;
    return check_hashes(auditor, error) &&
           index_check(&auditor->index_check, store, span.first / BLOCK_ENTRIES, &auditor->index,
                       span.first >= auditor->stored.pruned, &sound, error) &&
           (sound || fail_entries(store, span, "do not match their index", error));
}

/* The signed root is made of the head's peaks, so they narrow a difference down. */
static bool check_peaks(struct auditor *auditor, struct error *error)
{
    const struct frontier *tree = &auditor->computed.tree;
    struct span span = {0};
    for (; span.end < tree->size; span.first = span.end) {
        unsigned level = 63U - (unsigned)__builtin_clzll(tree->size - span.first);
        span.end += UINT64_C(1) << level;
        if (!hash_equal(&tree->peaks[level], &auditor->stored.tree.peaks[level]))
            return fail_entries(auditor->store, span, "are not all as they were signed", error);
    }
    return true;
}

/* Only once the entries are known to be the signed ones is the fault with the stored hash. */
static bool check_parts(const struct auditor *auditor, struct error *error)
{
    return !auditor->false_part.end || fail_entries(auditor->store, auditor->false_part,
                                                    "do not have their stored hash", error);
}

static bool check_head(struct auditor *auditor, struct error *error)
{
    struct store *store = auditor->store;
    const struct head *stored = &auditor->stored;
    const struct head *computed = &auditor->computed;
    bool inserted = false;
    if (!store_has_row(store, (struct range){TABLE_ENTRIES, stored->tree.size, KEY_MAX}, &inserted,
                       error))
        return false;
    if (inserted)
        return fail_damaged(store, error,
                            "something was inserted after the %" PRIu64 " signed entries",
                            stored->tree.size);
    if (stored->pruned != computed->pruned || (stored->pruned && !auditor->kept_signed))
        return fail_damaged(store, error,
                            "more is gone before entry %" PRIu64 " than a prune has signed for",
                            stored->pruned > computed->pruned ? stored->pruned : computed->pruned);
    return head_check_key(store, stored, computed, error);
}

static bool audit_blocks(struct auditor *auditor, struct error *error)
{
    uint64_t size = auditor->stored.tree.size;
    struct progress progress;
    progress_start(&progress, "entries checked", size);
    bool ok = true;
    for (uint64_t at = 0; ok && at < size; at = block_end(at, size)) {
        progress_update(&progress, at);
        ok = audit_block(auditor, (struct span){at, block_end(at, size)}, error);
    }
    progress_clear(&progress);
    return ok;
}

bool audit_head(struct store *store, const struct head *head, struct audit *audit,
                struct error *error)
{
    struct auditor *auditor = allocate(1, sizeof *auditor);
    auditor->stored = *head;
    auditor->store = store;
    auditor->audit = audit;
    head_init(&auditor->computed);
    audit->readings = audit->alerts = 0;
    audit->intruders = (struct intruders){0};

    bool ok =
        head_verify(head, audit->verifier, error) &&
        contents_audit_begin(&auditor->contents, store, head, error) &&
        audit_blocks(auditor, error) && check_peaks(auditor, error) &&
        check_parts(auditor, error) && check_head(auditor, error) &&
        roster_check_tables(&auditor->roster, store, audit->visit_node, audit->context, error) &&
        contents_audit_end(&auditor->contents, store, head, error) &&
        (!audit->since || proof_extends(&(struct log_view){store, *head}, audit->since, error));
    if (ok) {
        audit->checkpoint = (struct checkpoint){head->tree.size, frontier_root(&head->tree)};
        audit->pruned = head->pruned - auditor->kept.size;
        audit->kept = frontier_root(&auditor->kept_by_cut);
    }
    block_free(&auditor->block);
    buffer_free(&auditor->index_check.rows.bytes);
    contents_builder_free(&auditor->contents);
    roster_free(&auditor->roster);
    free(auditor);
    return ok;
}

bool audit_log(struct store *store, struct audit *audit, struct error *error)
{
    struct head head;
    return head_load(store, &head, error) && audit_head(store, &head, audit, error);
}

bool audit_store(struct store *store, struct audit *audit, struct error *error)
{
    if (!store_begin(store, false, error))
        return false;
    bool ok = store->driver->check(store, error) && audit_log(store, audit, error);
    store_rollback(store);
    return ok;
}
