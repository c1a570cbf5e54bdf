#include "ledger/blob_list.h"

#include <string.h>

void blob_list_add(struct blob_list *list, uint64_t key, const uint8_t *bytes, size_t size)
{
    uint64_t header[2] = {key, size};
    buffer_add(&list->bytes, header, sizeof header);
    buffer_add(&list->bytes, bytes, size);
    list->count++;
}

bool blob_list_next(const struct blob_list *list, size_t *position, struct blob *blob)
{
    if (*position >= list->bytes.size)
        return false;
    uint64_t header[2];
    memcpy(header, list->bytes.bytes + *position, sizeof header);
    *blob =
        (struct blob){header[0], list->bytes.bytes + *position + sizeof header, (size_t)header[1]};
    *position += sizeof header + blob->size;
    return true;
}

void blob_list_clear(struct blob_list *list)
{
    list->bytes.size = 0;
    list->count = 0;
}
