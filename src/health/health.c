#include "health/health.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_FLOWS = 500000,
    MAX_NODES = 1 << 20,
};

/* ---- Tallies ---- */

/* The present slice's counts, after clearing the slices that time has skipped. */
static struct counts *present(const struct health *health, struct health_tally *tally)
{
    if (health->slice - tally->latest >= HEALTH_SLICES)
        *tally = (struct health_tally){.latest = health->slice};
    while (tally->latest < health->slice)
        tally->slices[++tally->latest % HEALTH_SLICES] = (struct counts){0};
    return &tally->slices[health->slice % HEALTH_SLICES];
}

static void raise_by(uint32_t *count, uint32_t more)
{
    *count = more > UINT32_MAX - *count ? UINT32_MAX : *count + more;
}

/* Takes back up to `most` of the losses, newest first, and returns how much that was. */
static float forgive(const struct health *health, struct health_tally *tally, float most)
{
    float left = most;
    present(health, tally);
    for (int64_t age = 0; age < HEALTH_SLICES && left > 0; age++) {
        float *lost = &tally->slices[(health->slice + HEALTH_SLICES - age) % HEALTH_SLICES].lost;
        float part = *lost < left ? *lost : left;
        *lost -= part;
        left -= part;
    }
    return most - left;
}

struct counts health_slice(const struct health *health, const struct health_tally *tally,
                           unsigned slice)
{
    int64_t number = health->slice - (HEALTH_SLICES - 1) + slice;
    if (number < 0 || number > tally->latest)
        return (struct counts){0};
    return tally->slices[number % HEALTH_SLICES];
}

struct total health_total(const struct health *health, const struct health_tally *tally)
{
    struct total total = {0};
    for (unsigned slice = 0; slice < HEALTH_SLICES; slice++) {
        struct counts counts = health_slice(health, tally, slice);
        total.passed += counts.passed;
        total.lost += (double)counts.lost;
        total.faults += counts.faults;
    }
    return total;
}

double loss_rate(struct total total)
{
    return total.lost > 0 ? total.lost / (total.lost + (double)total.passed) : 0;
}

/* ---- The graph ---- */

static void define_node(struct health *health, const struct entry_node *who, enum role role,
                        bool revoked)
{
    if (who->id >= MAX_NODES)
        return;
    if (who->id >= health->node_capacity) {
        uint32_t capacity = 2 * who->id + 16;
        health->nodes = reallocate(health->nodes, capacity, sizeof *health->nodes);
        memset(health->nodes + health->node_capacity, 0,
               (capacity - health->node_capacity) * sizeof *health->nodes);
        health->node_capacity = capacity;
    }
    if (who->id >= health->node_count)
        health->node_count = who->id + 1;
    struct health_node *node = &health->nodes[who->id];
    if (!node->name)
        node->name = memcpy(allocate(who->name_size + 1U, 1), who->name, who->name_size);
    node->role = role;
    node->revoked = revoked;
}

/* NULL for "no node", and for one that was never enrolled. */
static struct health_node *find_node(const struct health *health, const struct entry_node *who)
{
    bool known = who->name_size && who->id < health->node_count && health->nodes[who->id].name;
    return known ? &health->nodes[who->id] : NULL;
}

static struct health_link *find_link(const struct health_node *from, uint32_t to)
{
    struct health_link *link = from->links;
    while (link && link->to != to)
        link = link->next;
    return link;
}

static struct health_link *need_link(struct health *health, uint32_t from, uint32_t to)
{
    struct health_node *node = &health->nodes[from];
    struct health_link *link = find_link(node, to);
    if (!link) {
        link = allocate(1, sizeof *link);
        *link = (struct health_link){.from = from, .to = to, .next = node->links};
        node->links = link;
        health->link_count++;
    }
    return link;
}

static struct health_step step_on(struct health *health, struct health_link *link, uint32_t origin)
{
    struct health_node *node = &health->nodes[origin];
    struct health_step step = {.link = link, .flow = node->flows};
    while (step.flow && step.flow->link != link)
        step.flow = step.flow->next_of_origin;
    if (step.flow || health->nodes[link->from].role == ROLE_SOURCE)
        return step;
    if (health->flow_count == MAX_FLOWS) {
        health->flows_dropped = true;
        return step;
    }
    step.flow = allocate(1, sizeof *step.flow);
    *step.flow = (struct health_flow){
        .link = link, .origin = origin, .next_on_link = link->flows, .next_of_origin = node->flows};
    link->flows = node->flows = step.flow;
    health->flow_count++;
    return step;
}

