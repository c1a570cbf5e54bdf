#include "ledger/contents.h"

#include "lanes/sha256.h"

#include <endian.h>
#include <inttypes.h>

#define LINE_START "contents v1 "

/* ---- One block ---- */

struct contents_item read_contents_item(struct reader *list)
{
    struct contents_item item;
    item.place = (unsigned)read_number(list, BLOCK_ENTRIES - 1);
    item.origin = read_number32(list);
    item.received_ms = (int64_t)read_number(list, INT64_MAX);
    return item;
}

void contents_node_encode(const struct contents_node *node, uint8_t out[CONTENTS_NODE_SIZE])
{
    const uint64_t times[] = {htobe64((uint64_t)node->earliest_ms),
                              htobe64((uint64_t)node->latest_ms)};
    put_bytes(put_bytes(out, times, sizeof times), node->hash.bytes, HASH_SIZE);
}

bool contents_node_decode(struct contents_node *node, struct bytes encoded)
{
    uint64_t times[2];
    if (encoded.size != CONTENTS_NODE_SIZE)
        return false;
    memcpy(times, encoded.at, sizeof times);
    memcpy(node->hash.bytes, encoded.at + sizeof times, HASH_SIZE);
    node->earliest_ms = (int64_t)be64toh(times[0]);
    node->latest_ms = (int64_t)be64toh(times[1]);
    return node->earliest_ms >= 0 && node->latest_ms >= 0;
}

bool contents_node_equal(const struct contents_node *a, const struct contents_node *b)
{
    return a->earliest_ms == b->earliest_ms && a->latest_ms == b->latest_ms &&
           hash_equal(&a->hash, &b->hash);
}

void block_contents_clear(struct block_contents *block)
{
    for (size_t list = 0; list < CONTENTS_LISTS; list++)
        block->lists[list].size = 0;
    for (size_t at = 0; at < COUNT_OF(block->stale); at++)
        block->stale[at] = true;
    block->earliest_ms = INT64_MAX;
    block->latest_ms = 0;
}

void block_contents_free(struct block_contents *block)
{
    for (size_t list = 0; list < CONTENTS_LISTS; list++)
        buffer_free(&block->lists[list]);
}

void block_contents_add(struct block_contents *block, const struct entry *entry)
{
    unsigned list = contents_list_of(entry->origin.id);
    uint8_t *p = buffer_room(&block->lists[list], 3 * NUMBER_MAX_SIZE);
    p = put_number(p, entry->index % BLOCK_ENTRIES);
    p = put_number(p, entry->origin.id);
    buffer_end_at(&block->lists[list], put_number(p, (uint64_t)entry->received_ms));

    for (unsigned at = CONTENTS_LISTS + list; at && !block->stale[at]; at /= 2)
        block->stale[at] = true;
    if (entry->received_ms < block->earliest_ms)
        block->earliest_ms = entry->received_ms;
    if (entry->received_ms > block->latest_ms)
        block->latest_ms = entry->received_ms;
}

/* Hashes what is stale on the level that begins at `first`. */
static void refresh_level(struct block_contents *block, size_t first)
{
    struct sha256_job jobs[CONTENTS_LISTS];
    size_t count = 0;
    bool of_lists = first == CONTENTS_LISTS;
    for (size_t at = first; at < 2 * first; at++) {
        if (!block->stale[at])
            continue;
        struct bytes text = of_lists ? bytes_of(&block->lists[at - first])
                                     : (struct bytes){(const uint8_t *)&block->hashes[2 * at],
                                                      2 * sizeof(struct hash)};
        jobs[count++] = (struct sha256_job){text.at, text.size, block->hashes[at].bytes};
        block->stale[at] = false;
    }
    sha256_many(of_lists ? LEAF_PREFIX : NODE_PREFIX, jobs, count);
}

struct contents_node block_contents_node(struct block_contents *block)
{
    for (size_t first = CONTENTS_LISTS; first; first /= 2)
        refresh_level(block, first);
    return (struct contents_node){block->earliest_ms, block->latest_ms, block->hashes[1]};
}

