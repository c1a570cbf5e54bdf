#include "ledger/parts.h"

bool parts_load(struct store *store, uint64_t first, struct block_parts *parts, struct error *error)
{
    struct rows rows = {0};
    struct range range = {TABLE_HASHES, part_key(first), part_key(first + BLOCK_ENTRIES - 1)};
    bool ok = store_get(store, range, BLOCK_PARTS, &rows, error);
    memset(parts->stored, 0, sizeof parts->stored);
    struct row row;
    for (size_t at = 0; ok && rows_next(&rows, &at, &row);) {
        size_t part = row.key % BLOCK_PARTS;
        parts->stored[part] = row.value.size == HASH_SIZE;
        if (parts->stored[part])
            memcpy(parts->hashes[part].bytes, row.value.at, HASH_SIZE);
    }
    buffer_free(&rows.bytes);
    return ok;
}

bool parts_store(struct store *store, const struct frontier *tree, struct error *error)
{
    if (tree->size % PART_ENTRIES)
        return true;
    struct row row = {part_key(tree->size - 1), 0, hash_bytes(&tree->peaks[PART_LEVEL])};
    return store_put(store, TABLE_HASHES, row, error);
}

bool parts_agree(const struct block_parts *parts, const struct frontier *tree)
{
    size_t part = (tree->size - 1) / PART_ENTRIES % BLOCK_PARTS;
    return tree->size % PART_ENTRIES || !parts->stored[part] ||
           hash_equal(&parts->hashes[part], &tree->peaks[PART_LEVEL]);
}

bool parts_prune(struct store *store, uint64_t end, struct error *error)
{
    return end < PART_ENTRIES ||
           store_remove(store, TABLE_HASHES, part_key(0), part_key(end) - 1, error);
}
