#include "ledger/block_check.h"

uint64_t block_check_start(const struct block_checker *checker, uint64_t first)
{
    bool resumes = block_start(first) <= checker->next && checker->next <= first;
    return resumes ? checker->next : block_start(first);
}

/* Climbs from the hash of a full block to the peak above it. */
static bool climb(struct block_checker *checker, struct store *store, const struct frontier *tree,
                  uint64_t first, struct hash hash, bool *sound, struct error *error)
{
    unsigned level = BLOCK_LEVEL;
    for (; ((first >> level) | 1) < tree->size >> level; level++) {
        uint64_t sibling = (first >> level) ^ 1;
        uint64_t end = (sibling + 1) << level;
        struct hash *other = &checker->siblings[level];
        if (checker->sibling_ends[level] != end && !stored_hash(store, level, end, other, error))
            return false;
        checker->sibling_ends[level] = end;
        hash = sibling % 2 ? merkle_node(&hash, other) : merkle_node(other, &hash);
    }
    *sound = hash_equal(&hash, &tree->peaks[level]);
    return true;
}

/* The block that is still filling is made of the tree's lowest peaks. */
static bool has_peaks(const struct frontier *tree, const struct frontier *leaves)
{
    for (unsigned level = 0; level < BLOCK_LEVEL; level++)
        if (leaves->size >> level & 1 && !hash_equal(&leaves->peaks[level], &tree->peaks[level]))
            return false;
    return true;
}

static bool check(struct block_checker *checker, struct store *store, const struct frontier *tree,
                  struct block cursor, uint64_t resume, struct error *error)
{
    struct span span = {block_start(cursor.next), block_end(cursor.next, tree->size)};
    struct frontier leaves = checker->leaves;
    if (cursor.next == span.first)
        leaves.size = 0;
    while (cursor.next < span.end) {
        struct frame frame;
        if (!block_next(&cursor, &frame))
            return fail_entry(store, cursor.next, error);
        struct hash hash = frame_hash(&frame);
        frontier_add(&leaves, 0, &hash);
        if (cursor.next == resume) {
            checker->next = resume;
            checker->leaves = leaves;
        }
    }
    bool sound = false;
    if (leaves.size < BLOCK_ENTRIES)
        sound = has_peaks(tree, &leaves);
    else if (!climb(checker, store, tree, span.first, leaves.peaks[BLOCK_LEVEL], &sound, error))
        return false;
    return sound || fail_entries(store, span, "are not all as they were signed", error);
}

bool block_check(struct block_checker *checker, struct store *store, const struct frontier *tree,
                 const struct block *block, uint64_t resume, struct error *error)
{
    if (check(checker, store, tree, *block, resume, error))
        return true;
    *checker = (struct block_checker){0};
    return false;
}
