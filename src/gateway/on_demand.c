#include "gateway/on_demand.h"

enum {
    FAILED_STEPS_PER_SECOND =
        LARGE_TABLE(1 << 20) /* for each neighbour; a few hundredths of a core */
};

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
    bool tried_before = packet->trail && evidence->records->count == 0;
    return digests + hops * (tried_before ? 3 : 5 + hops / 2);
}

bool on_demand_prove(struct on_demand *on_demand, const struct packet *packet,
                     const struct packet_evidence *evidence, bool without_records,
                     struct path *path)
{
    struct gateway_context *context = on_demand->context;
    if (!on_demand->members->has_on_demand || zc_mark_hops(&packet->mark) == 0)
        return false;

    struct token_bucket *budget = &on_demand->budgets[neighbour_group(&packet->from)];
    bool has_budget = bucket_take(budget, context->now, FAILED_STEPS_PER_SECOND, 1, 0);
    struct search_request request = {
        .evidence = evidence,
        .holder = packet->holder,
        .without_records = without_records,
        .max_steps = has_budget ? MAX_SEARCH_STEPS : short_search(packet, evidence),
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
        (void)bucket_take(budget, context->now, FAILED_STEPS_PER_SECOND, 1, steps);
        questions_add(on_demand->questions, packet->origin, zc_mark_seq(&packet->mark),
                      ZC_QUESTION_PACKET, &packet->from);
    }
    return result == SEARCH_FOUND;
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
    testimonies_learn(on_demand->testimonies, origin, &packet->mark, path);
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
