/* How to ask the log for entries. */
#ifndef ZIRCON_LEDGER_QUERY_H
#define ZIRCON_LEDGER_QUERY_H

#include "ledger/entry.h"

/* Returns false to stop, which is no error. The entry lasts until it returns. */
typedef bool ledger_visitor(void *context, const struct entry *entry);

typedef void ledger_progress(void *context, uint64_t done, uint64_t total);

/* Zeros select everything. */
struct ledger_query {
    uint64_t first, end;        /* indexes; an `end` of 0 is the end of the log */
    int64_t since_ms, until_ms; /* on `received`; `until_ms` itself is left out */
    uint32_t kinds;             /* query_type() and query_alert() bits */
    uint32_t origin, via;       /* node ids; `via` is a relay on the path, or an end of a stretch */
    ledger_progress *progress;  /* optional; it gets the visitor's context */
};

#define query_type(type)  ((type) == ENTRY_ALERT ? ~UINT32_C(0xFF) : UINT32_C(1) << (type))
#define query_alert(kind) (UINT32_C(0x100) << (kind))

#endif
