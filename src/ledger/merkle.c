#include "ledger/merkle.h"

#include "base/digest.h"
#include "lanes/sha256.h"

static struct hash hash_joined(struct bytes first, struct bytes second)
{
    struct sha256_ctx context;
    struct hash hash;
    sha256_init(&context);
    if (first.size)
        sha256_update(&context, first.size, first.at);
    if (second.size)
        sha256_update(&context, second.size, second.at);
    TAKE_DIGEST(sha256_digest, &context, HASH_SIZE, hash.bytes);
    return hash;
}

struct hash hash_of(struct bytes bytes)
{
    return hash_joined(bytes, (struct bytes){0});
}

struct hash merkle_leaf(struct bytes leaf)
{
    const uint8_t prefix = LEAF_PREFIX;
    return hash_joined((struct bytes){&prefix, 1}, leaf);
}

struct hash merkle_node(const struct hash *left, const struct hash *right)
{
    uint8_t input[1 + 2 * HASH_SIZE] = {NODE_PREFIX};
    put_bytes(put_bytes(input + 1, left->bytes, HASH_SIZE), right->bytes, HASH_SIZE);
    return hash_of((struct bytes){input, sizeof input});
}

unsigned frontier_add(struct frontier *tree, unsigned level, const struct hash *hash)
{
    uint64_t before = tree->size;
    struct hash carry = *hash;
    tree->size += UINT64_C(1) << level;
    for (; before >> level & 1; level++) {
        struct hash parent = merkle_node(&tree->peaks[level], &carry);
        tree->peaks[level] = carry;
        carry = parent;
    }
    tree->peaks[level] = carry;
    return level;
}

/* Leaves the root over `count` hashes, a power of two, in the first of them. */
static void join_all(struct hash *hashes, size_t count)
{
    struct sha256_job jobs[MOST_LEAVES / 2];
    while (count /= 2) {
        for (size_t i = 0; i < count; i++)
            jobs[i] = (struct sha256_job){(const uint8_t *)&hashes[2 * i], 2 * sizeof *hashes,
                                          hashes[i].bytes};
        sha256_many(NODE_PREFIX, jobs, count);
    }
}

unsigned frontier_add_leaves(struct frontier *tree, const struct bytes *leaves, size_t count)
{
    struct hash hashes[MOST_LEAVES];
    struct sha256_job jobs[MOST_LEAVES] = {0};
    for (size_t i = 0; i < count; i++)
        jobs[i] = (struct sha256_job){leaves[i].at, leaves[i].size, hashes[i].bytes};
    sha256_many(LEAF_PREFIX, jobs, count);

    unsigned top = 0;
    for (struct span rest = {tree->size, tree->size + count}; rest.first < rest.end;
         rest.first = tree->size) {
        unsigned level = first_subtree(rest);
        struct hash *subtree = hashes + count - (rest.end - rest.first);
        join_all(subtree, (size_t)1 << level);
        top = frontier_add(tree, level, subtree);
    }
    return top;
}

struct hash frontier_root(const struct frontier *tree)
{
    if (!tree->size)
        return hash_of((struct bytes){0});
    struct hash root = tree->peaks[__builtin_ctzll(tree->size)];
    for (uint64_t rest = tree->size & (tree->size - 1); rest; rest &= rest - 1)
        root = merkle_node(&tree->peaks[__builtin_ctzll(rest)], &root);
    return root;
}

/*
 * Walks from the root towards leaf `index` and lists the subtrees passed, lowest first. With
 * `to_edge` it stops early, at the first subtree that the leaf ends. That is left in `at`.
 */
static size_t descend(uint64_t index, struct span *at, bool to_edge, struct span *path)
{
    struct span passed[TREE_LEVELS];
    size_t count = 0;
    while (at->end - at->first > 1 && !(to_edge && at->end == index + 1)) {
        uint64_t left = UINT64_C(1) << (63 - __builtin_clzll(at->end - at->first - 1));
        uint64_t middle = at->first + left;
        if (index < middle) {
            passed[count++] = (struct span){middle, at->end};
            at->end = middle;
        } else {
            passed[count++] = (struct span){at->first, middle};
            at->first = middle;
        }
    }
    for (size_t i = 0; i < count; i++)
        path[i] = passed[count - 1 - i];
    return count;
}

size_t merkle_inclusion_path(uint64_t index, uint64_t size, struct span path[TREE_LEVELS])
{
    struct span at = {0, size};
    return descend(index, &at, false, path);
}

static struct hash hash_at(struct bytes hashes, size_t i)
{
    struct hash hash;
    memcpy(hash.bytes, hashes.at + i * HASH_SIZE, HASH_SIZE);
    return hash;
}

bool merkle_check_inclusion(uint64_t index, uint64_t size, struct bytes leaf_hash,
                            struct bytes proof, struct bytes root)
{
    struct span path[TREE_LEVELS];
    if (index >= size || leaf_hash.size != HASH_SIZE)
        return false;
    size_t count = merkle_inclusion_path(index, size, path);
    if (proof.size != count * HASH_SIZE)
        return false;

    struct hash hash = hash_at(leaf_hash, 0);
    for (size_t i = 0; i < count; i++) {
        struct hash sibling = hash_at(proof, i);
        hash = path[i].first > index ? merkle_node(&hash, &sibling) : merkle_node(&sibling, &hash);
    }
    return bytes_equal(hash_bytes(&hash), root);
}

size_t merkle_consistency_path(uint64_t old_size, uint64_t size, struct span path[TREE_LEVELS])
{
    struct span at = {0, size};
    struct span rest[TREE_LEVELS];
    size_t count = descend(old_size - 1, &at, true, rest);
    /* The subtree that ends the old tree comes first, unless it is the old tree. */
    size_t lead = at.first != 0;
    path[0] = at;
    memcpy(path + lead, rest, count * sizeof *rest);
    return lead + count;
}

bool merkle_check_consistency(uint64_t old_size, uint64_t size, struct bytes old_root,
                              struct bytes proof, struct bytes root)
{
    if (!old_size || old_size > size || size > INT64_MAX)
        return false;
    if (old_size == size)
        return !proof.size && bytes_equal(old_root, root);
    struct span path[TREE_LEVELS];
    size_t count = merkle_consistency_path(old_size, size, path);
    if (proof.size != count * HASH_SIZE || old_root.size != HASH_SIZE)
        return false;

    size_t lead = path[0].end == old_size;
    struct hash old = hash_at(lead ? proof : old_root, 0);
    struct hash now = old;
    for (size_t i = lead; i < count; i++) {
        struct hash sibling = hash_at(proof, i);
        if (path[i].first >= old_size) {
            now = merkle_node(&now, &sibling);
        } else {
            old = merkle_node(&sibling, &old);
            now = merkle_node(&sibling, &now);
        }
    }
    return bytes_equal(hash_bytes(&old), old_root) && bytes_equal(hash_bytes(&now), root);
}
