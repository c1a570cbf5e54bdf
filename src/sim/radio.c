#include "sim/radio.h"

#include "base/random.h"

#include <stdlib.h>

enum {
    TURNAROUND_MS = 5 /* backoff and link acknowledgement, for each attempt */
};

/* ---- One attempt ---- */

static struct radio_traffic *traffic_of(struct sim_radio *radio, const struct flight *flight)
{
    return flight->packet != NONE ? &radio->packets : &radio->messages;
}

static bool is_heard(struct sim_radio *radio, uint32_t from, uint32_t to)
{
    return random_unit(&radio->random) < forwarding_quality(radio->forwarding, from, to) &&
           !truth_is_dead(radio->truth, to);
}

static void count_frame(struct sim_radio *radio, struct flight *flight)
{
    struct radio_traffic *traffic = traffic_of(radio, flight);
    traffic->frames++;
    traffic->bytes += flight->size;
    struct radio_use *sender = &radio->use[flight->from];
    sender->frames_sent++;
    sender->bytes_sent += flight->size;
    sender->sending_ms += plan_airtime_ms(radio->plan, flight->size);
    flight->attempts++;
}

static bool reaches(struct sim_radio *radio, const struct flight *flight, uint32_t to)
{
    if (!is_heard(radio, flight->from, to))
        return false;
    radio->use[to].bytes_received += flight->size;
    radio->use[to].receiving_ms += plan_airtime_ms(radio->plan, flight->size);
    return true;
}

/* Sends one frame, and returns whether it was heard. */
static bool attempt(struct sim_radio *radio, struct flight *flight)
{
    count_frame(radio, flight);
    return reaches(radio, flight, flight->to);
}

/* Takes the flight. Each neighbour that hears the one frame gets a copy. */
static void spread(struct sim_radio *radio, struct flight *flight, int64_t end)
{
    count_frame(radio, flight);
    size_t count;
    const struct radio_link *links =
        topology_links(&radio->plan->scenario.topology, flight->from, &count);
    for (const struct radio_link *link = links; link < links + count; link++) {
        if (!reaches(radio, flight, link->to))
            continue;
        struct flight *copy = flight_copy(flight);
        copy->to = link->to;
        flight_schedule(copy, end + TURNAROUND_MS);
    }
    flight_free(flight);
}

static void tell_sender(const struct sim_radio *radio, const struct flight *flight,
                        bool acknowledged)
{
    if (radio->sent && radio->plan->retries)
        radio->sent(radio->sent_context, flight, acknowledged);
}

static bool may_retry(const struct sim_radio *radio, const struct flight *flight)
{
    return flight->attempts <= radio->plan->retries;
}

static void give_up(struct sim_radio *radio, struct flight *flight)
{
    tell_sender(radio, flight, false);
    uint32_t death = radio->truth->nodes[flight->to].death;
    truth_loss(radio->truth, flight, death == NONE ? plan_mishap(radio->plan, MISHAP_RADIO) : death,
               true);
}

/* False if an attacker on the link took it. */
static bool passes_attackers(struct sim_radio *radio, struct flight *flight)
{
    return flight->packet == NONE || flight->extra || outsider_intercept(radio->outsider, flight);
}

/* ---- Without queues ---- */

static void send_at_once(struct sim_radio *radio, struct flight *flight)
{
    bool heard = false;
    while (!heard && may_retry(radio, flight))
        heard = attempt(radio, flight);
    double delay = flight->attempts * (plan_airtime_ms(radio->plan, flight->size) + TURNAROUND_MS);
    if (!heard) {
        give_up(radio, flight);
        return;
    }
    tell_sender(radio, flight, true);
    if (passes_attackers(radio, flight))
        flight_schedule(flight, *radio->now + (int64_t)delay);
}

/* ---- With queues ---- */

static void retry_later(struct flight *flight, int64_t end)
{
    flight->retrying = true;
    flight_schedule(flight, end + TURNAROUND_MS);
}

static void on_air(void *context, struct flight *flight, int64_t end)
{
    struct sim_radio *radio = context;
    if (flight->to == NONE) {
        spread(radio, flight, end);
        return;
    }
    if (!attempt(radio, flight)) {
        if (may_retry(radio, flight))
            retry_later(flight, end);
        else
            give_up(radio, flight);
        return;
    }
    if (!passes_attackers(radio, flight))
        return;
    radio->repeats += flight->repeated;

    /* What an attacker has touched arrives once, so that each of its deeds can be scored. */
    if (may_retry(radio, flight) && flight->incident == NONE &&
        !is_heard(radio, flight->to, flight->from)) {
        struct flight *again = flight_copy(flight);
        again->repeated = true;
        retry_later(again, end);
    } else {
        tell_sender(radio, flight, true);
    }
    flight_schedule(flight, end + TURNAROUND_MS);
}

