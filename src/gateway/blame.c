#include "gateway/blame.h"

#include "gateway/chain.h"

enum {
    MAX_RECORDS = 256, /* that are weighed for one packet */
    TRANSIT_MS = 1000, /* by which two batches may differ about when their relay started */
};

/* ---- Packets that do not verify ---- */

/* What a record shows its relay to have held. */
enum holding_kind {
    HELD_OTHER,   /* a different reading under this number */
    HELD_ATTEMPT, /* this reading, sent another time */
    HELD_BROKEN,  /* this packet, with a tag that does not lead back to the source */
    HELD_INTACT,  /* this packet, with a tag that does */
};

struct weighed_records {
    const struct packet_evidence *evidence;
    const struct record *records;
    uint32_t count;
    enum holding_kind held[MAX_RECORDS];
    const struct record *last_intact;
};

/* Goes by the digest alone. So this packet counts as broken, until mark_intact() finds otherwise.
 */
static enum holding_kind what_was_held(const struct packet_evidence *evidence,
                                       const struct record *record)
{
    const struct relay_keys *keys = evidence->keys_of(evidence->keyring, record->relay);
    for (uint8_t other_attempt = 0; keys && other_attempt <= ZC_FLAG_ATTEMPT; other_attempt++) {
        struct zc_mark mark = *evidence->mark;
        uint8_t digest[ZC_TAG_SIZE];
        mark.header[ZC_HEADER_FLAGS_AT] ^= other_attempt;
        (void)zc_mark_mac(&keys->digest, &mark, evidence->reading, evidence->size, digest);
        if (record->digest_start == zc_get16(digest))
            return other_attempt ? HELD_ATTEMPT : HELD_BROKEN;
    }
    return HELD_OTHER;
}

/* Follows the true chain, in which `tag` is what relay number `hop` should have received. */
static void mark_intact(struct weighed_records *weighed, const uint8_t tag[ZC_TAG_SIZE],
                        unsigned hop)
{
    const struct packet_evidence *evidence = weighed->evidence;
    for (uint32_t i = 0; i < weighed->count; i++) {
        const struct record *record = &weighed->records[i];
        if (record->hop != hop || weighed->held[i] != HELD_BROKEN || !record_has_tag(record, tag))
            continue;
        weighed->held[i] = HELD_INTACT;
        if (!weighed->last_intact || hop > weighed->last_intact->hop)
            weighed->last_intact = record;

        uint8_t next[ZC_BLOCK];
        (void)zc_mark_extend(&evidence->keys_of(evidence->keyring, record->relay)->chain,
                             evidence->mark, tag, hop, next);
        mark_intact(weighed, next, hop + 1);
    }
}

static const struct record *first_broken(const struct weighed_records *weighed)
{
    const struct record *first = NULL;
    for (uint32_t i = 0; i < weighed->count; i++)
        if (weighed->held[i] == HELD_BROKEN && (!first || weighed->records[i].hop < first->hop))
            first = &weighed->records[i];
    return first;
}

static bool held_it_broken(const struct weighed_records *weighed, uint32_t relay)
{
    for (uint32_t i = 0; i < weighed->count; i++)
        if (weighed->records[i].relay == relay && weighed->held[i] == HELD_BROKEN)
            return true;
    return false;
}

/* The last relay before `hop` that carried another reading, and not this one. */
static const struct record *last_with_other(const struct weighed_records *weighed, unsigned hop)
{
    const struct record *last = NULL;
    for (uint32_t i = 0; i < weighed->count; i++) {
        const struct record *record = &weighed->records[i];
        if (weighed->held[i] == HELD_OTHER && record->hop < hop &&
            (!last || record->hop > last->hop) && !held_it_broken(weighed, record->relay))
            last = record;
    }
    return last;
}

bool blame_packet(const struct packet_evidence *evidence, uint32_t holder, struct stretch *stretch)
{
    const struct record_set *records = evidence->records;
    struct weighed_records weighed = {evidence, records->items,
                                      records->count < MAX_RECORDS ? records->count : MAX_RECORDS};
    for (uint32_t i = 0; i < weighed.count; i++)
        weighed.held[i] = what_was_held(evidence, &weighed.records[i]);
    uint8_t tag[ZC_TAG_SIZE];
    chain_source_tag(evidence, tag);
    mark_intact(&weighed, tag, 1);

    /* If no relay had it broken, the holder is the first that is known to. */
    const struct record *broken = first_broken(&weighed);
    unsigned broken_hop = broken ? broken->hop : zc_mark_hops(evidence->mark) + 1;
    const struct record *last_good = weighed.last_intact;
    bool broke_at_next_hop = broken_hop <= (last_good ? last_good->hop : 0U) + 1;
    if (!last_good)
        last_good = last_with_other(&weighed, broken_hop);
    bool reading_was_replaced = last_good && !weighed.last_intact;

    stretch->after = last_good ? last_good->relay : zc_mark_node(evidence->mark);
    if (!broke_at_next_hop && !reading_was_replaced) {
        /* Records are missing, and any relay between theirs and here may have dropped them. */
        stretch->before = GATEWAY_ID;
        return false;
    }
    stretch->before = broken ? broken->relay : holder;
    return true;
}

