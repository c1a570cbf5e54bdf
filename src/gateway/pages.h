/*
 * Saved state: each source's window, route and counts, so that a start need read only the end of
 * the log.
 *
 * - A *sweep* saves every page of members that has changed, a few with each batch.
 * - The ledger's snapshot is where the log ended when the last whole sweep began. The pages reflect
 *   at least the entries before it, and may be ahead.
 */
#ifndef ZIRCON_GATEWAY_PAGES_H
#define ZIRCON_GATEWAY_PAGES_H

#include "gateway/gaps.h"

struct pages {
    const struct gateway_context *context;
    struct members *members;
    struct journal *journal;
    struct contacts *contacts;
    const struct sequences *sequences;
    struct routes *routes;
    struct activity *activity;
    struct gaps *gaps;
    struct ways *ways;

    bool enabled; /* there is a ledger */
    bool sweeping, finishing;
    uint32_t next_page;
    uint64_t sweep_from; /* the size of the log when this sweep began */
    uint64_t snapshot;
    int64_t swept_at;
};

void pages_start(struct pages *pages);

/* Takes up the saved pages, after the members. From then on, pages are saved. */
bool pages_load(struct pages *pages, struct ledger *ledger, uint64_t snapshot, struct error *error);

/* When the next pages should be saved. */
int64_t pages_due(const struct pages *pages);
/* Puts those that are due into the open batch. */
void pages_store(struct pages *pages);
/* Makes all of them due, for a clean stop. */
void pages_finish(struct pages *pages);

#endif
