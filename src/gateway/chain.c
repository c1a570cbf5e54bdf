#include "gateway/chain.h"

#include "lanes/cmac.h"

enum {
    MAX_STEPS = 512 /* for one proof, however the records and the forms of step branch */
};

struct chain_walk {
    const struct packet_evidence *evidence;
    const struct chain_start *start;
    struct path *path;
    unsigned steps_left;
    const struct route *route; /* NULL to go by records */
    bool other_form_first;     /* try first the form that a relay did not use last */
};

void chain_begin(const struct packet_evidence *evidence, struct chain_start *start)
{
    uint8_t text[ZIRCON_MAX_READING + ZC_HEADER_SIZE + ZC_BLOCK];
    memcpy(text, evidence->reading, evidence->size);
    memset(text + evidence->size + ZC_HEADER_SIZE, 0, ZC_BLOCK);
    memcpy(text + evidence->size, evidence->mark->header, ZC_HEADER_SIZE);

    const struct route *route = evidence->routes->latest[0];
    const struct zircon_mac *keys[1 + ZIRCON_MAX_RELAYS];
    unsigned hops = 0;
    keys[0] = evidence->source_key;
    while (route && hops < route->hops && hops < zc_mark_hops(evidence->mark)) {
        start->keys[hops] = evidence->keys_of(evidence->keyring, route->relays[hops]);
        if (!start->keys[hops])
            break;
        keys[1 + hops] = &start->keys[hops]->digest;
        hops++;
    }
    cmac_under_keys(keys, 1 + hops, (struct cmac_text){text, evidence->size + ZC_HEADER_SIZE},
                    start->macs);
    start->hops = hops;
    start->source_tag = start->macs[0].bytes;
}

/* ---- One step ---- */

bool chain_begin_hop(const struct packet_evidence *evidence, const struct chain_start *start,
                     uint32_t relay, unsigned hop, struct chain_hop *out)
{
    out->relay = relay;
    out->hop = hop;
    if (hop <= start->hops && evidence->routes->latest[0]->relays[hop - 1] == relay) {
        out->keys = start->keys[hop - 1];
        memcpy(out->digest, start->macs[hop].bytes, ZC_BLOCK);
        return true;
    }
    out->keys = evidence->keys_of(evidence->keyring, relay);
    return out->keys && zc_mark_digest(&out->keys->digest, evidence->mark, evidence->reading,
                                       evidence->size, out->digest);
}

static bool names_step(const struct record *record, const struct chain_hop *hop,
                       const uint8_t tag[ZC_TAG_SIZE])
{
    return record->relay == hop->relay && record->hop == hop->hop && record_has_tag(record, tag);
}

const struct record *chain_find_record(const struct packet_evidence *evidence,
                                       const struct chain_hop *hop, const uint8_t tag[ZC_TAG_SIZE])
{
    const struct record *found = NULL;
    for (uint32_t i = 0; i < evidence->records->count; i++) {
        const struct record *record = &evidence->records->items[i];
        if (names_step(record, hop, tag) && record->digest_start == zc_get16(hop->digest) &&
            (!found || record->is_answer))
            found = record;
    }
    return found;
}

/* For a relay with no record of this packet: whether it stepped this tag on some other reading. */
static bool stepped_on_other(const struct packet_evidence *evidence, const struct chain_hop *hop,
                             const uint8_t tag[ZC_TAG_SIZE])
{
    for (uint32_t i = 0; i < evidence->records->count; i++)
        if (names_step(&evidence->records->items[i], hop, tag))
            return true;
    return false;
}

bool chain_step(const struct packet_evidence *evidence, const struct chain_hop *hop,
                const struct record *record, enum step_form form, const uint8_t tag[ZC_TAG_SIZE],
                uint8_t next[ZC_BLOCK])
{
    if (form == STEP_OVER_READING)
        return zc_mark_step(&hop->keys->chain, hop->digest, tag, hop->hop,
                            record ? &record->testimony : NULL, next);
    if (hop->keys->on_demand)
        return false;
    if (!record && (hop->keys->upgraded || stepped_on_other(evidence, hop, tag)))
        return false;
    return zc_mark_old_step(&hop->keys->chain, evidence->mark, tag, hop->hop, next);
}

