#include "ledger/head.h"

enum {
    CHECK_SIZE = 8
};

void head_init(struct head *head)
{
    *head = (struct head){.key = {.epoch = 1, .wanted = 1}};
}

void head_apply(struct head *head, const struct entry *entry)
{
    if (entry->type == ENTRY_KEY)
        key_schedule_fold(&head->key, entry);
    if (entry->type == ENTRY_PRUNE && entry->pruned > head->pruned)
        head->pruned = entry->pruned;
}

void head_encode(const struct head *head, struct buffer *out)
{
    const uint64_t numbers[] = {
        head->tree.size,
        head->pruned,
        head->snapshot,
        head->key.epoch,
        head->key.wanted,
        head->key.change_at,
        (uint64_t)head->key.changed_ms,
        head->record_stamp,
        head->moved,
        head->checkpoint_size,
    };
    size_t start = out->size;
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        buffer_add_number(out, numbers[i]);
    buffer_add(out, head->checkpoint, head->checkpoint_size);
    for (uint64_t rest = head->tree.size; rest; rest &= rest - 1)
        buffer_add(out, &head->tree.peaks[__builtin_ctzll(rest)], HASH_SIZE);
    struct hash check = hash_of((struct bytes){out->bytes + start, out->size - start});
    buffer_add(out, check.bytes, CHECK_SIZE);
}

bool head_store(struct store *store, const struct head *head, struct error *error)
{
    struct buffer value = {0};
    head_encode(head, &value);
    bool ok = store_put(store, TABLE_HEAD, (struct row){0, 0, bytes_of(&value)}, error);
    buffer_free(&value);
    return ok;
}

bool head_decode(struct head *head, struct bytes value)
{
    struct reader reader = reader_of(value);
    head->tree.size = read_number(&reader, UINT64_C(1) << 56);
    head->pruned = read_number(&reader, head->tree.size);
    head->snapshot = read_number(&reader, head->tree.size);
    head->key.epoch = read_number32(&reader);
    head->key.wanted = read_number32(&reader);
    head->key.change_at = read_number(&reader, UINT64_MAX);
    head->key.changed_ms = (int64_t)read_number(&reader, INT64_MAX);
    head->record_stamp = read_number(&reader, KEY_MAX - 1);
    head->moved = read_number(&reader, 1);
    head->checkpoint_size = (size_t)read_number(&reader, sizeof head->checkpoint);
    read_into(&reader, head->checkpoint, head->checkpoint_size);
    for (uint64_t rest = head->tree.size; rest; rest &= rest - 1)
        read_into(&reader, &head->tree.peaks[__builtin_ctzll(rest)], HASH_SIZE);
    if (reader.failed || reader.left != CHECK_SIZE)
        return false;
    struct hash check = hash_of((struct bytes){value.at, value.size - CHECK_SIZE});
    return memcmp(check.bytes, reader.at, CHECK_SIZE) == 0;
}

bool fail_head(const struct store *store, struct error *error)
{
    return fail_damaged(store, error, "its head, with the checkpoint, is unreadable");
}

bool head_load(struct store *store, struct head *head, struct error *error)
{
    struct rows rows = {0};
    struct bytes value;
    bool ok = store_get_value(store, TABLE_HEAD, 0, &rows, &value, error) &&
              (head_decode(head, value) || fail_head(store, error));
    buffer_free(&rows.bytes);
    return ok;
}

bool head_check_origin(const struct store *store, const struct head *head, const char *origin,
                       struct error *error)
{
    struct reader reader = reader_of(head_checkpoint(head));
    if (read_literal(&reader, origin) && read_literal(&reader, "\n"))
        return true;
    return fail_input(error, "the ledger %s belongs to another network than %s", store->name,
                      origin);
}

bool head_check_key(const struct store *store, const struct head *stored,
                    const struct head *computed, struct error *error)
{
    const struct key_schedule *a = &stored->key;
    const struct key_schedule *b = &computed->key;
    if (a->epoch == b->epoch && a->wanted == b->wanted && a->change_at == b->change_at &&
        a->changed_ms == b->changed_ms)
        return true;
    return fail_damaged(store, error, "its network key is not the one that the log names");
}

bool head_matches(const struct head *head, const struct checkpoint *checkpoint)
{
    struct hash root = frontier_root(&head->tree);
    return checkpoint->size == head->tree.size && hash_equal(&checkpoint->root, &root);
}

bool head_verify(const struct head *head, const struct verifier *verifier, struct error *error)
{
    struct checkpoint checkpoint;
    if (!checkpoint_open(&checkpoint, head_checkpoint(head), verifier, error)) {
        error->bad_input = false; /* the text is the ledger's, not the user's */
        return false;
    }
    return head_matches(head, &checkpoint) ||
           fail(error, "the stored tree is not the one that the checkpoint signs");
}

struct bytes head_extension(const struct head *head)
{
    struct reader reader = reader_of(head_checkpoint(head));
    read_line(&reader); /* the origin */
    read_line(&reader); /* the size */
    read_line(&reader); /* the root */
    return read_line(&reader);
}

void head_sign(struct head *head, const char *extension, const struct verifier *verifier,
               const uint8_t seed[SEED_SIZE])
{
    struct buffer note = {0};
    struct checkpoint checkpoint = {head->tree.size, frontier_root(&head->tree)};
    put_bytes((uint8_t *)checkpoint.extension, extension, strnlen(extension, EXTENSION_MAX_SIZE));
    checkpoint_sign(&checkpoint, verifier, seed, &note);
    head->checkpoint_size = note.size;
    memcpy(head->checkpoint, note.bytes, note.size);
    buffer_free(&note);
}
