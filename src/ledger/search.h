/*
 * Finding entries without reading the whole log. A search gives what a walk over all of it would:
 * it skips only the blocks that the indexes rule out.
 */
#ifndef ZIRCON_LEDGER_SEARCH_H
#define ZIRCON_LEDGER_SEARCH_H

#include "ledger/walk.h"

bool search_select(const struct log_view *log, const struct ledger_query *query,
                   ledger_visitor *visit, void *context, struct error *error);

/* What earlier searches for a sequence number have found. All zeros is empty. */
struct search_cache {
    struct found_group *groups;
};

/* Visits the readings and alerts about one sequence number, of any generation, oldest first. */
bool search_number(struct search_cache *cache, const struct log_view *log, uint32_t origin,
                   uint32_t seq, ledger_visitor *visit, void *context, struct error *error);

void search_cache_free(struct search_cache *cache);

#endif