static void count_step(const struct health *health, struct health_step step, uint32_t passed,
                       float lost)
{
    struct counts *counts = present(health, &step.link->tally);
    raise_by(&counts->passed, passed);
    counts->lost += lost;
    if (step.flow) {
        counts = present(health, &step.flow->tally);
        raise_by(&counts->passed, passed);
        counts->lost += lost;
    }
}

static void remember(struct recent *recent, uint64_t index)
{
    if (!recent->count || recent->index[(recent->count - 1) % HEALTH_RECENT] != index)
        recent->index[recent->count++ % HEALTH_RECENT] = index;
}

static void remember_for(struct health_node *node, uint64_t index)
{
    if (!node)
        return;
    if (!node->events)
        node->events = allocate(1, sizeof *node->events);
    remember(node->events, index);
}

/* ---- Readings ---- */

static bool same_route(const struct health_node *origin, const struct entry *reading)
{
    if (origin->steps != reading->hops + 1)
        return false;
    for (unsigned hop = 0; hop < reading->hops; hop++)
        if (origin->route[hop].link->to != reading->path[hop].relay.id)
            return false;
    return true;
}

static bool take_route(struct health *health, struct health_node *origin,
                       const struct entry *reading)
{
    for (unsigned hop = 0; hop < reading->hops; hop++)
        if (!find_node(health, &reading->path[hop].relay))
            return false;
    origin->steps = reading->hops + 1;
    origin->route = reallocate(origin->route, origin->steps, sizeof *origin->route);
    uint32_t from = reading->origin.id;
    for (unsigned hop = 0; hop < origin->steps; hop++) {
        uint32_t to = hop < reading->hops ? reading->path[hop].relay.id : GATEWAY_ID;
        origin->route[hop] = step_on(health, need_link(health, from, to), reading->origin.id);
        from = to;
    }
    return true;
}

/* A late reading was not lost after all. */
static void retract_loss(struct health *health, struct health_node *origin)
{
    float left = forgive(health, &origin->tally, 1);
    forgive(health, &health->tally, left);
    for (unsigned i = 0; i < origin->steps && left > 0; i++) {
        struct health_step step = origin->route[i];
        float part = step.flow ? forgive(health, &step.flow->tally, left) : left;
        left -= forgive(health, &step.link->tally, part);
    }
    forgive(health, &health->unplaced, left);
}

static void add_reading(struct health *health, const struct entry *reading)
{
    struct health_node *origin = find_node(health, &reading->origin);
    if (!origin || !(same_route(origin, reading) || take_route(health, origin, reading)))
        return;
    if (reading->flags & ENTRY_LATE)
        retract_loss(health, origin);
    for (unsigned i = 0; i < origin->steps; i++) {
        count_step(health, origin->route[i], 1, 0);
        struct health_node *carrier = &health->nodes[origin->route[i].link->from];
        carrier->last_seen_ms = reading->received_ms;
        carrier->silent = false;
    }
    raise_by(&present(health, &origin->tally)->passed, 1);
    raise_by(&present(health, &health->tally)->passed, 1);
    remember(&health->readings, reading->index);
    remember_for(origin, reading->index);
}

/* ---- Alerts ---- */

static struct health_link *blamed_link(const struct health *health, const struct entry *alert)
{
    const struct health_node *after = find_node(health, &alert->after);
    return after && alert->before.name_size ? find_link(after, alert->before.id) : NULL;
}

/* Finds the alert's stretch on the origin's latest route, as the steps from *first to *end. */
static bool find_stretch(const struct health_node *origin, const struct entry *alert,
                         unsigned *first, unsigned *end)
{
    uint32_t after = alert->after.name_size ? alert->after.id : alert->origin.id;
    uint32_t before = alert->before.name_size ? alert->before.id : GATEWAY_ID;
    *first = 0;
    while (*first < origin->steps && origin->route[*first].link->from != after)
        ++*first;
    for (*end = *first; *end < origin->steps;)
        if (origin->route[(*end)++].link->to == before)
            return true;
    return false;
}

static void add_loss(struct health *health, struct health_node *origin, const struct entry *alert)
{
    float count = (float)alert->count;
    present(health, &health->tally)->lost += count;
    present(health, &origin->tally)->lost += count;

    unsigned first = 0;
    unsigned end = 0;
    struct health_link *link = blamed_link(health, alert);
    if (find_stretch(origin, alert, &first, &end)) {
        for (unsigned i = 0; i < first; i++)
            count_step(health, origin->route[i], alert->count, 0);
        for (unsigned i = first; i < end; i++)
            count_step(health, origin->route[i], 0, count / (float)(end - first));
    } else if (link) {
        count_step(health, step_on(health, link, alert->origin.id), 0, count);
    } else {
        present(health, &health->unplaced)->lost += count;
    }
}

