#include "gateway/search.h"

#include "gateway/chain.h"
#include "gateway/members.h"

/* The prices of surprises. */
enum {
    LAST_ROUTE = 1,     /* a node used this source's last next hop, and not its own latest */
    OLDER_LINK = 2,     /* or one from before that */
    UNKNOWN_END = 3,    /* the last relay is not known to reach the gateway */
    ALL_DIED = 1,       /* the readings that were missing so far all died on this link */
    SOME_DIED = 1,      /* and as much again for each that fared otherwise than most */
    CAME_THIS_WAY = 1,  /* they had taken this new route too */
    OTHER_FORM = 1,     /* a relay made the other kind of step than last time */
    RECORD_DIFFERS = 2, /* it has records of this number, but none of this packet */
    APPEARED = 3,       /* it carried one that earlier relays did not: a resend, or a forgery */
    OTHER_BOOT = 3,
    CLAIMS_END = 3, /* no relay from here on makes a claim, as after a false packet far ahead */
    CLAIM_DIFFERS = 4,
    FORGOT_ALL = 4,
    MAX_PRICE = 8,
};

enum {
    MAX_CANDIDATES = 16
};

/* One relay of the route that is being tried. */
struct search_hop {
    struct chain_hop chain;
    bool has_records, on_last_route;
    struct hop_hint hint;
    struct expectation expected;
    uint8_t tag[ZC_BLOCK]; /* as it leaves, by the present guess */
};

struct search {
    const struct search_request *request;
    const struct packet_evidence *evidence;
    struct path *path;
    unsigned steps;
    unsigned limit, next_limit; /* the total price that is allowed now, and the least beyond it */
    unsigned route_price;
    bool tried_a_route, awaits_records;
    struct search_hop hops[ZIRCON_MAX_RELAYS];
    struct chain_start start;
};

/* What has been guessed so far about the way up to some relay. It is small enough for registers. */
struct guess {
    const uint8_t *tag;
    uint16_t passed, price;
    uint8_t alive;      /* the unheard numbers that came this far */
    bool came_this_way; /* relays that are not on the last route carried them too */
    bool no_claims;
};

static struct guess dearer(struct guess guess, unsigned price)
{
    guess.price = (uint16_t)(guess.price + price);
    return guess;
}

static bool can_afford(struct search *search, unsigned price)
{
    if (price > search->limit && price < search->next_limit)
        search->next_limit = price;
    return price <= search->limit && search->steps < search->request->max_steps &&
           !search->awaits_records;
}

/* ---- What each relay of one route did ---- */

static bool guess_step(struct search *search, struct guess guess);

/* Goes on from a relay that folded in `testimony`, at `price` more. */
static bool fold(struct search *search, struct guess guess, struct zc_testimony testimony,
                 unsigned price)
{
    guess = dearer(guess, price);
    if (!can_afford(search, guess.price))
        return false;
    const struct chain_hop *hop = &search->hops[guess.passed].chain;
    uint8_t *next = search->hops[guess.passed].tag;
    search->steps++;
    search->path->forms[guess.passed] = STEP_OVER_READING;
    search->path->testimonies[guess.passed++] = testimony;
    (void)zc_mark_step(&hop->keys->chain, hop->digest, guess.tag, hop->hop, &testimony, next);
    guess.tag = next;
    return guess_step(search, guess);
}

/* The same, from a relay that did as expected and carried only the `alive` unheard numbers. */
static bool fold_alive(struct search *search, struct guess guess, unsigned alive, unsigned price)
{
    struct zc_testimony testimony = search->hops[guess.passed].expected.likely;
    guess.alive = (uint8_t)alive;
    testimony.claims = true;
    testimony.carried |= guess.alive;
    return fold(search, guess, testimony, price);
}

/* Of eight bits. The compiler's own is a call, where the processor's instruction is not assumed. */
static unsigned count_bits(unsigned bits)
{
    bits -= bits >> 1 & 0x55;
    bits = (bits & 0x33) + (bits >> 2 & 0x33);
    return (bits + (bits >> 4)) & 0x0F;
}

