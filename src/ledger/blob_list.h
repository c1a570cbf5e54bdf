/* Pieces of bytes under numeric keys, in a list that lives in memory only. */
#ifndef ZIRCON_LEDGER_BLOB_LIST_H
#define ZIRCON_LEDGER_BLOB_LIST_H

#include "base/memory.h"

#include <stdbool.h>

struct blob {
    uint64_t key;
    const uint8_t *bytes;
    size_t size;
};

/* All zeros is an empty list. */
struct blob_list {
    struct buffer bytes;
    size_t count;
};

void blob_list_add(struct blob_list *list, uint64_t key, const uint8_t *bytes, size_t size);
bool blob_list_next(const struct blob_list *list, size_t *position, struct blob *blob);
void blob_list_clear(struct blob_list *list);

typedef bool ledger_blob_visitor(void *context, const struct blob *blob);

#endif
