#include "disk.h"

void disk_start(struct model_disk *disk)
{
    *disk = (struct model_disk){.head.key = {.epoch = 1, .wanted = 1}};
}

void disk_free(struct model_disk *disk)
{
    buffer_free(&disk->log.bytes);
    buffer_free(&disk->nodes);
    buffer_free(&disk->pages.bytes);
    buffer_free(&disk->records.bytes);
}

/* ---- Writing ---- */

static struct ledger_node *place_of(struct model_disk *disk, uint32_t id)
{
    while (disk->nodes.size < id * sizeof(struct ledger_node))
        buffer_add(&disk->nodes, &(struct ledger_node){0}, sizeof(struct ledger_node));
    return (struct ledger_node *)(void *)disk->nodes.bytes + id - 1;
}

void disk_append(struct model_disk *disk, const struct entry *entry)
{
    entry_list_add(&disk->log, entry);
    disk->head.size++;
    if (entry->type == ENTRY_KEY)
        key_schedule_fold(&disk->head.key, entry);
    if (entry->type == ENTRY_REVOKE)
        place_of(disk, entry->origin.id)->revoked = true;
    if (entry->type == ENTRY_ENROLL)
        node_from_enrolment(place_of(disk, entry->origin.id), entry);
}

static void add_blobs(struct blob_list *to, const struct blob_list *from)
{
    struct blob blob;
    for (size_t at = 0; blob_list_next(from, &at, &blob);)
        blob_list_add(to, blob.key, blob.bytes, blob.size);
}

void disk_commit(struct model_disk *disk, struct ledger_batch *batch)
{
    struct bytes leaf;
    size_t at = 0;
    for (uint64_t index = 0;
         batch->known < disk->head.size && entry_list_next_leaf(&disk->log, &at, &leaf); index++)
        if (index >= batch->known)
            entry_list_add_leaf(&batch->their_entries, leaf);
    entry_list_drop_known(&batch->entries, &batch->their_entries);

    struct entry entry;
    for (at = 0; entry_list_next(&batch->entries, &at, &entry);)
        disk_append(disk, &entry);
    add_blobs(&disk->pages, &batch->pages);
    add_blobs(&disk->records, &batch->records);
    if (batch->snapshot > disk->head.snapshot)
        disk->head.snapshot = batch->snapshot;
    batch->size = disk->head.size;
}

/* ---- Reading ---- */

static const struct model_disk *disk_of(const struct ledger *ledger)
{
    return (const struct model_disk *)(const void *)ledger;
}

const struct ledger_node *disk_node(const struct model_disk *disk, uint32_t id)
{
    const struct ledger_node *nodes = (const struct ledger_node *)(const void *)disk->nodes.bytes;
    return id && id <= disk->nodes.size / sizeof *nodes && nodes[id - 1].id ? &nodes[id - 1] : NULL;
}

bool disk_head(struct ledger *ledger, struct ledger_head *head, struct error *error)
{
    (void)error;
    *head = disk_of(ledger)->head;
    return true;
}

bool disk_scan(struct ledger *ledger, uint64_t first, uint64_t end, ledger_visitor *visit,
               void *context, struct error *error)
{
    (void)error;
    struct entry entry;
    size_t at = 0;
    for (uint64_t index = 0; index < end && entry_list_next(&disk_of(ledger)->log, &at, &entry);
         index++) {
        entry.index = index;
        if (index >= first && !visit(context, &entry))
            break;
    }
    return true;
}

bool disk_nodes(struct ledger *ledger, const char *name, ledger_node_visitor *visit, void *context,
                struct error *error)
{
    (void)name;
    (void)error;
    const struct model_disk *disk = disk_of(ledger);
    for (uint32_t id = 1; id <= disk->nodes.size / sizeof(struct ledger_node); id++)
        if (disk_node(disk, id) && !visit(context, disk_node(disk, id)))
            break;
    return true;
}

static void visit_latest(const struct blob_list *writes, ledger_blob_visitor *visit, void *context)
{
    struct blob blob;
    for (size_t at = 0; blob_list_next(writes, &at, &blob);) {
        bool replaced = blob.size == 0;
        struct blob later;
        for (size_t next = at; !replaced && blob_list_next(writes, &next, &later);)
            replaced = later.key == blob.key;
        if (!replaced && !visit(context, &blob))
            return;
    }
}

bool disk_pages(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                struct error *error)
{
    (void)error;
    visit_latest(&disk_of(ledger)->pages, visit, context);
    return true;
}

bool disk_records(struct ledger *ledger, ledger_blob_visitor *visit, void *context,
                  struct error *error)
{
    (void)error;
    visit_latest(&disk_of(ledger)->records, visit, context);
    return true;
}
