#include "gateway/on_demand.h"

/* Each is worth a few hundredths of a core. */
enum {
    FAILED_STEPS_PER_SECOND = LARGE_TABLE(1 << 20),
    WAITING_PER_SECOND = 1024, /* packets, once those steps have run out */
    WAITING_BURST_S = 16,      /* enough for a fast source whose route has just changed */
    OWN_SHARE = 32,            /* a neighbour's own budget is one part in so many of that */
};

/* The origin's last route, if it has an on-demand relay; otherwise NULL. */
static const struct route *searched_route(const struct on_demand *on_demand,
                                          const struct packet *packet)
{
    const struct route *route = routes_of(on_demand->routes, packet->origin)->latest[0];
    return route && members_any_on_demand(on_demand->members, route->relays, route->hops) ? route
                                                                                          : NULL;
}

/*
 * The bucket that pays for this packet, or NULL. A forger has any number of addresses. So a
 * neighbour is the last relay of the origin's route, and pays only for what comes from that route's
 * address.
 */
static struct token_bucket *draw(const struct on_demand *on_demand, struct shared_budget *budget,
                                 const struct packet *packet, uint32_t rate, uint32_t seconds)
{
    int64_t now = on_demand->context->now;
    if (bucket_take(&budget->common, now, rate, seconds, 0))
        return &budget->common;
    const struct route *route = searched_route(on_demand, packet);
    if (!route ||
        contact_is_elsewhere(contact_of(on_demand->contacts, packet->origin), &packet->from))
        return NULL;
    struct token_bucket *own = &budget->own[route->relays[route->hops - 1] % NEIGHBOUR_GROUPS];
    return bucket_take(own, now, rate / OWN_SHARE, seconds, 0) ? own : NULL;
}

static void ask_about(struct on_demand *on_demand, const struct packet *packet)
{
    questions_add(on_demand->questions, packet->origin, zc_mark_seq(&packet->mark),
                  ZC_QUESTION_PACKET, &packet->from);
}

/* The context of a search's three functions. */
struct search_subject {
    const struct on_demand *on_demand;
    const struct packet *packet;
};

static void expect(const void *context, uint32_t relay, struct expectation *expectation)
{
    const struct search_subject *subject = context;
    const struct packet *packet = subject->packet;
    testimonies_expect(subject->on_demand->testimonies, packet->origin, &packet->mark, relay,
                       expectation);
}

static bool find_hint(const void *context, unsigned hop, struct hop_hint *hint)
{
    const struct search_subject *subject = context;
    const struct packet *packet = subject->packet;
    return testimonies_hint(subject->on_demand->testimonies, packet->origin, &packet->mark, hop,
                            hint);
}

static const uint32_t *find_next_hops(const void *context, uint32_t node)
{
    const struct search_subject *subject = context;
    return next_hops_of(subject->on_demand->next_hops, node);
}

/*
 * What a packet gets once its neighbour's budget is spent: enough to take the known route's
 * digests, walk it twice, and try a loss on each link. One that has had that, and has brought no
 * record since, gets the likeliest guesses alone.
 */
static unsigned short_search(const struct packet *packet, const struct packet_evidence *evidence)
{
    const struct route *route = evidence->routes->latest[0];
    unsigned hops = route ? route->hops : 1;
    unsigned digests = hops * (1 + (unsigned)(evidence->size / ZC_BLOCK));
    bool tried_before = packet->search_failed && evidence->records->count == 0;
    return digests + hops * (tried_before ? 3 : 5 + hops / 2);
}

bool on_demand_prove(struct on_demand *on_demand, struct packet *packet,
                     const struct packet_evidence *evidence, bool without_records,
                     struct path *path)
{
    struct gateway_context *context = on_demand->context;
    if (!on_demand->members->has_on_demand || zc_mark_hops(&packet->mark) == 0)
        return false;

    struct token_bucket *budget =
        draw(on_demand, &on_demand->searching, packet, FAILED_STEPS_PER_SECOND, 1);
    struct search_request request = {
        .evidence = evidence,
        .holder = packet->holder,
        .without_records = without_records,
        .max_steps = budget ? MAX_SEARCH_STEPS : short_search(packet, evidence),
        .expect = expect,
        .hint = find_hint,
        .next_hops = find_next_hops,
        .context = &(struct search_subject){on_demand, packet},
    };
    testimonies_open_numbers(on_demand->testimonies, packet->origin, &packet->mark, &request);
    unsigned steps = 0;
    enum search_result result = search_path(&request, path, &steps);
    context->counters.searches += result != SEARCH_AWAITS_RECORDS;
    context->counters.search_steps += steps;

    if (result == SEARCH_FAILED) {
        packet->search_failed = true;
        packet->search_was_short = !budget;
        if (budget)
            bucket_charge(budget, steps);
        if (packet->trail)
            ask_about(on_demand, packet);
    }
    return result == SEARCH_FOUND;
}

bool on_demand_let_wait(struct on_demand *on_demand, const struct packet *packet)
{
    /* On any other route, it may need no more than its records. */
    if (packet->search_was_short && searched_route(on_demand, packet)) {
        struct token_bucket *budget =
            draw(on_demand, &on_demand->holding, packet, WAITING_PER_SECOND, WAITING_BURST_S);
        if (!budget)
            return false;
        bucket_charge(budget, 1);
    }
    if (packet->search_failed)
        ask_about(on_demand, packet);
    return true;
}

/* Whether some relay's record shows that the packet took longer than its way does. */
static bool was_held(const struct on_demand *on_demand, const struct packet *packet,
                     const struct path *path)
{
    for (unsigned i = 0; i < path->hops; i++)
        if (path->records[i] &&
            (int32_t)((uint32_t)packet->arrived - path->records[i]->time) >
                (int64_t)ways_timeouts(on_demand->ways, packet->origin, &packet->from)
                    .record_wait_ms)
            return true;
    return false;
}

void on_demand_learn(struct on_demand *on_demand, const struct packet *packet,
                     const struct path *path)
{
    const struct member *origin = packet->origin;
    const struct sequence *sequence = sequence_of(on_demand->sequences, origin);
    uint32_t seq = zc_mark_seq(&packet->mark);
    if (!on_demand->members->has_on_demand || !sequence_is_new(sequence, seq))
        return;

    /* A late packet shows the links as they were. */
    if (seq > sequence->window.highest)
        next_hops_learn(on_demand->next_hops, origin, path);
    if (!members_any_on_demand(on_demand->members, path->relays, path->hops))
        return;
    testimonies_learn(on_demand->testimonies, origin, &packet->mark, path,
                      was_held(on_demand, packet, path) ? NEVER : packet->arrived);
    findings_note_packet(on_demand->findings, origin, &packet->mark, path, &packet->from,
                         losses_earliest_time(on_demand->losses, origin));

    /* Such a relay says no hello while its packets speak for it. */
    for (unsigned i = 0; i < path->hops; i++) {
        const struct member *relay = members_find(on_demand->members, path->relays[i]);
        if (relay->on_demand)
            contacts_note_seen(on_demand->contacts, relay,
                               packet->arrived + on_demand->context->clock_offset);
    }
}
