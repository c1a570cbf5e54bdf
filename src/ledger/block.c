#include "ledger/block.h"

#include "base/random.h"

#include <endian.h>
#include <inttypes.h>

enum {
    CHECK_SIZE = 2
};

/* Catches accidents, and lets an audit point at one entry. The tree is what authenticates. */
static uint16_t frame_check(uint64_t index, struct bytes leaf)
{
    uint64_t sum = index ^ (uint64_t)leaf.size << 48;
    size_t at = 0;
    for (; at + sizeof sum <= leaf.size; at += sizeof sum) {
        uint64_t word;
        memcpy(&word, leaf.at + at, sizeof word);
        sum = (sum ^ le64toh(word)) * UINT64_C(0x9E3779B97F4A7C15);
        sum ^= sum >> 32;
    }
    uint64_t rest = 0;
    for (; at < leaf.size; at++)
        rest = rest << 8 | leaf.at[at];
    return (uint16_t)mix64(sum ^ rest);
}

void frame_add(struct buffer *row, const struct frame *frame)
{
    uint16_t check = frame_check(frame->index, frame->leaf);
    uint8_t *p = buffer_room(row, NUMBER_MAX_SIZE + CHECK_SIZE + frame->leaf.size);
    p = put_number(p, frame->pruned ? 0 : frame->leaf.size);
    *p++ = (uint8_t)(check >> 8);
    *p++ = (uint8_t)check;
    buffer_end_at(row, put_bytes(p, frame->leaf.at, frame->leaf.size));
}

struct hash frame_hash(const struct frame *frame)
{
    if (!frame->pruned)
        return merkle_leaf(frame->leaf);
    struct hash hash;
    memcpy(hash.bytes, frame->leaf.at, HASH_SIZE);
    return hash;
}

static inline struct bytes read_frame(struct reader *reader, struct frame *frame)
{
    size_t size = read_number32(reader);
    struct bytes check = read_bytes(reader, CHECK_SIZE);
    frame->pruned = !size;
    frame->leaf = read_bytes(reader, size ? size : HASH_SIZE);
    return check;
}

/* Moves to the next row, which must hold entry `next`: as its first, unless `seek`. */
static bool enter_row(struct block *block, bool seek)
{
    struct row row;
    if (!rows_next(&block->rows, &block->position, &row) || row.stamp > block->next ||
        row.stamp < (seek ? block_start(block->next) : block->next))
        return false;
    block->reader = reader_of(row.value);
    block->row_end = row.key + 1;
    struct frame skipped;
    for (uint64_t index = row.stamp; index < block->next; index++)
        read_frame(&block->reader, &skipped);
    return true;
}

bool block_load(struct block *block, struct store *store, uint64_t first, struct error *error)
{
    *block = (struct block){.rows = block->rows, .next = first, .row_end = first};
    struct range range = {TABLE_ENTRIES, first, block_end(first, KEY_MAX) - 1};
    if (!store_get(store, range, BLOCK_ENTRIES, &block->rows, error))
        return false;
    if (block->rows.count && !enter_row(block, true))
        block->reader.failed = true;
    return true;
}

bool block_next(struct block *block, struct frame *frame)
{
    struct reader *reader = &block->reader;
    if (block->next == block->row_end &&
        (reader->left || reader->failed || !enter_row(block, false)))
        return false;
    struct bytes check = read_frame(reader, frame);
    frame->index = block->next;
    if (reader->failed ||
        (check.at[0] << 8 | check.at[1]) != frame_check(frame->index, frame->leaf))
        return false;
    block->next++;
    return true;
}

bool block_done(const struct block *block)
{
    return block->next == block->row_end && !block->reader.left &&
           block->position == block->rows.bytes.size;
}

void block_free(struct block *block)
{
    buffer_free(&block->rows.bytes);
}

bool block_replace(struct store *store, uint64_t end, struct bytes frames, struct error *error)
{
    uint64_t first = block_start(end - 1);
    return store_remove(store, TABLE_ENTRIES, first, end - 1, error) &&
           store_put(store, TABLE_ENTRIES, (struct row){end - 1, first, frames}, error);
}

bool stored_hash(struct store *store, unsigned level, uint64_t end, struct hash *hash,
                 struct error *error)
{
    struct rows rows = {0};
    struct bytes value;
    struct span span = {end - (UINT64_C(1) << level), end};
    bool ok = store_get_value(store, TABLE_HASHES, hash_key(level, end), &rows, &value, error) &&
              (value.size == HASH_SIZE || fail_entries(store, span, "have lost their hash", error));
    if (ok)
        put_bytes(hash->bytes, value.at, value.size);
    buffer_free(&rows.bytes);
    return ok;
}

bool fail_entry(const struct store *store, uint64_t index, struct error *error)
{
    return fail_damaged(store, error, "entry %" PRIu64 " is missing or changed", index);
}

bool fail_entries(const struct store *store, struct span span, const char *what,
                  struct error *error)
{
    return fail_damaged(store, error, "entries %" PRIu64 " to %" PRIu64 " %s", span.first,
                        span.end - 1, what);
}
