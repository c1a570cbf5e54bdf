#include "gateway/blame.h"

#include "gateway/chain.h"

enum {
    MAX_RECORDS = 256, /* that are weighed for one packet */
    FAR_HOP = ZIRCON_MAX_RELAYS / 2,
};

/* Whether the gateway was sent every record that the relay made from `from` on, as far as needed.
 */
static bool has_reported(const struct absence_evidence *absence, uint32_t relay, int64_t from)
{
    const struct relay_coverage *coverage = absence->coverage_of(absence->coverage, relay);
    return coverage && coverage->from <= from && coverage->to >= absence->to;
}

static bool is_at(const struct route *route, unsigned hop, uint32_t relay)
{
    return route && hop >= 1 && hop <= route->hops && route->relays[hop - 1] == relay;
}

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
    struct chain_start start;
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

        struct chain_hop relay;
        (void)chain_begin_hop(evidence, &weighed->start, record->relay, hop, &relay);
        for (enum step_form form = STEP_OVER_READING; form <= STEP_OF_RELEASE_1; form++) {
            uint8_t next[ZC_BLOCK];
            if (chain_step(evidence, &relay, record, form, tag, next))
                mark_intact(weighed, next, hop + 1);
        }
    }
}

/* A record of a hop that this packet never reached is about another with the same reading. */
static const struct record *first_broken(const struct weighed_records *weighed)
{
    unsigned hops = zc_mark_hops(weighed->evidence->mark);
    const struct record *first = NULL;
    for (uint32_t i = 0; i < weighed->count; i++)
        if (weighed->held[i] == HELD_BROKEN && weighed->records[i].hop <= hops &&
            (!first || weighed->records[i].hop < first->hop))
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

/* Whether the packet went on intact in two ways. This one may then be the one with fewer records.
 */
static bool has_forked(const struct weighed_records *weighed)
{
    uint64_t hops = 0;
    for (uint32_t i = 0; i < weighed->count; i++) {
        uint64_t hop = weighed->held[i] == HELD_INTACT ? UINT64_C(1) << weighed->records[i].hop : 0;
        if (hops & hop)
            return true;
        hops |= hop;
    }
    return false;
}

/* Whether it is certain that the relay has no record of this packet but those that are here. */
static bool has_told_all(const struct absence_evidence *absence, uint32_t relay)
{
    return has_reported(absence, relay, absence->from) && absence->dropped_at < absence->from &&
           absence->coverage_of(absence->coverage, relay)->refused_at < absence->from;
}

/* An answer that came before the packet did was about other versions. */
static bool answered_all(const struct absence_evidence *absence, const struct record *answer)
{
    return answer->is_all && absence->dropped_at < absence->from &&
           zc_reached(answer->time, (uint32_t)absence->to);
}

/*
 * The last relay before `hop` that held this, and never had the packet broken. With `absence`, only
 * one that has told all.
 */
static const struct record *last_that_held(const struct weighed_records *weighed,
                                           enum holding_kind held, unsigned hop,
                                           const struct absence_evidence *absence)
{
    const struct record *last = NULL;
    for (uint32_t i = 0; i < weighed->count; i++) {
        const struct record *record = &weighed->records[i];
        if (weighed->held[i] == held && record->hop < hop && (!last || record->hop > last->hop) &&
            !held_it_broken(weighed, record->relay) &&
            (record->is_answer ? !absence || answered_all(absence, record)
                               : !absence || has_told_all(absence, record->relay)))
            last = record;
    }
    return last;
}

/* What an on-demand relay folded into its step is in its answer, and in no other record. */
static bool shows_step(const struct packet_evidence *evidence, const struct record *record)
{
    return record->is_answer || !evidence->keys_of(evidence->keyring, record->relay)->on_demand;
}

/* The least hop at which the relay is on the route, or had a packet of this number; at most `hop`.
 */
static unsigned first_hop_of(const struct weighed_records *weighed, uint32_t relay, unsigned hop)
{
    for (uint32_t i = 0; i < weighed->count; i++)
        if (weighed->records[i].relay == relay && weighed->records[i].hop < hop)
            hop = weighed->records[i].hop;
    const struct route *route = weighed->evidence->routes->latest[0];
    for (unsigned i = 0; route && i < route->hops && i + 1 < hop; i++)
        if (route->relays[i] == relay)
            hop = i + 1;
    return hop;
}

/* A packet goes no further than a relay that asks, so other relays may lie beyond that one. */
static bool lies_before(const struct packet_evidence *evidence, const struct record *record,
                        uint32_t holder)
{
    return holder == GATEWAY_ID || is_at(evidence->routes->latest[0], record->hop, record->relay);
}

bool blame_packet(const struct packet_evidence *evidence, const struct absence_evidence *absence,
                  uint32_t holder, bool superseded, struct stretch *stretch)
{
    const struct record_set *records = evidence->records;
    struct weighed_records weighed = {evidence, records->items,
                                      records->count < MAX_RECORDS ? records->count : MAX_RECORDS};
    for (uint32_t i = 0; i < weighed.count; i++)
        weighed.held[i] = what_was_held(evidence, &weighed.records[i]);
    chain_begin(evidence, &weighed.start);
    mark_intact(&weighed, weighed.start.source_tag, 1);

    /* If no relay had it broken, the holder is the first that is known to. */
    const struct record *broken = first_broken(&weighed);
    unsigned broken_hop = broken ? broken->hop : zc_mark_hops(evidence->mark) + 1;
    /* A forger chooses the hop count. Where those nodes had other versions shows what lies before
     * them. */
    unsigned end = first_hop_of(&weighed, holder, broken_hop);
    end = broken ? first_hop_of(&weighed, broken->relay, end) : end;
    const struct record *intact =
        has_forked(&weighed) ? NULL : last_that_held(&weighed, HELD_INTACT, end, NULL);

    /* A relay that had a good version may have had this one too, in a record that is gone. */
    bool complete = !records->incomplete && !absence->too_soon && records->count <= MAX_RECORDS;
    /* A relay's ring reaches further back than the others' records, to a former generation's
     * packets. */
    complete &= !(absence->was_replaced && broken && broken->is_answer);
    bool forged =
        broken_hop <= (intact && complete && shows_step(evidence, intact) ? intact->hop : 0U) + 1;
    /* Once the reading is delivered, a relay that had it intact may have had only that copy. */
    const struct record *last_good = intact && complete && !superseded
                                         ? last_that_held(&weighed, HELD_INTACT, end, absence)
                                         : NULL;
    if (!intact && !has_forked(&weighed) && last_that_held(&weighed, HELD_OTHER, end, NULL)) {
        last_good = complete ? last_that_held(&weighed, HELD_OTHER, end, absence) : NULL;
        if (last_good && !lies_before(evidence, last_good, holder))
            last_good = NULL;
        /* What a relay asks about is not dropped as a copy, and so may be the delivered reading. */
        forged |= last_good || (superseded && holder == GATEWAY_ID);
    } else if (last_good && last_good->hop + 1U != broken_hop &&
               !lies_before(evidence, last_good, holder)) {
        last_good = NULL;
    }

    stretch->after = last_good ? last_good->relay : zc_mark_node(evidence->mark);
    /* If records are missing, any relay between theirs and here may have dropped them. */
    stretch->before = !forged ? GATEWAY_ID : broken ? broken->relay : holder;
    return forged;
}

struct stretch blame_replay(uint32_t origin, const struct path *path, bool has_on_demand,
                            uint32_t first_came)
{
    struct stretch stretch = {origin, GATEWAY_ID};
    if (has_on_demand)
        return stretch;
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

static int64_t time_of(const struct loss_evidence *evidence, const struct record *record)
{
    return evidence->now - (int32_t)((uint32_t)evidence->now - record->time);
}

/*
 * An old record may be about another packet with this number: a forgery, or a former generation's.
 * A late one is about a packet that may still be under way, and that other relays have yet to tell
 * of.
 */
static bool is_current(const struct loss_evidence *evidence, const struct record *record)
{
    int64_t time = time_of(evidence, record);
    if (record->timing == TIME_OR_SOONER && evidence->not_before != AT_ANY_TIME)
        return false;
    return record->timing != TIME_UNKNOWN && time >= evidence->not_before &&
           time <= evidence->absence.to;
}

/* A record counts where the route has its relay, or right after another that counts. */
static const struct record *last_seen(const struct loss_evidence *evidence)
{
    const struct record_set *records = evidence->records;
    const struct route *route = evidence->routes->latest[0];
    const struct record *last = NULL;
    for (unsigned hop = 1; hop <= ZIRCON_MAX_RELAYS && records->hops >> hop; hop++) {
        bool follows = hop == (last ? last->hop : 0U) + 1;
        for (uint32_t i = 0; i < records->count; i++) {
            const struct record *record = &records->items[i];
            if (record->hop == hop && is_current(evidence, record) &&
                (is_at(route, hop, record->relay) || (follows && (!last || last->hop < hop))))
                last = record;
        }
    }
    return last;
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
    if (!route || routes_changed_after(evidence->routes, evidence->absence.from))
        return false;
    if (last && !is_at(route, last->hop, last->relay))
        return false;
    bool later_hop_recorded = evidence->records->hops >> (last ? last->hop : 0) > 1;
    return !later_hop_recorded;
}

enum relay_saw blame_relay_saw(const struct loss_evidence *evidence, uint32_t relay, unsigned hop)
{
    const struct absence_evidence *absence = &evidence->absence;
    for (uint32_t i = 0; i < evidence->records->count; i++) {
        const struct record *record = &evidence->records->items[i];
        if (record->relay == relay && record->hop == hop && is_current(evidence, record))
            return SAW_IT;
    }
    bool may_have_dropped =
        absence->dropped_at >= absence->from && absence->dropped_at != INT64_MIN;
    return has_reported(absence, relay, absence->from) && !may_have_dropped &&
                   !has_record(evidence->records, relay)
               ? SAW_NOTHING
               : SAW_UNKNOWN;
}

bool blame_may_have_waited(const struct absence_evidence *absence, uint32_t relay, int64_t from)
{
    const struct relay_coverage *coverage = absence->coverage_of(absence->coverage, relay);
    return coverage && coverage->asks && !has_reported(absence, relay, from);
}

struct stretch blame_loss(const struct loss_evidence *evidence)
{
    const struct absence_evidence *absence = &evidence->absence;
    const struct route *route = evidence->routes->latest[0];
    const struct record *last = last_seen(evidence);
    struct stretch stretch = {last ? last->relay : evidence->origin, GATEWAY_ID};
    if (blame_suspects_repeat(evidence))
        return (struct stretch){evidence->origin, GATEWAY_ID};
    if (!kept_to_route(evidence, last))
        return stretch;

    /* No later relay can have had it before the last one did. */
    int64_t from = absence->from;
    if (last && (last->timing <= TIME_OR_LATER || time_of(evidence, last) < from))
        from = time_of(evidence, last);
    if (absence->dropped_at >= from && absence->dropped_at != INT64_MIN)
        return stretch;
    if (last && blame_may_have_waited(absence, last->relay, from))
        return stretch;
    for (unsigned i = last ? last->hop : 0; i < route->hops; i++) {
        uint32_t relay = route->relays[i];
        if (blame_may_have_waited(absence, relay, from))
            break;
        if (has_reported(absence, relay, from) && !has_record(evidence->records, relay)) {
            stretch.before = relay;
            break;
        }
    }
    return stretch;
}

bool blame_recorded_loss(const struct loss_evidence *evidence, struct stretch *stretch)
{
    if (last_seen(evidence)) {
        *stretch = blame_loss(evidence);
        return true;
    }
    const struct record_set *records = evidence->records;
    const struct record *first = NULL;
    for (uint32_t i = 0; i < records->count; i++)
        if (is_current(evidence, &records->items[i]) &&
            (!first || records->items[i].hop < first->hop))
            first = &records->items[i];
    if (!first)
        return false;

    /* A relay of the route that had it at another hop may have had a forgery that went round. */
    if (blame_suspects_repeat(evidence) ||
        (evidence->may_be_forged && routes_pass(evidence->routes, first->relay))) {
        *stretch = (struct stretch){evidence->origin, GATEWAY_ID};
        return true;
    }
    /* A packet that comes to a relay with a hop count near the limit was made to die further on. */
    if (first->hop > FAR_HOP)
        *stretch = (struct stretch){evidence->origin, first->relay};
    else if (records->hops >> ZIRCON_MAX_RELAYS) /* or another relay only says so */
        *stretch = (struct stretch){evidence->origin, GATEWAY_ID};
    else
        *stretch = (struct stretch){first->relay, GATEWAY_ID};
    return true;
}

/* ---- Datagrams that were refused ---- */

static bool leads_to(const struct route *route, unsigned hops, uint32_t node)
{
    return route && (node == GATEWAY_ID ? route->hops == hops : is_at(route, hops + 1, node));
}

uint32_t blame_sender(const struct refusal_evidence *evidence)
{
    /* The origin and the hop count are only the datagram's word. The routes must bear them out. */
    const struct known_routes *routes = evidence->routes;
    unsigned hops = evidence->hops;
    uint32_t sender = NO_NODE;
    for (unsigned i = 0; i < KNOWN_ROUTES; i++) {
        if (!leads_to(routes->latest[i], hops, evidence->refuser))
            continue;
        uint32_t previous = hops ? routes->latest[i]->relays[hops - 1] : evidence->origin;
        sender = sender == NO_NODE || sender == previous ? previous : evidence->origin;
    }
    if (hops == 0)
        return sender;
    /* It was refused for its hop count, which any node before may have set. */
    if (hops == ZIRCON_MAX_RELAYS && routes_pass(routes, evidence->refuser))
        return evidence->origin;

    /* Or a record must, of the relay that it says it came from. */
    const struct record_set *records = evidence->records;
    uint32_t recorder = NO_NODE;
    for (uint32_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        if (record->hop == hops && record->relay != evidence->refuser &&
            (recorder == NO_NODE || record->relay == sender))
            recorder = record->relay;
    }
    bool may_pass = sender != NO_NODE || !routes->latest[0];
    return recorder != NO_NODE && may_pass ? recorder : sender;
}
