#include "sim/score.h"

#include "core/report.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* From a rejection to its alert, beyond two batches. With more, wrong alerts could swap. */
    LATEST_SUM_MS = 3000
};

/* What the alerts made of one incident. */
struct incident_score {
    uint8_t narrowest; /* links in the best stretch that contained it; 0 if none did */
    bool detected, misplaced;
    bool counted; /* an alert has named its datagram, so no sum may count it again */
};

void score_start(struct score *score, const struct plan *plan, struct truth *truth)
{
    *score = (struct score){
        .plan = plan,
        .truth = truth,
        .packet_delivered = allocate(plan->scenario.packet_count, sizeof(bool)),
        .nodes = allocate(plan->size, sizeof *score->nodes),
        .faults = allocate(plan->fault_count + MISHAPS, sizeof *score->faults),
    };
}

void score_free(struct score *score)
{
    buffer_free(&score->told);
    buffer_free(&score->mistakes);
    free(score->packet_delivered);
    free(score->nodes);
    free(score->faults);
    free(score->incidents);
}

static struct incident_score *score_of(const struct score *score, const struct incident *incident)
{
    return &score->incidents[incident - incident_at(score->truth, 0)];
}

static enum fault_kind kind_of(const struct score *score, const struct incident *incident)
{
    return score->plan->faults[incident->fault].kind;
}

static struct incident *incident_or_null(const struct score *score, uint32_t index)
{
    return index == NONE ? NULL : incident_at(score->truth, index);
}

static struct incident *latest_incident(const struct score *score, uint32_t packet)
{
    return packet == NONE ? NULL : incident_or_null(score, score->truth->packets[packet].incidents);
}

static void note_wrong_alert(struct score *score, enum mistake_kind kind,
                             const struct told_alert *alert, uint32_t count, uint32_t packet,
                             const struct incident *incident)
{
    struct mistake mistake = {kind, *alert, count, packet, NONE, NONE};
    if (incident)
        mistake.incident = (uint32_t)(incident - incident_at(score->truth, 0));
    buffer_add(&score->mistakes, &mistake, sizeof mistake);
}

static void note_false_alarms(struct score *score, const struct told_alert *alert, uint32_t count)
{
    score->false_alarms += count;
    if (count)
        note_wrong_alert(score, FALSE_ALARM, alert, count,
                         truth_find(score->truth, alert->origin, alert->seq), NULL);
}

static void note_misplaced(struct score *score, const struct told_alert *alert, uint32_t packet,
                           const struct incident *incident)
{
    score_of(score, incident)->misplaced = true;
    note_wrong_alert(score, MISPLACED, alert, 1, packet, incident);
}

/* ---- Readings ---- */

static void note_wrong_reading(struct score *score, enum mistake_kind kind,
                               const struct entry *entry, int64_t now)
{
    uint32_t nodes[MAX_ROUTE] = {entry->origin.id};
    for (unsigned i = 0; i < entry->hops; i++)
        nodes[1 + i] = entry->path[i].relay.id;
    struct mistake mistake = {
        .kind = kind,
        .alert = {.origin = entry->origin.id, .seq = entry->seq, .time = now},
        .packet = truth_find(score->truth, entry->origin.id, entry->seq),
        .incident = NONE,
        .path = intern_add(&score->truth->routes, nodes, (entry->hops + 2U) * sizeof *nodes),
    };
    buffer_add(&score->mistakes, &mistake, sizeof mistake);
}

static bool is_genuine(const struct score *score, uint32_t packet, const struct entry *entry)
{
    if (packet == NONE || score->truth->packets[packet].seq != entry->seq ||
        score->packet_delivered[packet])
        return false;
    uint8_t reading[ZIRCON_MAX_READING];
    size_t size = scenario_reading(&score->plan->scenario, packet, reading);
    return entry->data_size == size && !memcmp(entry->data, reading, size);
}

/* How many of a route's relays the entry's path leaves out; -1 for others, or another order. */
static int relays_omitted(const struct score *score, uint32_t route, const struct entry *entry)
{
    if (route == NONE)
        return -1;
    size_t count;
    const uint32_t *nodes = route_nodes(&score->truth->routes, route, &count);
    unsigned found = 0;
    for (size_t i = 1; i + 1 < count && found < entry->hops; i++)
        found += nodes[i] == entry->path[found].relay.id;
    return found == entry->hops ? (int)(count - 2 - found) : -1;
}

static void note_success(const struct score *score, uint32_t packet)
{
    for (struct incident *at = latest_incident(score, packet); at;
         at = incident_or_null(score, at->earlier))
        at->succeeded = !fault_is_mishap(kind_of(score, at));
}

