#include "sim/radio.h"

#include "base/random.h"

#include <stdlib.h>

enum {
    TURNAROUND_MS = 5 /* backoff and link acknowledgement, for each attempt */
};

void radio_start(struct sim_radio *radio, struct truth *truth, struct outsider *outsider,
                 const int64_t *now)
{
    *radio = (struct sim_radio){
        .plan = truth->plan,
        .forwarding = truth->forwarding,
        .truth = truth,
        .outsider = outsider,
        .now = now,
        .random = truth->plan->radio_seed,
        .bytes_sent = allocate(truth->plan->size, sizeof *radio->bytes_sent),
    };
}

void radio_free(struct sim_radio *radio)
{
    free(radio->bytes_sent);
}

void radio_send(struct sim_radio *radio, struct flight *flight, uint32_t from, uint32_t to)
{
    const struct plan *plan = radio->plan;
    flight->from = from;
    flight->to = to;
    uint32_t death = radio->truth->nodes[to].death;
    float quality = death == NONE ? forwarding_quality(radio->forwarding, from, to) : 0;
    uint64_t attempts = 0;
    bool heard = false;
    for (; !heard && attempts <= plan->options.retries; attempts++)
        heard = random_unit(&radio->random) < quality;

    uint64_t bytes = attempts * flight->size;
    bool packet = flight->packet != NONE;
    struct radio_traffic *traffic = packet ? &radio->packets : &radio->messages;
    traffic->hops++;
    traffic->bytes += bytes;
    radio->bytes_sent[from] += bytes;
    if (!heard) {
        truth_loss(radio->truth, flight, death == NONE ? plan_mishap(plan, MISHAP_RADIO) : death,
                   true);
        return;
    }
    if (packet && !flight->extra && !outsider_intercept(radio->outsider, flight))
        return;
    int64_t delay =
        (int64_t)airtime_ms(&plan->options.energy, bytes) + TURNAROUND_MS * (int64_t)attempts;
    flight_schedule(flight, *radio->now + delay);
}

void radio_forward(struct sim_radio *radio, struct flight *flight, uint32_t from)
{
    flight->to = forwarding_next_hop(radio->forwarding, flight, from, flight->visited - 1);
    if (flight->to == NONE || (flight->to != SINK && flight->visited >= MAX_ROUTE - 1))
        truth_loss(radio->truth, flight, plan_mishap(radio->plan, MISHAP_NO_ROUTE), true);
    else
        radio_send(radio, flight, from, flight->to);
}
