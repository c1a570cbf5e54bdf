/* Proofs from the stored tree. */
#include "ledger/internal.h"
#include "ledger/receipt.h"

#include <inttypes.h>

bool stored_hash(struct ledger *ledger, unsigned level, uint64_t end, struct hash *hash,
                 struct error *error)
{
    struct bytes value;
    if (!store_get_value(ledger->store, TABLE_HASHES, hash_key(level, end), &ledger->rows, &value,
                         error))
        return false;
    if (value.size != HASH_SIZE)
        return fail_entries(ledger, (struct span){end - (UINT64_C(1) << level), end},
                            "have lost their hash", error);
    memcpy(hash->bytes, value.at, HASH_SIZE);
    return true;
}

/* Appends to `tree` the leaves of a span within one block. */
static bool add_leaves(struct ledger *ledger, struct span span, struct frontier *tree,
                       struct error *error)
{
    struct block block = {0};
    struct frame frame;
    bool ok = block_load(&block, ledger->store, span.first, error);
    while (ok && block.next < span.end) {
        ok = block_next(&block, &frame) || fail_entry(ledger, block.next, error);
        if (ok) {
            struct hash hash = frame_hash(&frame);
            frontier_add(tree, 0, &hash);
        }
    }
    block_free(&block);
    return ok;
}

/* The hash of a subtree: from stored hashes as far as blocks are full, and then from leaves. */
static bool span_hash(struct ledger *ledger, struct span span, struct hash *hash,
                      struct error *error)
{
    struct frontier tree = {0};
    while (span.end - span.first >= BLOCK_ENTRIES) {
        unsigned level = 63U - (unsigned)__builtin_clzll(span.end - span.first);
        span.first += UINT64_C(1) << level;
        if (!stored_hash(ledger, level, span.first, hash, error))
            return false;
        frontier_add(&tree, level, hash);
    }
    if (span.first < span.end && !add_leaves(ledger, span, &tree, error))
        return false;
    *hash = frontier_root(&tree);
    return true;
}

static bool hash_path(struct ledger *ledger, const struct span *path, size_t count,
                      struct hash *proof, struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (!span_hash(ledger, path[i], &proof[i], error))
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

static bool prove_leaf(struct ledger *ledger, const struct head *head, uint64_t index,
                       struct bytes leaf, struct buffer *out, struct error *error)
{
    struct span path[TREE_LEVELS];
    struct hash proof[TREE_LEVELS];
    size_t count = merkle_inclusion_path(index, head->tree.size, path);
    if (!hash_path(ledger, path, count, proof, error))
        return false;
    struct hash hash = merkle_leaf(leaf);
    struct hash root = frontier_root(&head->tree);
    if (!merkle_check_inclusion(index, head->tree.size, hash_bytes(&hash),
                                bytes_of_proof(proof, count), hash_bytes(&root)))
        return fail_damaged(ledger->store, error,
                            "entry %" PRIu64 " does not lead to the checkpoint", index);

    buffer_add_text(out, RECEIPT_FORMAT "v1\nextra ");
    base64_add(out, leaf);
    buffer_printf(out, "\nindex %" PRIu64 "\n", index);
    for (size_t i = 0; i < count; i++) {
        base64_add(out, hash_bytes(&proof[i]));
        buffer_add_text(out, "\n");
    }
    buffer_add_text(out, "\n");
    buffer_add(out, head->checkpoint, head->checkpoint_size);
    return true;
}

bool ledger_receipt(struct ledger *ledger, uint64_t index, struct buffer *out, struct error *error)
{
    struct head head;
    if (!head_load(ledger, &head, error))
        return false;
    if (index >= head.tree.size)
        return fail(error, "there is no entry %" PRIu64 ": the log has %" PRIu64, index,
                    head.tree.size);
    struct buffer leaf = {0};
    struct log_walk walk = {index, index + 1, .visit = keep_leaf, .context = &leaf};
    bool ok = walk_log(ledger, &head, &walk, error) &&
              (leaf.size || fail(error, "entry %" PRIu64 " was pruned", index)) &&
              prove_leaf(ledger, &head, index, bytes_of(&leaf), out, error);
    buffer_free(&leaf);
    return ok;
}

bool check_extends(struct ledger *ledger, const struct head *head, const struct checkpoint *old,
                   struct error *error)
{
    uint64_t size = head->tree.size;
    if (old->size > size)
        return fail(error,
                    "the log was rolled back: the earlier checkpoint signs %" PRIu64
                    " entries, and those from entry %" PRIu64 " on are gone",
                    old->size, size);
    if (!old->size)
        return true;

    struct range block = {TABLE_ENTRIES, old->size, block_end(old->size, KEY_MAX) - 1};
    if (old->size % BLOCK_ENTRIES && old->size < head->pruned) {
        if (!store_get(ledger->store, block, 1, &ledger->rows, error))
            return false;
        if (!ledger->rows.count)
            return fail(error,
                        "the earlier checkpoint cannot be checked: the hashes around entry %" PRIu64
                        " were pruned; use a checkpoint of at least %" PRIu64 " entries",
                        old->size, head->pruned);
    }

    struct span path[TREE_LEVELS];
    struct hash proof[TREE_LEVELS];
    size_t count = old->size < size ? merkle_consistency_path(old->size, size, path) : 0;
    struct hash root = frontier_root(&head->tree);
    return hash_path(ledger, path, count, proof, error) &&
           (merkle_check_consistency(old->size, size, hash_bytes(&old->root),
                                     bytes_of_proof(proof, count), hash_bytes(&root)) ||
            fail(error,
                 "the history was rewritten: entries 0 to %" PRIu64
                 " are not those that the earlier checkpoint signs",
                 old->size - 1));
}