static void on_dropped(void *context, struct flight *flight)
{
    struct sim_radio *radio = context;
    uint32_t cause = radio->truth->nodes[flight->from].death;
    if (cause == NONE)
        cause = plan_mishap(radio->plan, MISHAP_QUEUE);
    truth_loss(radio->truth, flight, cause, true);
}

static void run_transmitter(struct sim_radio *radio, struct sim_transmitter *transmitter)
{
    if (truth_is_dead(radio->truth, (uint32_t)(transmitter - radio->transmitters)))
        sim_transmitter_clear(transmitter);
    int64_t due = sim_transmitter_tick(transmitter, *radio->now);
    if (due < transmitter->tick_at) {
        transmitter->tick_at = due;
        queue_push(&radio->timers, due, transmitter);
    }
}

static void enqueue(struct sim_radio *radio, struct flight *flight)
{
    struct sim_transmitter *transmitter = &radio->transmitters[flight->from];
    if (truth_is_dead(radio->truth, flight->from)) {
        on_dropped(radio, flight);
        return;
    }
    sim_transmitter_send(transmitter, flight, *radio->now);
    run_transmitter(radio, transmitter);
}

void radio_retry(struct sim_radio *radio, struct flight *flight)
{
    flight->retrying = false;
    enqueue(radio, flight);
}

bool radio_is_congested(const struct sim_radio *radio, uint32_t node)
{
    return radio->transmitters && sim_transmitter_is_congested(&radio->transmitters[node]);
}

uint32_t radio_ring(struct sim_radio *radio)
{
    struct sim_transmitter *transmitter = queue_pop(&radio->timers);
    /* A timer that was brought forward leaves its old place in the queue. */
    if (transmitter->tick_at == *radio->now) {
        transmitter->tick_at = NEVER;
        run_transmitter(radio, transmitter);
    }
    return (uint32_t)(transmitter - radio->transmitters);
}

/* ---- Either way ---- */

void radio_start(struct sim_radio *radio, struct truth *truth, struct outsider *outsider,
                 const int64_t *now)
{
    const struct plan *plan = truth->plan;
    *radio = (struct sim_radio){
        .plan = plan,
        .forwarding = truth->forwarding,
        .truth = truth,
        .outsider = outsider,
        .now = now,
        .random = plan->radio_seed,
        .use = allocate(plan->size, sizeof *radio->use),
    };
    if (!plan->options.link.bit_rate && !plan->options.link.mtu)
        return;
    radio->transmitters = allocate(plan->size, sizeof *radio->transmitters);
    const struct transmitter_port port = {on_air, on_dropped, radio};
    for (uint32_t node = 0; node < plan->size; node++)
        sim_transmitter_start(&radio->transmitters[node], &plan->options.link, &port);
}

void radio_stop(struct sim_radio *radio)
{
    for (uint32_t node = 0; radio->transmitters && node < radio->plan->size; node++)
        sim_transmitter_clear(&radio->transmitters[node]);
}

void radio_free(struct sim_radio *radio)
{
    for (uint32_t node = 0; radio->transmitters && node < radio->plan->size; node++)
        sim_transmitter_free(&radio->transmitters[node]);
    free(radio->transmitters);
    queue_free(&radio->timers);
    free(radio->use);
}

void radio_send(struct sim_radio *radio, struct flight *flight, uint32_t from, uint32_t to)
{
    flight->from = from;
    flight->to = to;
    flight->attempts = 0;
    traffic_of(radio, flight)->hops++;
    if (radio->transmitters)
        enqueue(radio, flight);
    else if (to == NONE)
        spread(radio, flight, *radio->now + (int64_t)plan_airtime_ms(radio->plan, flight->size));
    else
        send_at_once(radio, flight);
}

void radio_broadcast(struct sim_radio *radio, struct flight *flight, uint32_t from)
{
    radio_send(radio, flight, from, NONE);
}

void radio_forward(struct sim_radio *radio, struct flight *flight, uint32_t from)
{
    flight->to = forwarding_next_hop(radio->forwarding, flight, from, flight->visited - 1);
    /* A node that has yet to find a parent drops the packet itself. */
    bool on_link = flight->to != NONE || !radio->plan->mesh;
    if (flight->to == NONE || (flight->to != SINK && flight->visited >= MAX_ROUTE - 1))
        truth_loss(radio->truth, flight, plan_mishap(radio->plan, MISHAP_NO_ROUTE), on_link);
    else
        radio_send(radio, flight, from, flight->to);
}
