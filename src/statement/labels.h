/* Counts under short texts, such as routes. Past a bound, new texts share one label. */
#ifndef ZIRCON_STATEMENT_LABELS_H
#define ZIRCON_STATEMENT_LABELS_H

#include "ledger/codec.h"

enum {
    LABELS_MAX = 256
};

struct label {
    char *text;
    uint64_t count;
};

/* All zeros is empty. */
struct labels {
    unsigned count;
    struct label items[LABELS_MAX];
};

/* Adds to the text's count, and returns its label, which lasts until they are sorted or freed. */
const struct label *labels_add(struct labels *labels, const char *text, uint64_t count);

/* The greatest count first. */
void labels_sort(struct labels *labels);
void labels_free(struct labels *labels);

#endif
