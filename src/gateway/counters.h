/* What a gateway counts. */
#ifndef ZIRCON_GATEWAY_COUNTERS_H
#define ZIRCON_GATEWAY_COUNTERS_H

#include "ledger/entry.h"

enum gateway_drop {
    DROP_REJECTED,     /* failed its check or its seal */
    DROP_NEWER_FORMAT, /* a management message from a later release */
    DROP_UNKNOWN_TYPE,
    DROP_MALFORMED, /* sealed by a node, but makes no sense */
    DROP_COPY,
    DROP_REPLAY,
    DROP_FORGED,
    DROP_UNPROVEN,
    DROP_STALE,
    DROP_REVOKED,
    DROP_CLONED,
    DROP_QUOTA,   /* past a node's share of a table, or its rate */
    DROP_BACKLOG, /* the ledger is not keeping up */
    DROP_CAUSES,
};

struct gateway_counters {
    uint64_t datagrams, readings, records, record_bytes;
    uint64_t searches, search_steps, questions; /* for paths through on-demand relays */
    uint64_t alerts[ALERT_KINDS];
    uint64_t drops[DROP_CAUSES];
    uint32_t nodes, epoch, waiting_packets, waiting_records;
    uint32_t loss_timeout_ms; /* the longest that any source has had */
};

#endif
