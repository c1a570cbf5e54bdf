/*
 * A statement: all that the log says about one node in one period, with the proof that nothing is
 * left out. It is text, a line at a time, so that it can be made and checked in bounded memory.
 * docs/statements.md specifies it.
 */
#ifndef ZIRCON_STATEMENT_FORMAT_H
#define ZIRCON_STATEMENT_FORMAT_H

#include "ledger/contents.h"

#define STATEMENT_FORMAT "zircon statement "

/* Whose entries, and from when up to, but without, when they were received. */
struct statement_scope {
    char name[NAME_MAX_SIZE + 1];
    uint32_t origin;
    int64_t since_ms, until_ms;
};

static inline bool scope_has_time(const struct statement_scope *scope, int64_t received_ms)
{
    return scope->since_ms <= received_ms && received_ms < scope->until_ms;
}

/* Whether a subtree of the table of contents, which ends before block `end`, need not be opened. */
static inline bool scope_can_skip(const struct statement_scope *scope,
                                  const struct signed_contents *contents, uint64_t end,
                                  const struct contents_node *node)
{
    return end <= contents->pruned / BLOCK_ENTRIES || node->latest_ms < scope->since_ms ||
           node->earliest_ms >= scope->until_ms;
}

#endif
