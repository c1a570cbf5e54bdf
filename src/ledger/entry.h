/* An entry of the log, and its encoding: the bytes that are a leaf of the Merkle tree. */
#ifndef ZIRCON_LEDGER_ENTRY_H
#define ZIRCON_LEDGER_ENTRY_H

#include "base/memory.h"
#include "ledger/codec.h"
#include "ledger/node_settings.h"
#include "zircon/zircon.h"

enum {
    NAME_MAX_SIZE = 63
};

/* The gateway that `init` makes. Any gateway goes by this name at the end of a stretch. */
#define GATEWAY_ID   UINT32_C(0)
#define GATEWAY_NAME "gateway"

enum entry_type {
    ENTRY_READING = 1,
    ENTRY_ALERT,
    ENTRY_ENROLL,
    ENTRY_REVOKE,
    ENTRY_KEY,
    ENTRY_PRUNE,
    ENTRY_SETTINGS, /* all the settings of an enrolled node, after a change */
    ENTRY_LAST_TYPE = ENTRY_SETTINGS,
};

enum alert_kind {
    ALERT_REJECTED,
    ALERT_FORGED,
    ALERT_REPLAY,
    ALERT_LOST,
    ALERT_UNPROVEN,
    ALERT_STALE,
    ALERT_REVOKED,
    ALERT_SILENT,
    ALERT_CLONED,       /* two readings under one number */
    ALERT_OVERFLOW,     /* a bounded table dropped something */
    ALERT_UNAUTHORIZED, /* a refused request to the ledger */
    ALERT_KINDS,
};

enum entry_flags {
    ENTRY_LATE = 1,       /* it came after its `lost` alert */
    ENTRY_OLD = 2,        /* older than the gateway's freshness limit */
    ENTRY_CLOCK_BACK = 4, /* its time is before that of an earlier reading */
    ENTRY_CLOCK_AHEAD = 8,
    ENTRY_RESENT = 16,
    ENTRY_DETACHED = 32,
    ENTRY_RESTART = 64,    /* the source's restart marker */
    ENTRY_HAS_SEQ = 128,   /* alerts: `seq` means something */
    ENTRY_ENCRYPTED = 256, /* the reading travelled encrypted; `data` is the plain one */
    ENTRY_FOLDED = 512,    /* the claim rests on what relays folded into a tag */
    ENTRY_ASKED = 1024,    /* the claim rests on relays' answers to a question */
};

enum {
    /* A gateway hears of a revocation at its next commit. A reading may follow one by this much. */
    REVOCATION_GRACE_MS = 2000
};

enum role {
    ROLE_SOURCE,
    ROLE_RELAY,
    ROLE_GATEWAY
};

/* The name is not NUL-terminated. A name_size of 0 means "no node". */
struct entry_node {
    uint32_t id;
    uint8_t name_size;
    const char *name;
};

#define HOP_TIME_UNKNOWN UINT32_MAX

struct entry_hop {
    struct entry_node relay;
    uint32_t age_ms;  /* how long before `received` the relay had the packet */
    uint32_t address; /* paper profile: IPv4; otherwise 0 */
};

/* The network key: the one in force, the one to reach, and the log size that changes it next. */
struct key_schedule {
    uint32_t epoch, wanted;
    uint64_t change_at;
    int64_t changed_ms;
};

/* Pointers lead into the bytes that it was decoded from. */
struct entry {
    uint64_t index; /* its place in the log, from 0; not part of the encoding */
    enum entry_type type;
    int64_t received_ms; /* Unix time at the gateway, or of the command */
    uint32_t gateway;    /* who wrote it */

    struct entry_node origin; /* or the node that is enrolled, revoked or changed */
    uint32_t generation;
    uint32_t address; /* the origin's, as in entry_hop */

    /* Readings and alerts. */
    uint32_t seq;
    uint32_t time; /* of capture; 0 without a clock */
    unsigned flags;
    const uint8_t *data; /* an alert may keep the refused reading; NULL if it keeps none */
    size_t data_size;

    /* Alerts. A `lost` alert with a seq covers seq to seq + count - 1. */
    enum alert_kind kind;
    uint32_t count;
    struct entry_node after, before;

    /* Enrolments. */
    enum role role;
    bool one_way;

    struct key_schedule key; /* ENTRY_KEY; changed_ms is not encoded */

    /* ENTRY_PRUNE: readings and alerts before this index go. `data` is a digest of what stays. */
    uint64_t pruned;

    /* The large fields come last, so that entry_clear() need not write all of them. */
    unsigned hops;
    struct node_settings settings; /* enrolments and ENTRY_SETTINGS */
    struct entry_hop path[ZIRCON_MAX_RELAYS];
};

/* Takes an ENTRY_KEY into the schedule. Epochs only rise, in whatever order they come. */
void key_schedule_fold(struct key_schedule *key, const struct entry *entry);

/* Makes it an entry without content: no path, no settings, and zeros in all other fields. */
void entry_clear(struct entry *entry);

const char *entry_type_name(enum entry_type type);
const char *alert_kind_name(enum alert_kind kind);
const char *role_name(enum role role);

static inline bool entry_is_verdict(const struct entry *entry)
{
    return entry->type == ENTRY_READING || entry->type == ENTRY_ALERT;
}

/* How many of its origin's sequence numbers, from `seq` on, the entry is about. */
static inline uint32_t entry_span(const struct entry *entry)
{
    if (entry->type != ENTRY_ALERT)
        return entry->type == ENTRY_READING;
    if (!(entry->flags & ENTRY_HAS_SEQ))
        return 0;
    return entry->kind == ALERT_LOST && entry->count ? entry->count : 1;
}

void entry_encode(const struct entry *entry, struct buffer *out);
/* False for bytes that are damaged, or of a newer version. Leaves `index` as it is. */
bool entry_decode(struct entry *entry, const uint8_t *leaf, size_t size);

/* Far quicker: reads only `received_ms`, `gateway` and `origin`, and leaves the rest as it is. */
bool entry_peek(struct entry *entry, struct bytes leaf);

/* Encoded entries, one after another. All zeros is an empty list. */
struct entry_list {
    struct buffer bytes;
    size_t count;
};

void entry_list_add(struct entry_list *list, const struct entry *entry);
/* Start with *position at 0. False at the end. */
bool entry_list_next(const struct entry_list *list, size_t *position, struct entry *entry);
/* The same two, for entries that stay encoded. */
void entry_list_add_leaf(struct entry_list *list, struct bytes leaf);
bool entry_list_next_leaf(const struct entry_list *list, size_t *position, struct bytes *leaf);
void entry_list_clear(struct entry_list *list);

/*
 * Removes from `list` what `known` already says: a reading, `lost` or `silent` alert with the same
 * origin, generation and seq; a `lost` alert whose readings are all in `known`; the same bytes.
 * A reading becomes a `revoked` alert if it came after `known` had shut out one of its nodes.
 */
void entry_list_drop_known(struct entry_list *list, const struct entry_list *known);

#endif
