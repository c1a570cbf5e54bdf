/*
 * The guarantees, held against the truth. Every exception that a check allows is a limit that
 * docs/security.md states, and a comment there gives that limit's heading in quotes.
 */
#ifndef ZIRCON_SEARCH_CHECKS_H
#define ZIRCON_SEARCH_CHECKS_H

#include "breach.h"
#include "truth.h"

enum {
    FLOOD = 32 /* packets that fill a relay's share of the search's small tables */
};

void check_entry(struct breach *breach, struct truth *truth, const struct entry *entry);
void check_leaving(struct breach *breach, struct truth *truth, const struct model_parcel *parcel);
void check_handled(struct breach *breach, struct truth *truth, const struct model_parcel *parcel,
                   enum zircon_status status);
/* `unanswered_before` is what the receiver's failover timer showed before the parcel came. */
void check_failover(struct breach *breach, struct truth *truth, const struct model_parcel *parcel,
                    uint32_t unanswered_before);
void check_answer(struct breach *breach, struct truth *truth, uint32_t id, uint32_t seq,
                  enum zircon_outcome outcome);
/* What the gateway shows of each node, and the keys that each has. */
void check_nodes(struct breach *breach, struct truth *truth);
/* Once all has settled: every reading has the verdict that it is owed. */
void check_end(struct breach *breach, struct truth *truth);

#endif
