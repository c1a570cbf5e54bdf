/* What can go wrong in a run: the faults that the user asks for, and those that just happen. */
#ifndef ZIRCON_SIM_FAULT_H
#define ZIRCON_SIM_FAULT_H

#include "sim/routing.h"

enum fault_kind {
    /* An outsider on a link, who has no keys. */
    FAULT_EAVESDROP,
    FAULT_REPLAY,
    FAULT_INJECT,
    FAULT_INSERT,
    FAULT_DELETE,
    FAULT_MODIFY,
    FAULT_REHASH,
    FAULT_DROP,
    FAULT_PROVENANCE,
    FAULT_LEDGER,
    FAULT_LABEL,
    /* A captured relay, which has its own keys and the network's. */
    FAULT_READ,
    FAULT_ALTER,
    FAULT_POSE,
    FAULT_DISCARD,
    FAULT_WITHHOLD,
    FAULT_INVENT,
    FAULT_SNOOP,
    FAULT_BYPASS,
    FAULT_TUNNEL,
    /* Any node. */
    FAULT_DIE,
    /* Nobody's doing. */
    MISHAP_RADIO,
    MISHAP_QUEUE,
    MISHAP_BATTERY,
    MISHAP_NO_ROUTE,
    MISHAP_REFUSED,
    MISHAP_GATEWAY,
    FAULT_KINDS,
    MISHAPS = FAULT_KINDS - MISHAP_RADIO,
};

struct fault {
    enum fault_kind kind;
    uint32_t node; /* for a link, its sender; NONE for everywhere */
    uint32_t peer; /* a link's receiver, or NONE for any; a tunnel's far end */
    double rate;
    int64_t from_ms;
};

static inline bool fault_is_outside(enum fault_kind kind)
{
    return kind < FAULT_READ;
}

static inline bool fault_is_mishap(enum fault_kind kind)
{
    return kind >= MISHAP_RADIO;
}

const char *fault_name(enum fault_kind kind);

/* Reads "KIND[,node=ID|link=ID:ID][,with=ID][,rate=P][,at=TIME]". The routes choose defaults. */
bool fault_parse(struct fault *fault, const char *text, const struct topology *topology,
                 const struct tree_link *uplinks, struct error *error);

/* Where it acts, in words. */
void fault_place(const struct fault *fault, const struct topology *topology, struct buffer *out);

#endif