/* Tries each way in which `odd_ones` of the `mortal` numbers fared otherwise than the rest. */
static bool guess_some_deaths(struct search *search, struct guess guess, unsigned mortal,
                              unsigned odd_ones)
{
    unsigned price = SOME_DIED * (1 + odd_ones);
    unsigned count = count_bits(mortal);
    for (unsigned dead = (mortal - 1) & mortal; dead && can_afford(search, guess.price + price);
         dead = (dead - 1) & mortal) {
        unsigned died = count_bits(dead);
        if ((died == odd_ones || died == count - odd_ones) &&
            fold_alive(search, guess, guess.alive & ~dead, price))
            return true;
    }
    return false;
}

static bool guess_deaths(struct search *search, struct guess guess)
{
    unsigned mortal = guess.alive & search->request->missing;
    if (!mortal)
        return false;
    if (fold_alive(search, guess, guess.alive & ~mortal, ALL_DIED))
        return true;
    unsigned count = count_bits(mortal);
    for (unsigned odd_ones = 1; 2 * odd_ones <= count; odd_ones++)
        if (guess_some_deaths(search, guess, mortal, odd_ones))
            return true;
    return false;
}

static bool guess_appearance(struct search *search, struct guess guess)
{
    unsigned absent = search->request->missing & ~(unsigned)guess.alive &
                      ~(unsigned)search->hops[guess.passed].expected.likely.carried;
    for (; absent && can_afford(search, guess.price + APPEARED); absent &= absent - 1)
        if (fold_alive(search, guess, guess.alive | (absent & -absent), APPEARED))
            return true;
    return false;
}

/* The relay made a claim, and in the expected boot. */
static bool guess_claim(struct search *search, struct guess guess)
{
    const struct search_hop *hop = &search->hops[guess.passed];
    if (hop->on_last_route || guess.came_this_way)
        return fold_alive(search, guess, guess.alive, 0) || guess_deaths(search, guess) ||
               guess_appearance(search, guess);

    /* The unheard readings most likely took the old route, which may join this one again. */
    struct zc_testimony without = hop->expected.likely;
    without.claims = true;
    if (fold(search, guess, without, 0))
        return true;
    guess.came_this_way = true;
    return guess.alive && guess_claim(search, dearer(guess, CAME_THIS_WAY));
}

/* The relay has not said what it folded in. */
static bool guess_testimony(struct search *search, struct guess guess)
{
    const struct zc_testimony none = {0};
    const struct expectation *expected = &search->hops[guess.passed].expected;
    if (guess.no_claims)
        return fold(search, guess, none, 0);
    if (!expected->likely.claims)
        return fold(search, guess, none, 0) ||
               fold(search, guess, expected->other_boot, OTHER_BOOT) ||
               fold_alive(search, guess, guess.alive, CLAIM_DIFFERS);

    if (guess_claim(search, guess))
        return true;
    if (!can_afford(search, guess.price + OTHER_BOOT))
        return false;
    struct zc_testimony blank = {expected->likely.boot, .claims = true};
    if (fold(search, guess, expected->other_boot, OTHER_BOOT) ||
        fold(search, guess, blank, FORGOT_ALL) || fold(search, guess, none, CLAIM_DIFFERS))
        return true;
    guess.no_claims = true;
    return fold(search, guess, none, CLAIMS_END);
}

/* The relay has said so, in an answer. */
static bool take_testimony(struct search *search, struct guess guess, struct zc_testimony testimony)
{
    if (testimony.claims)
        guess.alive = testimony.carried & search->request->unheard;
    return fold(search, guess, testimony, 0);
}

/* The relay always sends records, and folds in nothing. */
static bool guess_form(struct search *search, struct guess guess, const struct record *record)
{
    const struct chain_hop *hop = &search->hops[guess.passed].chain;
    for (enum step_form form = STEP_OVER_READING; form <= STEP_OF_RELEASE_1; form++) {
        struct guess next = dearer(guess, form == hop->keys->latest_form ? 0 : OTHER_FORM);
        uint8_t *tag = search->hops[next.passed++].tag;
        next.tag = tag;
        if (!can_afford(search, next.price) ||
            !chain_step(search->evidence, hop, record, form, guess.tag, tag))
            continue;
        search->steps++;
        search->path->forms[guess.passed] = (uint8_t)form;
        search->path->testimonies[guess.passed] = (struct zc_testimony){0};
        if (guess_step(search, next))
            return true;
    }
    return false;
}

