#include "statement/labels.h"

#include <stdlib.h>

const struct label *labels_add(struct labels *labels, const char *text, uint64_t count)
{
    unsigned at = 0;
    while (at < labels->count && at < LABELS_MAX - 1 && strcmp(labels->items[at].text, text) != 0)
        at++;
    if (at == labels->count)
        labels->items[labels->count++].text = duplicate(at < LABELS_MAX - 1 ? text : "(others)");
    labels->items[at].count += count;
    return &labels->items[at];
}

static int by_count(const void *a, const void *b)
{
    const struct label *first = a;
    const struct label *second = b;
    if (first->count != second->count)
        return first->count > second->count ? -1 : 1;
    return strcmp(first->text, second->text);
}

void labels_sort(struct labels *labels)
{
    qsort(labels->items, labels->count, sizeof *labels->items, by_count);
}

void labels_free(struct labels *labels)
{
    for (unsigned at = 0; at < labels->count; at++)
        free(labels->items[at].text);
}