static void score_reading(struct score *score, const struct entry *entry, int64_t now)
{
    uint32_t packet = truth_find(score->truth, entry->origin.id, entry->seq);
    if (!is_genuine(score, packet, entry)) {
        score->false_accepts++;
        note_wrong_reading(score, FALSE_ACCEPT, entry, now);
        note_success(score, packet);
        return;
    }
    const struct packet_truth *fate = &score->truth->packets[packet];
    score->packet_delivered[packet] = true;
    score->delivered++;
    score->nodes[entry->origin.id].delivered++;
    score->nodes[entry->origin.id].delivered_at = now;
    int omitted = relays_omitted(score, fate->arrived[0], entry);
    int by_copy = relays_omitted(score, fate->arrived[1], entry);
    if (omitted != 0 && by_copy != 0) {
        score->wrong_paths++;
        note_wrong_reading(score, WRONG_PATH, entry, now);
        score->short_paths += omitted > 0 || by_copy > 0;
        note_success(score, packet);
    }
}

/* ---- Alerts as they come ---- */

static void keep_alert(struct score *score, const struct entry *entry, int64_t now)
{
    struct told_alert alert = {
        .kind = entry->kind,
        .after = entry->after.name_size ? entry->after.id : NONE,
        .before = entry->before.name_size ? entry->before.id : NONE,
        .count = entry->count ? entry->count : 1,
        .origin = entry->origin.name_size ? entry->origin.id : 0,
        .seq = entry->flags & ENTRY_HAS_SEQ ? entry->seq : 0,
        .time = now,
    };
    if (alert.kind == ALERT_SILENT) {
        alert.after = alert.origin;
        /* Every node falls silent when the traffic ends. */
        const struct node_score *node = &score->nodes[alert.origin];
        if (now > score->plan->scenario.duration_ms && !truth_is_dead(score->truth, alert.origin))
            return;
        if (node->delivered && now - node->delivered_at < score->plan->options.interval_ms)
            note_false_alarms(score, &alert, 1);
    }
    score->alerts[alert.kind] += alert.count;
    buffer_add(&score->told, &alert, sizeof alert);
}

void score_entry(struct score *score, const struct entry *entry, int64_t now)
{
    if (entry->type == ENTRY_READING)
        score_reading(score, entry, now);
    else if (entry->type == ENTRY_ALERT)
        keep_alert(score, entry, now);
    else if (entry->type == ENTRY_KEY && entry->key.epoch > score->key_changes + 1)
        score->key_changes = entry->key.epoch - 1;
}

/* ---- Alerts against the record ---- */

/* The links in the alert's stretch of a route, if it holds `from` and `to`; otherwise 0. */
static size_t span(const struct score *score, uint32_t route, const struct told_alert *alert,
                   uint32_t from, uint32_t to)
{
    size_t count;
    const uint32_t *nodes = route_nodes(&score->truth->routes, route, &count);
    uint32_t after = alert->after == NONE ? nodes[0] : alert->after;
    uint32_t before = alert->before == NONE ? SINK : alert->before;
    size_t start = count;
    bool held = false;
    for (size_t i = 0; i < count; i++) {
        if (!held && nodes[i] == after)
            start = i;
        held |= start < i && nodes[i] == to && (from == to || nodes[i - 1] == from);
        held |= start == i && nodes[i] == to && from == to;
        if (held && i > start && nodes[i] == before)
            return i - start;
    }
    /* A node is in any stretch that ends at it, whichever way that runs. */
    return from == to && (from == after || from == before);
}

/* Notes whether the alert's stretch of a route contains the incident. An end not named is open. */
static bool place(const struct score *score, struct incident *incident,
                  const struct told_alert *alert, uint32_t route)
{
    score_of(score, incident)->detected = true;
    if (alert->after == NONE && alert->before == NONE)
        return true;
    size_t links = span(score, route, alert, incident->from, incident->to);
    if (links &&
        (!score_of(score, incident)->narrowest || links < score_of(score, incident)->narrowest))
        score_of(score, incident)->narrowest = (uint8_t)links;
    return links;
}

static bool explains(const struct score *score, const struct incident *incident,
                     const struct told_alert *alert)
{
    enum alert_kind kind = alert->kind;
    enum fault_kind fault = kind_of(score, incident);
    if (fault == MISHAP_GATEWAY)
        return false;
    if (kind == ALERT_LOST)
        return !incident->extra;
    /* Once a datagram has failed a node's check, only that node can tell of it. */
    if (incident->rejected_by != NONE)
        return kind == ALERT_REJECTED && alert->before == incident->rejected_by;
    return !fault_is_mishap(fault) || (kind == ALERT_UNPROVEN && fault == MISHAP_BATTERY);
}

