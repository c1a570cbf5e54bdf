/*
 * Following the log: taking up the entries that this gateway did not just make. They come from
 * commands, from other gateways, and from its own earlier runs.
 *
 * - Taking up a verdict twice changes nothing.
 * - A verdict about an earlier enrolment of a node is ignored.
 */
#ifndef ZIRCON_GATEWAY_FOLLOW_H
#define ZIRCON_GATEWAY_FOLLOW_H

#include "gateway/parts.h"

void follow_entry(struct gateway_parts *parts, const struct entry *entry);

/* At a start: the nodes, the key, the saved pages, and the verdicts that those may lack. */
bool follow_ledger(struct gateway_parts *parts, struct ledger *ledger, struct error *error);

#endif
