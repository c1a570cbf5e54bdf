#include "gateway/ways.h"

#include "base/random.h"
#include "core/link.h"

enum {
    SLOW_LINK_MS = 12000,     /* for a node that says so, until more is measured */
    LONGEST_WAIT_MS = 60000,  /* that is measured; a node on a slow link may take ... */
    SLOW_LINK_FACTOR = 10,    /* ... this many times longer */
    SURPRISE_MS = 4000,       /* one measurement can raise a wait by this, and fourfold */
    WAITS_TO_A_LOSS = 8,      /* enough for a few lost batches, or polls */
    NEGLIGIBLE_WAIT_MS = 100, /* every default is longer */
};

struct way {
    uint32_t next_hop; /* a relay or GATEWAY_ID, if `has_path` */
    uint32_t wait_ms;  /* measured */
    uint8_t link_flags;
    bool has_path;
};

static struct way *way_of(const struct ways *ways, const struct member *member)
{
    return member_state(member, ways->slot);
}

void ways_start(struct ways *ways)
{
    ways->slot = members_reserve(ways->members, sizeof(struct way));
}

void ways_forget(struct ways *ways, const struct member *member)
{
    *way_of(ways, member) = (struct way){0};
}

static uint32_t longer(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

static uint32_t own_wait_ms(const struct way *way)
{
    return longer(way->wait_ms, way->link_flags & ZC_HELLO_SLOW ? SLOW_LINK_MS : 0);
}

static uint32_t link_wait_ms(const struct zircon_link *link)
{
    return longer(zc_link_slowness_ms(link), zc_link_margin_ms(link));
}

static bool any_slow(const struct ways *ways)
{
    return ways->longest_wait_ms > NEGLIGIBLE_WAIT_MS;
}

/* ---- Neighbourhoods ---- */

static size_t place_of(const struct ways *ways, const struct zircon_address *address)
{
    uint32_t hash = zc_checksum(address->bytes, sizeof address->bytes);
    return (size_t)(mix64(ways->context->options.seed ^ hash) % NEIGHBOURHOODS);
}

static const struct neighbourhood *neighbourhood_at(const struct ways *ways,
                                                    const struct zircon_address *address)
{
    const struct neighbourhood *found = &ways->neighbourhoods[place_of(ways, address)];
    return found->limit && memcmp(&found->address, address, sizeof *address) == 0 ? found : NULL;
}

static void tell_neighbourhood(struct ways *ways, const struct member *relay)
{
    const struct contact *contact = contact_of(ways->contacts, relay);
    uint32_t limit = zc_limit_of_flags(way_of(ways, relay)->link_flags);
    uint32_t wait_ms = own_wait_ms(way_of(ways, relay));
    ways->any_small |= limit < ZIRCON_MAX_DATAGRAM;
    ways->longest_wait_ms = longer(ways->longest_wait_ms, wait_ms);
    if (!contact->has_address || !(ways->any_small || any_slow(ways)))
        return;

    struct neighbourhood *near = &ways->neighbourhoods[place_of(ways, &contact->address)];
    if (!neighbourhood_at(ways, &contact->address))
        *near = (struct neighbourhood){contact->address, ZIRCON_MAX_DATAGRAM};
    if (limit < near->limit || near->limit_of == relay->id) {
        near->limit = limit;
        near->limit_of = relay->id;
    }
    if (wait_ms > near->wait_ms || near->wait_of == relay->id) {
        near->wait_ms = wait_ms;
        near->wait_of = relay->id;
    }
}

/* ---- Learning ---- */

void ways_note_link(struct ways *ways, const struct member *member, uint8_t flags)
{
    struct way *way = way_of(ways, member);
    flags &= ZC_LIMIT_MASK | ZC_HELLO_SLOW;
    if (flags != way->link_flags)
        members_changed_much(ways->members, member);
    way->link_flags = flags;
    if (member->role == ROLE_RELAY)
        tell_neighbourhood(ways, member);
}

uint8_t ways_link_flags(const struct ways *ways, const struct member *member)
{
    return way_of(ways, member)->link_flags;
}

void ways_note_round_trip(struct ways *ways, const struct member *relay, uint32_t round_trip_ms)
{
    struct way *way = way_of(ways, relay);
    int64_t most =
        way->link_flags & ZC_HELLO_SLOW ? SLOW_LINK_FACTOR * LONGEST_WAIT_MS : LONGEST_WAIT_MS;
    most = earliest(most, 4 * (int64_t)own_wait_ms(way) + SURPRISE_MS);
    uint32_t wanted = (uint32_t)earliest(2 * (int64_t)round_trip_ms, most);
    way->wait_ms = wanted > way->wait_ms ? wanted : (wanted + way->wait_ms) / 2;
    tell_neighbourhood(ways, relay);
}

void ways_note_path(struct ways *ways, const struct member *origin, const struct entry *entry)
{
    const struct member *member = origin;
    for (unsigned i = 0; member && i <= entry->hops; i++) {
        struct way *way = way_of(ways, member);
        way->has_path = true;
        way->next_hop = i < entry->hops ? entry->path[i].relay.id : GATEWAY_ID;
        member = members_find(ways->members, way->next_hop);
    }
}

/* ---- Looking along a way ---- */

struct relays_on_way {
    uint32_t limit, wait_ms;
    bool guessed;
};

static bool is_where_it_was(const struct ways *ways, const struct member *member,
                            const struct zircon_address *address)
{
    return !address || !contact_is_elsewhere(contact_of(ways->contacts, member), address);
}

static struct relays_on_way look_along(const struct ways *ways, const struct member *member,
                                       const struct zircon_address *address)
{
    struct relays_on_way worst = {ZIRCON_MAX_DATAGRAM};
    const struct way *way = way_of(ways, member);
    if (!way->has_path || !is_where_it_was(ways, member, address)) {
        const struct neighbourhood *near = address ? neighbourhood_at(ways, address) : NULL;
        if (near && near->limit_of != member->id)
            worst.limit = near->limit;
        return (struct relays_on_way){worst.limit, near ? near->wait_ms : 0, true};
    }

    /* Paths of different times may form a circle. */
    for (unsigned hops = 0; hops < ZIRCON_MAX_RELAYS; hops++) {
        const struct member *relay = members_find(ways->members, way->next_hop);
        if (!relay)
            break;
        way = way_of(ways, relay);
        worst.limit = (uint32_t)earliest(worst.limit, zc_limit_of_flags(way->link_flags));
        worst.wait_ms = longer(worst.wait_ms, own_wait_ms(way));
    }
    return worst;
}

const struct zircon_link *ways_link(const struct ways *ways, const struct zircon_address *to)
{
    const struct gateway_options *options = &ways->context->options;
    return options->link_to && to ? options->link_to(options->context, to) : &options->link;
}

struct way_limits ways_limits(const struct ways *ways, const struct member *member,
                              const struct zircon_address *to)
{
    struct relays_on_way relays = {ZIRCON_MAX_DATAGRAM};
    if (ways->any_small)
        relays = look_along(ways, member, to);
    int64_t first = (int64_t)zircon_frame_limit(ways_link(ways, to));
    int64_t known = earliest(first, zc_limit_of_flags(way_of(ways, member)->link_flags));
    return (struct way_limits){(size_t)earliest(first, relays.limit),
                               (size_t)earliest(known, relays.limit),
                               relays.guessed && relays.limit < known};
}

uint32_t ways_wait_ms(const struct ways *ways, const struct member *member,
                      const struct zircon_address *from)
{
    const struct contact *contact = contact_of(ways->contacts, member);
    if (!from && contact->has_address)
        from = &contact->address;
    uint32_t wait_ms =
        longer(link_wait_ms(ways_link(ways, from)), own_wait_ms(way_of(ways, member)));
    return any_slow(ways) ? longer(wait_ms, look_along(ways, member, from).wait_ms) : wait_ms;
}

static struct way_timeouts timeouts_for(const struct gateway_context *context, uint32_t wait_ms)
{
    if (context->loss_timeout_is_set)
        wait_ms = 0;
    return (struct way_timeouts){
        longer(context->options.record_wait_ms, wait_ms),
        longer(context->options.loss_timeout_ms, WAITS_TO_A_LOSS * wait_ms)};
}

struct way_timeouts ways_timeouts(const struct ways *ways, const struct member *origin,
                                  const struct zircon_address *from)
{
    return timeouts_for(ways->context, ways_wait_ms(ways, origin, from));
}

uint32_t ways_longest_loss_timeout_ms(const struct ways *ways)
{
    uint32_t wait_ms = longer(ways->longest_wait_ms, link_wait_ms(ways_link(ways, NULL)));
    return timeouts_for(ways->context, wait_ms).loss_timeout_ms;
}