/* Whether anything that happened to the packet accounts for the alert. */
static bool score_packet(struct score *score, uint32_t packet, const struct told_alert *alert)
{
    struct incident *cause = NULL;
    unsigned best = 0;
    for (struct incident *at = latest_incident(score, packet); at;
         at = incident_or_null(score, at->earlier)) {
        if (!explains(score, at, alert))
            continue;
        unsigned fit = 2U * place(score, at, alert, at->route) + !score_of(score, at)->counted;
        if (fit >= best) {
            cause = at;
            best = fit;
        }
    }
    /* The name in a damaged packet may be damaged too, and then the alert is about another. */
    bool contained = best >= 2;
    if (!cause || (!contained && alert->kind == ALERT_REJECTED))
        return false;
    score_of(score, cause)->counted |= alert->kind != ALERT_LOST;
    if (!contained)
        note_misplaced(score, alert, packet, cause);
    return true;
}

/* A sum's stretch lies on the route of the one packet that it names, or else of that origin. */
static bool place_on_named_route(struct score *score, struct incident *incident,
                                 const struct told_alert *alert)
{
    const struct incident *named =
        latest_incident(score, truth_find(score->truth, alert->origin, alert->seq));
    struct flight start = {.packet = NONE, .visited = 1, .path = {alert->origin}};
    return alert->origin && place(score, incident, alert,
                                  named ? named->route : truth_route(score->truth, &start, false));
}

static bool is_unclaimed(const struct score *score, const struct incident *incident)
{
    bool believed = incident->succeeded && !incident->extra && incident->rejected_by == NONE;
    return !score_of(score, incident)->counted && !believed;
}

/*
 * A sum that names a stretch claims that so many datagrams came that way. Takes up to `rest` that
 * did, shortly before the alert, and returns how many it lacks. `from` moves on with the time.
 */
static uint32_t claim_in_stretch(struct score *score, const struct told_alert *alert,
                                 uint32_t *from, uint32_t rest)
{
    int64_t oldest = alert->time - 2 * (int64_t)score->plan->timing.batch_ms - LATEST_SUM_MS;
    while (*from != NONE && incident_at(score->truth, *from)->refused_at < oldest)
        *from = incident_at(score->truth, *from)->next_refused;
    for (struct incident *at = incident_or_null(score, *from);
         at && rest && at->refused_at <= alert->time;
         at = incident_or_null(score, at->next_refused)) {
        if (is_unclaimed(score, at) && span(score, at->route, alert, at->from, at->to)) {
            place(score, at, alert, at->route);
            score_of(score, at)->counted = true;
            rest--;
        }
    }
    return rest;
}

/* Takes from a list up to `rest` datagrams that no alert has told of. Returns how many it lacks. */
static uint32_t score_listed(struct score *score, const struct told_alert *alert, uint32_t node,
                             enum refusal_list list, uint32_t rest)
{
    uint32_t *first =
        &score->truth->nodes[node < score->plan->size ? node : SINK].refused[list].first;
    while (*first != NONE && rest) {
        struct incident *at = incident_at(score->truth, *first);
        *first = at->next_refused;
        if (!is_unclaimed(score, at))
            continue;
        if (!place(score, at, alert, at->route) && !place_on_named_route(score, at, alert))
            note_misplaced(score, alert, truth_find(score->truth, alert->origin, alert->seq), at);
        rest--;
    }
    return rest;
}

/* `rest` is how many of the alert's datagrams it does not name. */
static uint32_t score_sum(struct score *score, const struct told_alert *alert, uint32_t rest)
{
    /* In the chained profile each of these is about the one packet that it names. */
    if (!score->plan->paper && (alert->kind == ALERT_FORGED || alert->kind == ALERT_UNPROVEN))
        return rest;
    if (alert->kind != ALERT_REPLAY)
        return score_listed(score, alert, alert->before, DAMAGED_HERE, rest);
    rest = score_listed(score, alert, alert->before, REPLAYED_HERE, rest);
    return score_listed(score, alert, alert->origin, REPLAYED_AT_GATEWAY, rest);
}

/* Judges the alert by the packets that it names. Returns how many of its count remain. */
static uint32_t score_named(struct score *score, const struct told_alert *alert)
{
    if (alert->kind == ALERT_SILENT || alert->kind == ALERT_OVERFLOW)
        return 0;
    uint32_t rest = alert->count;
    uint32_t named = alert->kind == ALERT_LOST ? alert->count : 1;
    for (uint32_t i = 0; alert->seq && i < named; i++)
        rest -= score_packet(score, truth_find(score->truth, alert->origin, alert->seq + i), alert);
    return rest;
}

static uint32_t unreported_replays(const struct score *score)
{
    uint32_t count = 0;
    for (uint32_t node = 0; node < score->plan->size; node++)
        for (enum refusal_list list = REPLAYED_HERE; list < REFUSAL_LISTS; list++)
            for (const struct incident *at =
                     incident_or_null(score, score->truth->nodes[node].refused[list].first);
                 at; at = incident_or_null(score, at->next_refused))
                count += !score_of(score, at)->counted;
    return count;
}

