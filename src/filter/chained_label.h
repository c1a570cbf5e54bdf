/* Judges the chained profile's management messages from the side, with the master secret. */
#ifndef ZIRCON_FILTER_CHAINED_LABEL_H
#define ZIRCON_FILTER_CHAINED_LABEL_H

#include "filter/datagram.h"
#include "filter/verdict.h"
#include "ledger/entry.h"

struct chained_label;

struct chained_label *chained_label_new(const uint8_t master[16]);
void chained_label_free(struct chained_label *label);

/* What the ledger says. A generation of 0 is a node that may not speak. */
void chained_label_set_node(struct chained_label *label, uint32_t id, uint32_t generation);
void chained_label_set_key(struct chained_label *label, const struct key_schedule *key);

/*
 * Authentic takes both the label and the seal of a node in good standing, since revoked nodes
 * keep old keys. False takes a message's shape and a label that fits none of the network's keys.
 */
enum label_verdict chained_label_judge(struct chained_label *label,
                                       const struct captured_datagram *datagram, int64_t time_ms);

#endif