struct stretch blame_replay(uint32_t origin, const struct path *path, uint32_t first_came)
{
    struct stretch stretch = {origin, GATEWAY_ID};
    /* Records that are left from the packet's first passage say nothing about this one. */
    for (unsigned i = 0; i < path->hops; i++)
        if (path->records[i] && zc_reached(first_came, path->records[i]->time))
            return stretch;

    for (unsigned i = 0; i < path->hops; i++) {
        if (path->records[i]) {
            stretch.before = path->relays[i];
            break;
        }
        stretch.after = path->relays[i];
    }
    return stretch;
}

/* ---- Packets that did not come ---- */

static bool is_at(const struct route *route, unsigned hop, uint32_t relay)
{
    return route && hop >= 1 && hop <= route->hops && route->relays[hop - 1] == relay;
}

/* The record of a hop: that of the relay on the route if there is one, or else of any. */
static const struct record *record_at(const struct record_set *records, const struct route *route,
                                      unsigned hop)
{
    const struct record *found = NULL;
    for (uint32_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        if (record->hop == hop && (!found || is_at(route, hop, record->relay)))
            found = record;
    }
    return found;
}

/* A record counts where the route has its relay, or right after another that counts. */
static const struct record *last_seen(const struct record_set *records, const struct route *route)
{
    const struct record *last = NULL;
    for (unsigned hop = 1; hop <= ZIRCON_MAX_RELAYS && records->hops >> hop; hop++) {
        const struct record *record = record_at(records, route, hop);
        if (record && (hop == (last ? last->hop : 0U) + 1 || is_at(route, hop, record->relay)))
            last = record;
    }
    return last;
}

/* Whether the gateway has every record that the relay made between two times. */
static bool has_all_records(const struct relay_coverage *coverage, int64_t from, int64_t to)
{
    if (!coverage || coverage->refused_at >= from || coverage->to < to)
        return false;
    /* With no earlier reading to go by, it must have dropped no record since it started. */
    return coverage->from <= (from == FROM_THE_START ? coverage->booted_at + TRANSIT_MS : from);
}

static bool has_record(const struct record_set *records, uint32_t relay)
{
    for (uint32_t i = 0; i < records->count; i++)
        if (records->items[i].relay == relay)
            return true;
    return false;
}

/* Whether the packet can be taken to have gone on along the latest route, after `last`. */
static bool kept_to_route(const struct loss_evidence *evidence, const struct record *last)
{
    const struct route *route = evidence->routes->latest[0];
    if (!route || routes_changed_after(evidence->routes, evidence->from) ||
        evidence->evicted_at >= evidence->from)
        return false;
    if (last && !is_at(route, last->hop, last->relay))
        return false;
    bool later_hop_recorded = evidence->records->hops >> (last ? last->hop : 0) > 1;
    return !later_hop_recorded;
}

struct stretch blame_loss(const struct loss_evidence *evidence)
{
    const struct route *route = evidence->routes->latest[0];
    const struct record *last = last_seen(evidence->records, route);
    struct stretch stretch = {last ? last->relay : evidence->origin, GATEWAY_ID};
    if (!kept_to_route(evidence, last))
        return stretch;

    /* No later relay can have had it before the last one did. */
    int64_t from = evidence->from;
    if (last) {
        int64_t seen = evidence->now - (int32_t)((uint32_t)evidence->now - last->time);
        if (seen > from)
            from = seen < evidence->to ? seen : evidence->to;
    }
    for (unsigned i = last ? last->hop : 0; i < route->hops; i++) {
        uint32_t relay = route->relays[i];
        if (has_all_records(evidence->coverage_of(evidence->coverage, relay), from, evidence->to) &&
            !has_record(evidence->records, relay)) {
            stretch.before = relay;
            break;
        }
    }
    return stretch;
}

/* ---- Datagrams that were refused ---- */

static bool may_pass(const struct known_routes *routes, uint32_t node)
{
    for (unsigned i = 0; i < KNOWN_ROUTES && routes->latest[i]; i++)
        for (unsigned hop = 1; hop <= routes->latest[i]->hops; hop++)
            if (is_at(routes->latest[i], hop, node))
                return true;
    return node == GATEWAY_ID || !routes->latest[0];
}

uint32_t blame_sender(const struct refusal_evidence *evidence)
{
    /* The origin and the hop count are only the datagram's word. The routes must bear them out. */
    if (!may_pass(evidence->routes, evidence->refuser))
        return NO_NODE;
    unsigned hops = evidence->hops;
    const struct route *route = evidence->routes->latest[0];
    bool only_route = route && !evidence->routes->latest[1];
    bool fits_route =
        route && (evidence->refuser == GATEWAY_ID ? route->hops == hops
                                                  : is_at(route, hops + 1, evidence->refuser));
    if (hops == 0 || (only_route && !fits_route))
        return evidence->origin;

    const struct record *record = record_at(evidence->records, route, hops);
    if (record && record->relay != evidence->refuser)
        return record->relay;
    return only_route ? route->relays[hops - 1] : evidence->origin;
}