/* Alerts do not come in the order of their datagrams, so those that say the most choose first. */
static void claim_stretches(struct score *score, const struct told_alert *alerts, size_t count,
                            uint32_t *rest)
{
    uint32_t size = score->plan->size;
    uint32_t *from = allocate(size, sizeof *from);
    for (uint32_t node = 0; node < size; node++)
        from[node] = score->truth->nodes[node].refused[DAMAGED_HERE].first;
    for (size_t i = 0; i < count; i++)
        if (alerts[i].kind == ALERT_REJECTED && alerts[i].after != NONE && alerts[i].before < size)
            rest[i] = claim_in_stretch(score, &alerts[i], &from[alerts[i].before], rest[i]);
    free(from);
}

static void score_alerts(struct score *score)
{
    const struct told_alert *alerts = (const void *)score->told.bytes;
    size_t count = score->told.size / sizeof *alerts;
    uint32_t *rest = allocate(count, sizeof *rest);
    for (size_t i = 0; i < count; i++)
        rest[i] = score_named(score, &alerts[i]);
    claim_stretches(score, alerts, count, rest);
    for (size_t i = 0; i < count; i++)
        if (alerts[i].kind != ALERT_LOST)
            rest[i] = score_sum(score, &alerts[i], rest[i]);

    /* One packet may be replayed on several links, and its alerts cannot be told apart. */
    uint32_t unreported = unreported_replays(score);
    for (size_t i = 0; i < count; i++) {
        uint32_t explained = alerts[i].kind == ALERT_REPLAY ? zc_min(rest[i], unreported) : 0;
        unreported -= explained;
        note_false_alarms(score, &alerts[i], rest[i] - explained);
    }
    free(rest);
}

/* ---- The end ---- */

/*
 * A reading arrived intact, and was not delivered. If relays on its way have died, the first to do
 * so took records with it; otherwise the gateway has no excuse.
 */
static void explain_undelivered(struct score *score, uint32_t packet)
{
    uint32_t route = score->truth->packets[packet].arrived[0];
    size_t count;
    const uint32_t *nodes = route_nodes(&score->truth->routes, route, &count);
    struct flight flight = {.packet = packet, .visited = (unsigned)count - 1};
    memcpy(flight.path, nodes, flight.visited * sizeof *nodes);

    const struct node_truth *dead = NULL;
    for (unsigned i = 1; i + 1 < count; i++) {
        const struct node_truth *node = &score->truth->nodes[nodes[i]];
        if (node->death != NONE && (!dead || node->died_at < dead->died_at)) {
            dead = node;
            flight.visited = i + 1;
        }
    }
    uint32_t cause = dead ? dead->death : plan_mishap(score->plan, MISHAP_GATEWAY);
    incident_at(score->truth, truth_incident(score->truth, &flight, cause, false))->route = route;
}

/* A false packet has also won if it got the real one refused. */
static void note_real_packet_refused(const struct score *score, uint32_t packet)
{
    bool refused = false;
    for (const struct incident *at = latest_incident(score, packet); at;
         at = incident_or_null(score, at->earlier))
        refused |= kind_of(score, at) == MISHAP_REFUSED || kind_of(score, at) == MISHAP_GATEWAY;
    if (refused)
        note_success(score, packet);
}

static bool was_harmed(const struct score *score, uint32_t packet)
{
    const struct incident *at = latest_incident(score, packet);
    while (at && at->extra)
        at = incident_or_null(score, at->earlier);
    return at;
}

void score_finish(struct score *score)
{
    for (uint32_t i = 0; i < score->plan->scenario.packet_count; i++) {
        if (score->packet_delivered[i])
            continue;
        if (score->truth->packets[i].arrived[0] != NONE && !was_harmed(score, i))
            explain_undelivered(score, i);
        note_real_packet_refused(score, i);
    }

    score->incidents = allocate(truth_incident_count(score->truth), sizeof *score->incidents);
    score_alerts(score);

    for (uint32_t i = 0; i < score->plan->fault_count; i++) {
        score->faults[i].acted = score->truth->overheard[i].packets;
        score->faults[i].succeeded = score->truth->overheard[i].understood;
    }
    for (uint32_t i = 0; i < truth_incident_count(score->truth); i++) {
        const struct incident *incident = incident_at(score->truth, i);
        struct fault_score *tally = &score->faults[incident->fault];
        tally->acted++;
        tally->succeeded += incident->succeeded;
        tally->detected += score_of(score, incident)->detected;
        tally->placed += score_of(score, incident)->narrowest > 0;
        tally->misplaced += score_of(score, incident)->misplaced;
        tally->to_one_link += score_of(score, incident)->narrowest == 1;
        tally->links_blamed += score_of(score, incident)->narrowest;
    }
}
