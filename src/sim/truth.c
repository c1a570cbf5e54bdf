#include "sim/truth.h"

#include <stdlib.h>
#include <string.h>

void truth_start(struct truth *truth, const struct plan *plan, const struct forwarding *forwarding,
                 const int64_t *now)
{
    const struct scenario *scenario = &plan->scenario;
    *truth = (struct truth){.plan = plan, .forwarding = forwarding, .now = now};
    truth->overheard = allocate(plan->fault_count, sizeof *truth->overheard);
    truth->packets = allocate(scenario->packet_count, sizeof *truth->packets);
    truth->nodes = allocate(truth->plan->size, sizeof *truth->nodes);
    for (uint32_t i = 0; i < scenario->packet_count; i++) {
        truth->packets[i] = (struct packet_truth){.arrived = {NONE, NONE}, .incidents = NONE};
        truth->nodes[scenario->packets[i].source].planned++;
    }
    for (struct node_truth *node = truth->nodes; node < truth->nodes + truth->plan->size; node++) {
        node->packets = allocate(node->planned, sizeof *node->packets);
        for (size_t list = 0; list < REFUSAL_LISTS; list++)
            node->refused[list].first = NONE;
        node->planned = 0;
        node->death = NONE;
    }
    /* Until a reading is sent, this is the number that it is expected to get. */
    for (uint32_t i = 0; i < scenario->packet_count; i++) {
        struct node_truth *node = &truth->nodes[scenario->packets[i].source];
        node->packets[node->planned++] = i;
    }
}

void truth_measured(struct truth *truth, uint32_t packet)
{
    truth->sent++;
    truth->nodes[truth->plan->scenario.packets[packet].source].sent++;
}

void truth_sent(struct truth *truth, uint32_t packet, uint32_t seq)
{
    struct node_truth *source = &truth->nodes[truth->plan->scenario.packets[packet].source];
    truth->packets[packet].seq = seq;
    if (seq - 1 < source->planned)
        source->packets[seq - 1] = packet;
}

void truth_death(struct truth *truth, uint32_t node, uint32_t fault, int64_t now)
{
    truth->nodes[node].death = fault;
    truth->nodes[node].died_at = now;
}

void truth_overheard(struct truth *truth, uint32_t fault, bool understood, bool read)
{
    truth->overheard[fault].packets++;
    truth->overheard[fault].understood += understood;
    truth->overheard[fault].read += read;
}

uint32_t truth_find(const struct truth *truth, uint32_t origin, uint32_t seq)
{
    if (origin >= truth->plan->size || seq - 1 >= truth->nodes[origin].planned)
        return NONE;
    return truth->nodes[origin].packets[seq - 1];
}

uint32_t truth_route(struct truth *truth, const struct flight *flight, bool on_link)
{
    uint32_t nodes[2 * MAX_ROUTE + 2];
    size_t count = flight->visited;
    memcpy(nodes, flight->path, count * sizeof *nodes);
    if (on_link && flight->to != NONE)
        nodes[count++] = flight->to;
    for (; nodes[count - 1] != SINK; count++) {
        uint32_t next = forwarding_next_hop(truth->forwarding, flight, nodes[count - 1], count - 1);
        nodes[count] = next == NONE || count + 1 == COUNT_OF(nodes) ? SINK : next;
    }
    return intern_add(&truth->routes, nodes, count * sizeof *nodes);
}

uint32_t truth_incident(struct truth *truth, struct flight *flight, uint32_t fault, bool on_link)
{
    uint32_t route = truth_route(truth, flight, on_link);
    size_t count;
    const uint32_t *here = route_nodes(&truth->routes, route, &count) + flight->visited - 1;
    struct incident incident = {
        .fault = fault,
        .route = route,
        .from = here[0],
        .to = here[on_link],
        .earlier = NONE,
        .next_refused = NONE,
        .rejected_by = NONE,
        .extra = flight->extra,
    };
    flight->incident = truth_incident_count(truth);
    if (flight->packet != NONE) {
        incident.earlier = truth->packets[flight->packet].incidents;
        truth->packets[flight->packet].incidents = flight->incident;
    }
    buffer_add(&truth->incidents, &incident, sizeof incident);
    return flight->incident;
}

