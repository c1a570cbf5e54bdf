#include "ledger/batch.h"

void ledger_batch_clear(struct ledger_batch *batch)
{
    entry_list_clear(&batch->entries);
    entry_list_clear(&batch->their_entries);
    blob_list_clear(&batch->records);
    blob_list_clear(&batch->pages);
    blob_list_clear(&batch->their_records);
    batch->known = batch->snapshot = batch->size = 0;
    batch->refused = false;
}

void ledger_batch_free(struct ledger_batch *batch)
{
    buffer_free(&batch->entries.bytes);
    buffer_free(&batch->their_entries.bytes);
    buffer_free(&batch->records.bytes);
    buffer_free(&batch->pages.bytes);
    buffer_free(&batch->their_records.bytes);
    *batch = (struct ledger_batch){0};
}
