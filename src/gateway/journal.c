#include "gateway/journal.h"

enum {
    MAX_BATCH_BYTES = 16 << 20
};

void journal_stop(struct journal *journal)
{
    ledger_batch_free(&journal->open);
    ledger_batch_free(&journal->taken);
}

void journal_begin_entry(const struct journal *journal, struct entry *entry, enum entry_type type,
                         const struct member *origin)
{
    entry_clear(entry);
    entry->type = type;
    entry->received_ms = unix_now(journal->context);
    entry->gateway = journal->context->options.id;
    if (origin) {
        entry->origin = member_name(origin);
        entry->generation = origin->generation;
    }
}

void journal_add(struct journal *journal, const struct entry *entry)
{
    entry_list_add(&journal->open.entries, entry);
}

void journal_put_record(struct journal *journal, uint64_t key, const uint8_t *bytes, size_t size)
{
    blob_list_add(&journal->open.records, key, bytes, size);
}

void journal_remove_record(struct journal *journal, uint64_t key)
{
    blob_list_add(&journal->open.records, key, NULL, 0);
}

bool journal_is_full(const struct journal *journal)
{
    const struct ledger_batch *open = &journal->open;
    return open->entries.bytes.size + open->records.bytes.size + journal->reply_bytes >=
           MAX_BATCH_BYTES;
}

bool journal_has_work(const struct journal *journal)
{
    return journal->open.entries.count || journal->open.records.count || journal->reply_bytes ||
           journal->wants_update;
}

uint64_t journal_log_size(const struct journal *journal)
{
    return journal->known + journal->open.entries.count;
}

struct ledger_batch *journal_take(struct journal *journal)
{
    struct ledger_batch empty = journal->taken;
    journal->taken = journal->open;
    journal->taken.known = journal->known;
    journal->open = empty;
    journal->reply_bytes = 0;
    journal->wants_update = false;
    return &journal->taken;
}

void journal_stored(struct journal *journal)
{
    const struct ledger_batch *taken = &journal->taken;
    /* A caller that has no ledger leaves `size` at 0. */
    uint64_t at_least = journal->known + taken->their_entries.count + taken->entries.count;
    journal->known = taken->size > at_least ? taken->size : at_least;
    entry_list_drop_known(&journal->open.entries, &taken->their_entries);
}
