#include "gateway/parts.h"

#include "gateway/profile.h"

/* What is known about each node, and what is on its way to the ledger. */
static void start_tables(struct gateway_parts *p)
{
    p->journal = (struct journal){&p->context};
    p->keyring = (struct keyring){&p->members};
    keyring_start(&p->keyring, p->context.options.master);
    p->contacts = (struct contacts){&p->context, &p->members};
    contacts_start(&p->contacts);
    p->ways = (struct ways){&p->context, &p->members, &p->contacts};
    ways_start(&p->ways);
    p->sequences.slot = members_reserve(&p->members, sizeof(struct sequence));
    p->routes = (struct routes){&p->context, &p->members, &p->ways};
    routes_start(&p->routes);
    p->trails = (struct trails){&p->context, &p->members, &p->sequences, &p->routes, &p->journal};
    trails_start(&p->trails);
}

/* What talks to nodes and to the operator. */
static void start_messages(struct gateway_parts *p)
{
    p->downlink = (struct downlink){&p->context, &p->keyring, &p->contacts, &p->ways};
    downlink_start(&p->downlink);
    p->replies = (struct replies){&p->context, &p->members, &p->journal, &p->downlink, &p->ways};
    p->alerts = (struct alerts){&p->context,   &p->members, &p->journal,
                                &p->sequences, &p->routes,  &p->trails};
    alerts_start(&p->alerts);
    p->uplink = (struct uplink){&p->context,  &p->members,  &p->keyring,
                                &p->contacts, &p->deferred, &p->alerts};
    p->assembly = (struct assembly){&p->context, &p->members};
    assembly_start(&p->assembly);
    p->root = (struct root){&p->context, &p->members, &p->keyring, &p->downlink};
    root_start(&p->root);
    p->coverage = (struct coverage){&p->context,  &p->members, &p->keyring,
                                    &p->contacts, &p->replies, &p->ways};
    coverage_start(&p->coverage);
    p->batches =
        (struct batches){&p->context, &p->members,  &p->keyring, &p->contacts, &p->deferred,
                         &p->replies, &p->coverage, &p->alerts,  &p->ways};
    batches_start(&p->batches);
}

/* What is known of on-demand relays, and asked of them. */
static void start_on_demand(struct gateway_parts *p)
{
    p->next_hops = (struct next_hops){&p->context, &p->members, &p->contacts, &p->root};
    next_hops_start(&p->next_hops);
    p->testimonies = (struct testimonies){&p->members, &p->contacts, &p->sequences};
    testimonies_start(&p->testimonies);
    p->questions = (struct questions){&p->context, &p->keyring, &p->ways, &p->downlink};
    questions_start(&p->questions);
    p->findings =
        (struct findings){&p->context, &p->members,   &p->contacts,    &p->ways,     &p->sequences,
                          &p->routes,  &p->next_hops, &p->testimonies, &p->questions};
    findings_start(&p->findings);
}

/* What decides. */
static void start_verdicts(struct gateway_parts *p)
{
    p->activity = (struct activity){&p->context,  &p->members,   &p->journal,
                                    &p->contacts, &p->sequences, &p->alerts};
    activity_start(&p->activity);
    p->losses = (struct losses){&p->context,  &p->members, &p->journal,  &p->sequences,
                                &p->routes,   &p->trails,  &p->coverage, &p->alerts,
                                &p->activity, &p->ways,    &p->root,     &p->findings};
    p->gaps = (struct gaps){
        &p->context,      &p->members,
        &p->sequences,    &p->routes,
        &p->coverage,     &p->losses,
        .ways = &p->ways, .raise_alerts = !p->context.options.profile->finds_own_losses};
    gaps_start(&p->gaps);
    p->rollout = (struct rollout){&p->context,   &p->members,  &p->keyring, &p->contacts,
                                  &p->sequences, &p->downlink, &p->ways};
    rollout_start(&p->rollout);
    p->rotation = (struct rotation){&p->context, &p->members,  &p->journal, &p->deferred,
                                    &p->keyring, &p->contacts, &p->rollout, &p->alerts};
    rotation_start(&p->rotation);
    p->history = (struct history){&p->context, &p->members, &p->keyring};
    history_start(&p->history);
    p->delivery =
        (struct delivery){&p->context, &p->members, &p->journal, &p->contacts, &p->sequences,
                          &p->routes,  &p->trails,  &p->replies, &p->alerts,   &p->activity,
                          &p->gaps,    &p->rollout, &p->history, &p->keyring};
    delivery_start(&p->delivery);
    p->pages = (struct pages){&p->context, &p->members,  &p->journal, &p->contacts, &p->sequences,
                              &p->routes,  &p->activity, &p->gaps,    &p->ways};
    pages_start(&p->pages);
}