void truth_aside(struct truth *truth, const struct flight *flight, uint32_t fault)
{
    struct flight *aside = flight_copy(flight);
    truth_incident(truth, aside, fault, false);
    flight_free(aside);
}

void truth_loss(struct truth *truth, struct flight *flight, uint32_t fault, bool on_link)
{
    if (flight->packet != NONE && !flight->extra)
        truth_incident(truth, flight, fault, on_link);
    flight_free(flight);
}

static void list_refusal(struct truth *truth, uint32_t node, const struct flight *flight)
{
    struct node_truth *nodes = truth->nodes;
    struct refusals *list = &nodes[node].refused[DAMAGED_HERE];
    if (truth->plan->faults[incident_at(truth, flight->incident)->fault].kind == FAULT_REPLAY)
        list = node == SINK ? &nodes[flight->path[0]].refused[REPLAYED_AT_GATEWAY]
                            : &nodes[node].refused[REPLAYED_HERE];
    if (list->first == NONE)
        list->first = flight->incident;
    else
        incident_at(truth, list->last)->next_refused = flight->incident;
    list->last = flight->incident;
    incident_at(truth, flight->incident)->refused_at = *truth->now;
}

static bool follows_an_injection(const struct truth *truth, uint32_t packet)
{
    uint32_t latest = packet == NONE ? NONE : truth->packets[packet].incidents;
    return latest != NONE &&
           truth->plan->faults[incident_at(truth, latest)->fault].kind == FAULT_INJECT;
}

void truth_refusal(struct truth *truth, struct flight *flight)
{
    if (flight->repeated) {
        flight_free(flight);
        return;
    }
    /* Only an attack excuses an alert about an intact packet: one that went just ahead of it. */
    bool attacked = flight->incident != NONE || follows_an_injection(truth, flight->packet);
    if (flight->incident == NONE && flight->packet != NONE)
        truth_incident(truth, flight, plan_mishap(truth->plan, MISHAP_REFUSED), false);
    if (attacked)
        list_refusal(truth, flight->packet == NONE ? flight->to : flight->path[flight->visited - 1],
                     flight);
    flight_free(flight);
}

void truth_rejection(struct truth *truth, const struct flight *flight)
{
    if (flight->incident != NONE)
        incident_at(truth, flight->incident)->rejected_by = flight->to;
}

void truth_arrival(struct truth *truth, const struct flight *flight)
{
    if (flight->incident != NONE) {
        /* In the chained profile, all that an outsider makes or changes fails the next check. */
        enum fault_kind kind =
            truth->plan->faults[incident_at(truth, flight->incident)->fault].kind;
        if (!truth->plan->paper && fault_is_outside(kind) && kind != FAULT_REPLAY)
            truth_rejection(truth, flight);
        list_refusal(truth, SINK, flight);
    }
    if (flight->packet == NONE || flight->repeated)
        return;
    uint32_t *arrived = truth->packets[flight->packet].arrived;
    uint32_t route = truth_route(truth, flight, true);
    /* A reading that is sent again may come another way, and either way may be the one reported. */
    if (!flight->extra && arrived[0] != NONE && arrived[0] != route)
        arrived[1] = arrived[0];
    arrived[flight->extra] = route;
}

void truth_free(struct truth *truth)
{
    for (uint32_t node = 0; truth->nodes && node < truth->plan->size; node++)
        free(truth->nodes[node].packets);
    free(truth->nodes);
    free(truth->packets);
    buffer_free(&truth->incidents);
    free(truth->overheard);
    intern_free(&truth->routes);
}