static bool guess_step(struct search *search, struct guess guess)
{
    if (guess.passed == search->path->hops)
        return zc_equal(guess.tag, search->evidence->mark->tag, ZC_TAG_SIZE);

    /* A record of this very tag bears out the guess so far, which then costs nothing any more. */
    const struct search_hop *hop = &search->hops[guess.passed];
    const struct record *record = NULL;
    if (hop->has_records) {
        record = chain_find_record(search->evidence, &hop->chain, guess.tag);
        guess.price =
            (uint16_t)(record ? search->route_price : guess.price + (unsigned)RECORD_DIFFERS);
    }
    search->path->records[guess.passed] = record;

    if (!hop->chain.keys->on_demand)
        return guess_form(search, guess, record);
    if (record && record->is_answer)
        return take_testimony(search, guess, record->testimony);
    return (hop->hint.has_testimony && take_testimony(search, guess, hop->hint.testimony)) ||
           guess_testimony(search, guess);
}

/* ---- Routes ---- */

static bool has_record(const struct record_set *records, uint32_t relay, unsigned hop)
{
    for (uint32_t i = 0; i < records->count; i++)
        if (records->items[i].relay == relay && records->items[i].hop == hop)
            return true;
    return false;
}

/* Where the source's last route went from `node`, which is likeliest to be its relay `passed`. */
static uint32_t next_on_last_route(const struct search *search, uint32_t node, unsigned passed)
{
    const struct route *route = search->evidence->routes->latest[0];
    if (!route)
        return NO_NODE;
    unsigned place = passed;
    if (passed && (passed > route->hops || route->relays[passed - 1] != node)) {
        for (place = route->hops; place && route->relays[place - 1] != node;)
            place--;
        if (!place)
            return NO_NODE;
    }
    return place < route->hops ? route->relays[place] : GATEWAY_ID;
}

/* Sets up the relay at one place of the path, unless it is there from the route before. */
static bool prepare_hop(struct search *search, unsigned passed)
{
    const struct search_request *request = search->request;
    struct search_hop *hop = &search->hops[passed];
    uint32_t relay = search->path->relays[passed];
    if (hop->chain.relay == relay)
        return hop->chain.keys != NULL;

    search->steps += 1 + (unsigned)(search->evidence->size / ZC_BLOCK);
    if (!chain_begin_hop(search->evidence, &search->start, relay, passed + 1, &hop->chain))
        return false;
    hop->has_records = has_record(search->evidence->records, relay, passed + 1);
    if (hop->chain.keys->on_demand) {
        hop->on_last_route = !search->evidence->routes->latest[0] ||
                             next_on_last_route(search, relay, passed + 1) != NO_NODE;
        request->expect(request->context, relay, &hop->expected);
        if (!request->hint(request->context, passed + 1, &hop->hint) || hop->hint.relay != relay)
            hop->hint.has_testimony = false;
    }
    return true;
}

static bool lacks_a_record(const struct search *search)
{
    const struct packet_evidence *evidence = search->evidence;
    for (unsigned i = 0; i < search->path->hops; i++) {
        const struct relay_keys *keys =
            evidence->keys_of(evidence->keyring, search->path->relays[i]);
        if (keys && !keys->on_demand &&
            !has_record(evidence->records, search->path->relays[i], i + 1))
            return true;
    }
    return false;
}

static bool try_route(struct search *search, unsigned price)
{
    bool is_likeliest = !search->tried_a_route;
    search->tried_a_route = true;
    if (!search->request->without_records && lacks_a_record(search)) {
        search->awaits_records = is_likeliest;
        return false;
    }
    for (unsigned i = 0; i < search->path->hops; i++)
        if (!prepare_hop(search, i))
            return false;

    search->route_price = price;
    struct guess guess = {search->start.source_tag, .alive = search->request->unheard};
    return guess_step(search, dearer(guess, price));
}