void parts_start(struct gateway_parts *parts)
{
    start_tables(parts);
    start_messages(parts);
    start_on_demand(parts);
    start_verdicts(parts);
}

/* Trails stay, since they may hold packets under a new key that came before its enrolment did. */
static void forget(struct gateway_parts *parts, const struct member *member)
{
    rollout_forget(&parts->rollout, member);
    gaps_forget(&parts->gaps, member);
    activity_forget(&parts->activity, member);
    batches_forget(&parts->batches, member);
    assembly_forget(&parts->assembly, member);
    next_hops_forget(&parts->next_hops, member);
    routes_forget(&parts->routes, member);
    sequence_clear(sequence_of(&parts->sequences, member));
    ways_forget(&parts->ways, member);
    contacts_forget(&parts->contacts, member);
    keyring_forget(&parts->keyring, member);
}

void parts_stop(struct gateway_parts *parts)
{
    for (uint32_t id = 1; id <= parts->members.highest_id; id++)
        if (members_find(&parts->members, id))
            forget(parts, members_find(&parts->members, id));
    history_stop(&parts->history);
    activity_stop(&parts->activity);
    findings_stop(&parts->findings);
    questions_stop(&parts->questions);
    testimonies_stop(&parts->testimonies);
    alerts_stop(&parts->alerts);
    coverage_stop(&parts->coverage);
    root_stop(&parts->root);
    replies_stop(&parts->replies);
    trails_stop(&parts->trails);
    keyring_stop(&parts->keyring);
    deferred_stop(&parts->deferred);
    journal_stop(&parts->journal);
    members_stop(&parts->members);
}

void parts_enroll(struct gateway_parts *parts, const struct ledger_node *node)
{
    const struct member *earlier = members_find(&parts->members, node->id);
    if (node->id == 0 || node->id > ZC_MAX_NODE ||
        (earlier && earlier->generation >= node->generation))
        return;
    if (earlier) {
        forget(parts, earlier);
        members_changed(&parts->members, earlier);
    }
    (void)members_enroll(&parts->members, node);
    members_date(&parts->members, node->id, 0, earlier ? unix_now(&parts->context) : 0,
                 parts->context.now);
}

void parts_prefetch(const struct gateway_parts *parts, const struct member *origin, uint32_t seq)
{
    history_prefetch(&parts->history, origin->id, seq);
    __builtin_prefetch(routes_of(&parts->routes, origin)->latest[0]);
    __builtin_prefetch(next_hops_of(&parts->next_hops, origin->id));
    testimonies_prefetch(&parts->testimonies, origin);
}

int64_t parts_tick(struct gateway_parts *parts)
{
    int64_t next = gaps_tick(&parts->gaps);
    next = earliest(next, losses_tick(&parts->losses));
    next = earliest(next, coverage_tick(&parts->coverage));
    next = earliest(next, activity_tick(&parts->activity));
    losses_ask_about_silent(&parts->losses);
    next = earliest(next, findings_due(&parts->findings));
    next = earliest(next, questions_due(&parts->questions));
    next = earliest(next, alerts_tick(&parts->alerts));
    next = earliest(next, rotation_tick(&parts->rotation));
    next = earliest(next, root_tick(&parts->root));
    replies_tick(&parts->replies);

    /* Pages that are due already make work for the next commit, and need no tick. */
    int64_t pages = pages_due(&parts->pages);
    return pages > parts->context.now ? earliest(next, pages) : next;
}