static void add_fault(struct health *health, const struct entry *alert)
{
    struct health_link *link = blamed_link(health, alert);
    struct health_node *witness = find_node(health, &alert->before);
    if (link)
        raise_by(&present(health, &link->tally)->faults, alert->count);
    if (witness)
        raise_by(&present(health, &witness->tally)->faults, alert->count);
}

static void add_alert(struct health *health, const struct entry *alert)
{
    struct health_node *origin = find_node(health, &alert->origin);
    if (alert->kind == ALERT_LOST && origin)
        add_loss(health, origin, alert);
    if (alert->kind == ALERT_SILENT && origin)
        origin->silent = true;
    if (alert->kind == ALERT_REJECTED || alert->kind == ALERT_FORGED || alert->kind == ALERT_REPLAY)
        add_fault(health, alert);
    raise_by(&present(health, &health->tally)->faults, 1);
    remember(alert->kind == ALERT_LOST ? &health->losses : &health->alerts, alert->index);
    remember_for(origin, alert->index);
    remember_for(find_node(health, &alert->after), alert->index);
    remember_for(find_node(health, &alert->before), alert->index);
}

/* ---- The whole ---- */

void health_advance(struct health *health, int64_t now_ms)
{
    int64_t slice = (now_ms - health->start_ms) / health->slice_ms;
    if (slice > health->slice)
        health->slice = slice;
}

void health_add(struct health *health, const struct entry *entry)
{
    struct health_node *subject = find_node(health, &entry->origin);
    health->next = entry->index + 1;
    if (entry->type == ENTRY_ENROLL)
        define_node(health, &entry->origin, entry->role, false);
    if (entry->type == ENTRY_REVOKE && subject)
        subject->revoked = true;
    if (entry->received_ms < health->start_ms)
        return;
    health_advance(health, entry->received_ms);
    if (entry->type == ENTRY_READING)
        add_reading(health, entry);
    if (entry->type == ENTRY_ALERT)
        add_alert(health, entry);
}

void health_init(struct health *health, int64_t window_ms, int64_t now_ms)
{
    static const struct entry_node gateway = {GATEWAY_ID, sizeof GATEWAY_NAME - 1, GATEWAY_NAME};
    *health =
        (struct health){.start_ms = now_ms - window_ms, .slice_ms = window_ms / HEALTH_SLICES + 1};
    define_node(health, &gateway, ROLE_GATEWAY, false);
}

static bool take_node(void *health, const struct ledger_node *node)
{
    struct entry_node who = {node->id, (uint8_t)strlen(node->name), node->name};
    define_node(health, &who, node->role, node->revoked);
    return true;
}

static bool take_first(void *next, const struct entry *entry)
{
    *(uint64_t *)next = entry->index;
    return false;
}

bool health_start(struct health *health, struct ledger *ledger, struct error *error)
{
    struct ledger_head head;
    if (!ledger_head(ledger, &head, error))
        return false;
    /* The nodes come last, so that one that is enrolled meanwhile is not missed. */
    health->next = head.size;
    struct ledger_query window = {.end = head.size, .since_ms = health->start_ms};
    return ledger_select(ledger, &window, take_first, &health->next, error) &&
           ledger_nodes(ledger, NULL, take_node, health, error);
}

static bool take_entry(void *health, const struct entry *entry)
{
    health_add(health, entry);
    return true;
}

bool health_read(struct health *health, struct ledger *ledger, uint64_t end, struct error *error)
{
    if (!ledger_scan(ledger, health->next, end, take_entry, health, error))
        return false;
    health->next = end;
    return true;
}

static void free_node(struct health_node *node)
{
    while (node->links) {
        struct health_link *link = node->links;
        node->links = link->next;
        free(link);
    }
    while (node->flows) {
        struct health_flow *flow = node->flows;
        node->flows = flow->next_of_origin;
        free(flow);
    }
    free(node->name);
    free(node->route);
    free(node->events);
}

void health_free(struct health *health)
{
    for (uint32_t id = 0; id < health->node_count; id++)
        free_node(&health->nodes[id]);
    free(health->nodes);
    *health = (struct health){0};
}
