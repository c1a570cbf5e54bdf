#include "gateway/chain.h"

enum {
    MAX_STEPS = 512 /* AES blocks for one walk, however the records branch */
};

struct chain_walk {
    const struct packet_evidence *evidence;
    struct path *path;
    unsigned steps;
};

void chain_source_tag(const struct packet_evidence *evidence, uint8_t tag[ZC_TAG_SIZE])
{
    (void)zc_mark_mac(evidence->source_key, evidence->mark, evidence->reading, evidence->size, tag);
}

/* False if the node is no relay. `next` may be `tag`. */
static bool step(const struct packet_evidence *evidence, uint32_t relay, unsigned hop,
                 const uint8_t tag[ZC_TAG_SIZE], uint8_t next[ZC_BLOCK])
{
    const struct relay_keys *keys = evidence->keys_of(evidence->keyring, relay);
    return keys && zc_mark_extend(&keys->chain, evidence->mark, tag, hop, next);
}

/* ---- By records ---- */

/* `tag` is the packet's after it has `passed` so many relays. */
static bool follow(struct chain_walk *walk, const uint8_t tag[ZC_TAG_SIZE], unsigned passed)
{
    const struct packet_evidence *evidence = walk->evidence;
    if (passed == walk->path->hops)
        return zc_equal(tag, evidence->mark->tag, ZC_TAG_SIZE);

    for (uint32_t i = 0; i < evidence->records->count && walk->steps < MAX_STEPS; i++) {
        const struct record *record = &evidence->records->items[i];
        if (record->hop != passed + 1 || !record_has_tag(record, tag))
            continue;
        uint8_t next[ZC_BLOCK];
        walk->steps++;
        walk->path->relays[passed] = record->relay;
        walk->path->records[passed] = record;
        if (step(evidence, record->relay, record->hop, tag, next) && follow(walk, next, passed + 1))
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

    uint8_t tag[ZC_TAG_SIZE];
    chain_source_tag(evidence, tag);
    return follow(&(struct chain_walk){evidence, path}, tag, 0);
}

/* ---- By known routes ---- */

static const struct record *find_record(const struct record_set *records, uint32_t relay,
                                        unsigned hop, const uint8_t tag[ZC_TAG_SIZE])
{
    for (uint32_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        if (record->relay == relay && record->hop == hop && record_has_tag(record, tag))
            return record;
    }
    return NULL;
}

static bool follow_route(const struct packet_evidence *evidence, const struct route *route,
                         const uint8_t source_tag[ZC_TAG_SIZE], struct path *path)
{
    uint8_t tag[ZC_BLOCK];
    memcpy(tag, source_tag, ZC_TAG_SIZE);
    for (unsigned i = 0; i < path->hops; i++) {
        path->relays[i] = route->relays[i];
        path->records[i] = find_record(evidence->records, route->relays[i], i + 1, tag);
        if (!step(evidence, route->relays[i], i + 1, tag, tag))
            return false;
    }
    return zc_equal(tag, evidence->mark->tag, ZC_TAG_SIZE);
}

bool chain_follow_routes(const struct packet_evidence *evidence, struct path *path)
{
    uint8_t tag[ZC_TAG_SIZE];
    chain_source_tag(evidence, tag);
    path->hops = zc_mark_hops(evidence->mark);

    /* The start of a route will do, for a packet that is still on its way. */
    for (unsigned i = 0; i < KNOWN_ROUTES && evidence->routes->latest[i]; i++) {
        const struct route *route = evidence->routes->latest[i];
        if (route->hops >= path->hops && follow_route(evidence, route, tag, path))
            return true;
    }
    return false;
}
