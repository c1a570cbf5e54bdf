/*
 * What proofs and blame are made from. These are plain values, which chain.c and blame.c are handed
 * and do not change. None of it is trusted: a record is only its relay's word.
 */
#ifndef ZIRCON_GATEWAY_EVIDENCE_H
#define ZIRCON_GATEWAY_EVIDENCE_H

#include "core/bytes.h"
#include "core/watermark.h"

enum {
    KNOWN_ROUTES = 4
};

/*
 * How far a record's time can be trusted, best first. A relay's clock is set by the gateway's
 * acknowledgements, so a held acknowledgement and a held batch both make the batch look old.
 */
enum record_timing {
    TIME_SURE,      /* its batch came soon after the time that it states */
    TIME_OR_LATER,  /* it came late, or the relay's clock is slow */
    TIME_OR_SOONER, /* the relay has no clock yet, so the batch is taken to have come at once */
    TIME_UNKNOWN,   /* its clock makes no sense, so the batch may be months old */
};

/* "I had this packet, as relay number `hop`." */
struct record {
    uint32_t relay;
    uint16_t tag_start;    /* of the tag as it came to the relay */
    uint16_t digest_start; /* of the relay's digest of the reading and the header */
    uint32_t time;         /* the low bits of the gateway's steady clock */
    uint8_t hop;
    uint8_t timing; /* enum record_timing */

    /*
     * An on-demand relay gave it in answer to a question, and perhaps said that it has no others.
     */
    bool is_answer, is_all;
    struct zc_testimony testimony;

    struct kept_batch *batch; /* what keeps it in the ledger; NULL if another gateway does */
};

/* The records that name one reading, oldest first. All zeros is none. */
struct record_set {
    struct record *items;
    uint32_t count;
    bool incomplete; /* the gateway may have dropped some that came */
    uint64_t hops;   /* bit n: a record of hop n has come */
};

/* Whether the relay says that it received this tag. Sixteen bits are a hint, and no proof. */
static inline bool record_has_tag(const struct record *record, const uint8_t tag[ZC_TAG_SIZE])
{
    return record->tag_start == zc_get16(tag);
}

struct route {
    unsigned hops;
    uint32_t relays[];
};

/* The routes that were verified for one source. All zeros is none. */
struct known_routes {
    struct route *latest[KNOWN_ROUTES]; /* the most recent first */
    bool has_changed;
    int64_t changed_at; /* when another last took the first place */
};

static inline bool routes_changed_after(const struct known_routes *routes, int64_t time)
{
    return routes->has_changed && routes->changed_at > time;
}

static inline bool routes_pass(const struct known_routes *routes, uint32_t relay)
{
    for (unsigned i = 0; i < KNOWN_ROUTES && routes->latest[i]; i++)
        for (unsigned hop = 0; hop < routes->latest[i]->hops; hop++)
            if (routes->latest[i]->relays[hop] == relay)
                return true;
    return false;
}

/* The two steps that a relay may make. */
enum step_form {
    STEP_OVER_READING,
    STEP_OF_RELEASE_1,
};

struct relay_keys {
    struct zircon_cipher chain;
    struct zircon_mac digest;
    bool on_demand;
    uint8_t latest_form; /* the enum step_form of its latest verified step */
    bool upgraded;       /* it has made a step over the reading */
};

/* A packet that has passed the hop check, and all that may speak for it. */
struct packet_evidence {
    const struct zc_mark *mark;
    const uint8_t *reading;
    size_t size;
    const struct zircon_mac *source_key;
    const struct record_set *records;
    const struct known_routes *routes;

    /* NULL for a node that is no relay. */
    const struct relay_keys *(*keys_of)(void *keyring, uint32_t relay);
    void *keyring;
};

/* The relays that stamped a packet, in order, each with its record if that has come. */
struct path {
    unsigned hops;
    uint32_t relays[ZIRCON_MAX_RELAYS];
    const struct record *records[ZIRCON_MAX_RELAYS];
    uint8_t forms[ZIRCON_MAX_RELAYS]; /* enum step_form */
    struct zc_testimony testimonies[ZIRCON_MAX_RELAYS];
};

/* In place of a time: before any that matters, and one that is not known. */
#define FROM_THE_START (INT64_MIN + 1)
#define AT_ANY_TIME    INT64_MIN

/* For which time the gateway has all of one relay's records, so that no record means no packet. */
struct relay_coverage {
    int64_t from, to;
    int64_t refused_at; /* when one of its records last found no room here, or INT64_MIN */
    bool asks;          /* it holds packets while it asks; it kept none for long in that time */
};

#endif