void block_contents_path(const struct block_contents *block, unsigned list,
                         struct hash path[CONTENTS_DEPTH])
{
    for (unsigned level = 0; level < CONTENTS_DEPTH; level++)
        path[level] = block->hashes[((CONTENTS_LISTS + list) >> level) ^ 1];
}

struct hash contents_climb(unsigned list, struct bytes items,
                           const struct hash path[CONTENTS_DEPTH])
{
    struct hash hash = merkle_leaf(items);
    for (unsigned level = 0; level < CONTENTS_DEPTH; level++)
        hash =
            list >> level & 1 ? merkle_node(&path[level], &hash) : merkle_node(&hash, &path[level]);
    return hash;
}

/* ---- The tree of blocks ---- */

static struct contents_node join(const struct contents_node *left,
                                 const struct contents_node *right)
{
    uint8_t input[1 + 2 * CONTENTS_NODE_SIZE] = {2}; /* leaves and nodes of the log have 0 and 1 */
    contents_node_encode(left, input + 1);
    contents_node_encode(right, input + 1 + CONTENTS_NODE_SIZE);
    return (struct contents_node){
        left->earliest_ms < right->earliest_ms ? left->earliest_ms : right->earliest_ms,
        left->latest_ms > right->latest_ms ? left->latest_ms : right->latest_ms,
        hash_of((struct bytes){input, sizeof input}),
    };
}

unsigned contents_tree_add(struct contents_tree *tree, unsigned level,
                           const struct contents_node *node)
{
    uint64_t before = tree->blocks;
    struct contents_node carry = *node;
    tree->blocks += UINT64_C(1) << level;
    for (; before >> level & 1; level++) {
        struct contents_node parent = join(&tree->peaks[level], &carry);
        tree->peaks[level] = carry;
        carry = parent;
    }
    tree->peaks[level] = carry;
    return level;
}

struct contents_node contents_tree_root(const struct contents_tree *tree,
                                        const struct contents_node *last)
{
    struct contents_node root = last ? *last : (struct contents_node){INT64_MAX, 0};
    bool empty = !last;
    for (uint64_t rest = tree->blocks; rest; rest &= rest - 1) {
        const struct contents_node *peak = &tree->peaks[__builtin_ctzll(rest)];
        root = empty ? *peak : join(peak, &root);
        empty = false;
    }
    return root;
}

bool contents_load_node(struct store *store, unsigned level, uint64_t end,
                        struct contents_node *node, bool *found, struct error *error)
{
    struct rows rows = {0};
    struct bytes value;
    *node = (struct contents_node){0};
    bool ok = store_get_value(store, TABLE_HASHES, contents_key(level, end), &rows, &value, error);
    if (!contents_node_decode(node, value))
        *found = false;
    buffer_free(&rows.bytes);
    return ok;
}

/* ---- The line in a checkpoint ---- */

void contents_line_write(const struct signed_contents *contents, char line[EXTENSION_MAX_SIZE + 1])
{
    uint8_t root[CONTENTS_NODE_SIZE];
    contents_node_encode(&contents->root, root);
    struct buffer text = {0};
    buffer_printf(&text, LINE_START "%" PRIu64 " %" PRId64 " ", contents->pruned,
                  contents->pruned_until_ms);
    base64_add(&text, (struct bytes){root, sizeof root});
    *put_bytes((uint8_t *)line, text.bytes, text.size) = '\0';
    buffer_free(&text);
}

bool contents_line_read(struct signed_contents *contents, struct bytes line)
{
    struct reader reader = reader_of(line);
    struct buffer root = {0};
    uint64_t until = 0;
    bool ok = read_literal(&reader, LINE_START) &&
              decimal_parse(read_to_space(&reader), &contents->pruned) &&
              decimal_parse(read_to_space(&reader), &until) &&
              base64_parse(read_to_space(&reader), &root) &&
              contents_node_decode(&contents->root, bytes_of(&root)) && !reader.left;
    contents->pruned_until_ms = (int64_t)until;
    buffer_free(&root);
    return ok;
}