/* Where a node may have sent the packet, the likeliest first. */
struct candidates {
    unsigned count;
    uint32_t nodes[MAX_CANDIDATES];
    unsigned prices[MAX_CANDIDATES];
};

static void add_candidate(struct candidates *candidates, uint32_t node, unsigned price)
{
    for (unsigned i = 0; i < candidates->count; i++)
        if (candidates->nodes[i] == node)
            return;
    if (node != NO_NODE && candidates->count < MAX_CANDIDATES) {
        candidates->nodes[candidates->count] = node;
        candidates->prices[candidates->count++] = price;
    }
}

static void add_known_links(const struct search *search, uint32_t node, unsigned passed,
                            struct candidates *candidates)
{
    const uint32_t *next_hops = search->request->next_hops(search->request->context, node);
    add_candidate(candidates, next_hops[0], 0);
    add_candidate(candidates, next_on_last_route(search, node, passed),
                  next_hops[0] == NO_NODE ? 0 : LAST_ROUTE);
    for (unsigned i = 1; i < NEXT_HOPS && next_hops[i - 1] != NO_NODE; i++)
        add_candidate(candidates, next_hops[i], OLDER_LINK);
}

/* Relays that say that they had a packet of this source at this hop. */
static void add_claimants(const struct search *search, unsigned hop, struct candidates *candidates)
{
    const struct record_set *records = search->evidence->records;
    for (uint32_t i = 0; i < records->count && candidates->count < MAX_CANDIDATES / 2; i++)
        if (records->items[i].hop == hop)
            add_candidate(candidates, records->items[i].relay, 0);
    struct hop_hint hint;
    if (search->request->hint(search->request->context, hop, &hint))
        add_candidate(candidates, hint.relay, 0);
}

static bool is_on_path(const struct path *path, unsigned passed, uint32_t relay)
{
    for (unsigned i = 0; i < passed; i++)
        if (path->relays[i] == relay)
            return true;
    return false;
}

static unsigned price_of_end(const struct search *search, const struct candidates *known)
{
    for (unsigned i = 0; i < known->count; i++)
        if (known->nodes[i] == search->request->holder)
            return known->prices[i];
    return known->count ? UNKNOWN_END : 0;
}

static bool guess_route(struct search *search, unsigned passed, unsigned price)
{
    struct path *path = search->path;
    uint32_t node = passed ? path->relays[passed - 1] : zc_mark_node(search->evidence->mark);
    struct candidates candidates;
    candidates.count = 0;
    if (passed < path->hops)
        add_claimants(search, passed + 1, &candidates);
    add_known_links(search, node, passed, &candidates);
    if (passed == path->hops) {
        price += price_of_end(search, &candidates);
        return can_afford(search, price) && try_route(search, price);
    }

    for (unsigned i = 0; i < candidates.count; i++) {
        uint32_t next = candidates.nodes[i];
        if (next == GATEWAY_ID || is_on_path(path, passed, next) ||
            !can_afford(search, price + candidates.prices[i]))
            continue;
        search->steps++;
        path->relays[passed] = next;
        if (guess_route(search, passed + 1, price + candidates.prices[i]))
            return true;
    }
    return false;
}

enum search_result search_path(const struct search_request *request, struct path *path,
                               unsigned *steps)
{
    struct search search;
    memset(&search, 0, offsetof(struct search, hops));
    search.request = request;
    search.evidence = request->evidence;
    search.path = path;
    path->hops = zc_mark_hops(search.evidence->mark);
    for (unsigned i = 0; i < path->hops; i++)
        search.hops[i].chain.relay = NO_NODE;
    chain_begin(search.evidence, &search.start);

    bool found = false;
    while (!found && search.limit <= MAX_PRICE && can_afford(&search, 0)) {
        search.next_limit = MAX_PRICE + 1;
        found = guess_route(&search, 0, 0);
        search.limit = search.next_limit;
    }
    *steps = search.steps;
    if (found)
        return SEARCH_FOUND;
    return search.awaits_records ? SEARCH_AWAITS_RECORDS : SEARCH_FAILED;
}