/* ---- The whole chain ---- */

static bool follow(struct chain_walk *walk, const uint8_t tag[ZC_TAG_SIZE], unsigned passed);

/* Goes on through one relay. `claim` is the record that suggests it, or NULL if a route does. */
static bool follow_relay(struct chain_walk *walk, const uint8_t tag[ZC_TAG_SIZE], unsigned passed,
                         uint32_t relay, const struct record *claim)
{
    struct chain_hop hop;
    if (!walk->steps_left || !chain_begin_hop(walk->evidence, walk->start, relay, passed + 1, &hop))
        return false;
    walk->steps_left--;
    if (claim && claim->digest_start != zc_get16(hop.digest))
        return false;
    const struct record *record = claim ? claim : chain_find_record(walk->evidence, &hop, tag);
    walk->path->relays[passed] = relay;
    walk->path->records[passed] = record;
    walk->path->testimonies[passed] = record ? record->testimony : (struct zc_testimony){0};

    bool old_first = (hop.keys->latest_form == STEP_OF_RELEASE_1) != walk->other_form_first;
    const enum step_form forms[] = {old_first ? STEP_OF_RELEASE_1 : STEP_OVER_READING,
                                    old_first ? STEP_OVER_READING : STEP_OF_RELEASE_1};
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        uint8_t next[ZC_BLOCK];
        walk->path->forms[passed] = (uint8_t)forms[i];
        if (chain_step(walk->evidence, &hop, record, forms[i], tag, next) &&
            follow(walk, next, passed + 1))
            return true;
    }
    return false;
}

/* `tag` is the packet's after it has `passed` so many relays. */
static bool follow(struct chain_walk *walk, const uint8_t tag[ZC_TAG_SIZE], unsigned passed)
{
    const struct packet_evidence *evidence = walk->evidence;
    if (passed == walk->path->hops)
        return zc_equal(tag, evidence->mark->tag, ZC_TAG_SIZE);
    if (walk->route)
        return follow_relay(walk, tag, passed, walk->route->relays[passed], NULL);

    for (uint32_t i = 0; i < evidence->records->count; i++) {
        const struct record *record = &evidence->records->items[i];
        if (record->hop == passed + 1 && record_has_tag(record, tag) &&
            follow_relay(walk, tag, passed, record->relay, record))
            return true;
    }
    return false;
}

bool chain_follow_records(const struct packet_evidence *evidence, struct path *path)
{
    path->hops = zc_mark_hops(evidence->mark);
    uint64_t hops_needed = ((UINT64_C(1) << path->hops) - 1) << 1;
    if (hops_needed & ~evidence->records->hops)
        return false;

    struct chain_start start;
    chain_begin(evidence, &start);
    return follow(&(struct chain_walk){evidence, &start, path, MAX_STEPS}, start.source_tag, 0);
}

/*
 * After a start, nothing is known about which step each relay makes. A walk has steps enough to try
 * both at the last few relays only. So a second walk begins with the other one at all of them.
 */
bool chain_follow_routes(const struct packet_evidence *evidence, struct path *path)
{
    struct chain_start start;
    chain_begin(evidence, &start);
    path->hops = zc_mark_hops(evidence->mark);

    for (unsigned i = 0; i < 2 * KNOWN_ROUTES; i++) {
        const struct route *route = evidence->routes->latest[i / 2];
        struct chain_walk walk = {evidence, &start, path, MAX_STEPS / (2 * KNOWN_ROUTES),
                                  route,    i % 2};
        /* The start of a route will do, for a packet that is still on its way. */
        if (route && route->hops >= path->hops && follow(&walk, start.source_tag, 0))
            return true;
    }
    return false;
}
