#include "ledger/proof.h"

#include "ledger/receipt.h"

#include <inttypes.h>

/* Appends to `tree` the leaves of a span within one block. */
static bool add_leaves(struct store *store, struct span span, struct frontier *tree,
                       struct error *error)
{
    struct block block = {0};
    struct frame frame;
    bool ok = block_load(&block, store, span.first, error);
    while (ok && block.next < span.end) {
        ok = block_next(&block, &frame) || fail_entry(store, block.next, error);
        if (ok) {
            struct hash hash = frame_hash(&frame);
            frontier_add(tree, 0, &hash);
        }
    }
    block_free(&block);
    return ok;
}

/* The hash of a subtree: from stored hashes as far as blocks are full, and then from leaves. */
static bool span_hash(struct store *store, struct span span, struct hash *hash, struct error *error)
{
    struct frontier tree = {0};
    while (span.end - span.first >= BLOCK_ENTRIES) {
        unsigned level = 63U - (unsigned)__builtin_clzll(span.end - span.first);
        span.first += UINT64_C(1) << level;
        if (!stored_hash(store, level, span.first, hash, error))
            return false;
        frontier_add(&tree, level, hash);
    }
    if (span.first < span.end && !add_leaves(store, span, &tree, error))
        return false;
    *hash = frontier_root(&tree);
    return true;
}

static bool hash_path(struct store *store, const struct span *path, size_t count,
                      struct hash *proof, struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (!span_hash(store, path[i], &proof[i], error))
            return false;
    return true;
}

static struct bytes bytes_of_proof(const struct hash *proof, size_t count)
{
    return (struct bytes){(const uint8_t *)proof, count * HASH_SIZE};
}

static bool keep_leaf(void *context, const struct entry *entry, struct bytes leaf)
{
    (void)entry;
    buffer_add(context, leaf.at, leaf.size);
    return true;
}

bool proof_inclusion(const struct log_view *log, uint64_t index, struct bytes leaf,
                     struct buffer *out, struct error *error)
{
    struct span path[TREE_LEVELS];
    struct hash proof[TREE_LEVELS];
    size_t count = merkle_inclusion_path(index, log->head.tree.size, path);
    if (!hash_path(log->store, path, count, proof, error))
        return false;
    struct hash hash = merkle_leaf(leaf);
    struct hash root = frontier_root(&log->head.tree);
    if (!merkle_check_inclusion(index, log->head.tree.size, hash_bytes(&hash),
                                bytes_of_proof(proof, count), hash_bytes(&root)))
        return fail_damaged(log->store, error, "entry %" PRIu64 " does not lead to the checkpoint",
                            index);
    buffer_add(out, proof, count * HASH_SIZE);
    return true;
}

static void add_receipt(const struct log_view *log, uint64_t index, struct bytes leaf,
                        struct bytes proof, struct buffer *out)
{
    buffer_add_text(out, RECEIPT_FORMAT "v1\nextra ");
    base64_add(out, leaf);
    buffer_printf(out, "\nindex %" PRIu64 "\n", index);
    for (size_t at = 0; at < proof.size; at += HASH_SIZE) {
        base64_add(out, (struct bytes){proof.at + at, HASH_SIZE});
        buffer_add_text(out, "\n");
    }
    buffer_add_text(out, "\n");
    buffer_add(out, log->head.checkpoint, log->head.checkpoint_size);
}

bool proof_receipt(const struct log_view *log, uint64_t index, struct buffer *out,
                   struct error *error)
{
    if (index >= log->head.tree.size)
        return fail(error, "there is no entry %" PRIu64 ": the log has %" PRIu64, index,
                    log->head.tree.size);
    struct buffer leaf = {0};
    struct buffer proof = {0};
    struct log_walk walk = {index, index + 1, .visit = keep_leaf, .context = &leaf};
    bool ok = walk_log(log, &walk, error) &&
              (leaf.size || fail(error, "entry %" PRIu64 " was pruned", index)) &&
              proof_inclusion(log, index, bytes_of(&leaf), &proof, error);
    if (ok)
        add_receipt(log, index, bytes_of(&leaf), bytes_of(&proof), out);
    buffer_free(&proof);
    buffer_free(&leaf);
    return ok;
}

bool proof_extends(const struct log_view *log, const struct checkpoint *old, struct error *error)
{
    uint64_t size = log->head.tree.size;
    if (old->size > size)
        return fail(error,
                    "the log was rolled back: the earlier checkpoint signs %" PRIu64
                    " entries, and those from entry %" PRIu64 " on are gone",
                    old->size, size);
    if (!old->size)
        return true;

    struct range block = {TABLE_ENTRIES, old->size, block_end(old->size, KEY_MAX) - 1};
    if (old->size % BLOCK_ENTRIES && old->size < log->head.pruned) {
        bool kept = false;
        if (!store_has_row(log->store, block, &kept, error))
            return false;
        if (!kept)
            return fail(error,
                        "the earlier checkpoint cannot be checked: the hashes around entry %" PRIu64
                        " were pruned; use a checkpoint of at least %" PRIu64 " entries",
                        old->size, log->head.pruned);
    }

    struct span path[TREE_LEVELS];
    struct hash proof[TREE_LEVELS];
    size_t count = old->size < size ? merkle_consistency_path(old->size, size, path) : 0;
    struct hash root = frontier_root(&log->head.tree);
    return hash_path(log->store, path, count, proof, error) &&
           (merkle_check_consistency(old->size, size, hash_bytes(&old->root),
                                     bytes_of_proof(proof, count), hash_bytes(&root)) ||
            fail(error,
                 "the history was rewritten: entries 0 to %" PRIu64
                 " are not those that the earlier checkpoint signs",
                 old->size - 1));
}
