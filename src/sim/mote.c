#include "sim/mote.h"

#include "core/beacon.h"
#include "core/bytes.h"
#include "core/identity.h"
#include "core/message.h"
#include "node/node.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    BUSY_MS = 10,              /* until a reading is offered again */
    LONGEST_HOLD_MS = 3600000, /* after which a node has surely dropped a packet */
    MOST_SEEN = 65536,         /* entries of a copy filter, as in a daemon */
    ALL_SEEN = 4 << 20,        /* ... unless those of all nodes would be many more than this */
    MIN_ROOM = 16,
    MESH_ROOM = 256,
    PATIENCE = 8, /* round trips for which its tables have room */
};

static bool is_dead(const struct mote *mote)
{
    return truth_is_dead(mote->motes->truth, mote->id);
}

static bool waits_for_ledger(const struct plan *plan)
{
    return plan->paper || plan->options.verify == SIM_VERIFY_LEDGER;
}

static void hold(struct mote *mote, struct flight *flight)
{
    custody_hold(&mote->custody, flight);
    if (flight->repeated)
        return;
    mote->cycles++;
    if (flight->visited > 1)
        mote->forwarded++;
}

/* ---- The port ---- */

static bool read_state(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(state, ((struct mote *)context)->state[copy], ZIRCON_STATE_SIZE);
    return true;
}

static bool write_state(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    memcpy(((struct mote *)context)->state[copy], state, ZIRCON_STATE_SIZE);
    return true;
}

static void transmit(struct mote *mote, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size)
{
    struct motes *motes = mote->motes;
    struct flight *flight = NULL;
    if (!to && !zc_message_version(datagram, size))
        flight = custody_release(&mote->custody, &node_core(mote->node)->source, datagram, size);
    if (flight) {
        memcpy(flight->bytes, datagram, size);
        flight->size = size;
    } else {
        flight = flight_new(motes->flights, datagram, size);
        if (motes->passing && motes->passing->size == size &&
            !memcmp(motes->passing->bytes, datagram, size))
            flight->incident = motes->passing->incident;
    }

    if (to) {
        radio_send(motes->radio, flight, mote->id, node_at(to));
    } else if (captured_send(&mote->captor, flight)) {
        radio_forward(motes->radio, flight, mote->id);
    }
}

static void send_datagram(void *context, const struct zircon_address *to, const uint8_t *datagram,
                          size_t size)
{
    struct mote *mote = context;
    if (mote->mesh && !to && zircon_mesh_send(mote->mesh, datagram, size))
        return;
    /* What the mesh hands back for the parent is still on its way to the gateway. */
    if (mote->mesh && (!to || to == &mote->mesh->parent_address)) {
        forwarding_set_parent(mote->motes->forwarding, mote->id, to ? node_at(to) : NONE);
        to = NULL;
    }
    transmit(mote, to, datagram, size);
}

static void broadcast(void *context, const uint8_t *datagram, size_t size)
{
    struct mote *mote = context;
    radio_broadcast(mote->motes->radio, flight_new(mote->motes->flights, datagram, size), mote->id);
}

static void wake_at(struct mote *mote, int64_t due)
{
    if (due < mote->tick_at) {
        mote->tick_at = due;
        queue_push(&mote->motes->timers, due, mote);
    }
}

static void frame_sent(void *context, const struct flight *flight, bool acknowledged)
{
    struct mote *mote = &((struct motes *)context)->each[flight->from];
    if (!mote->mesh || !mote->node)
        return;
    struct zircon_address to = address_of(flight->to);
    zircon_mesh_sent(mote->mesh, &to, flight->attempts, acknowledged);
    if (!acknowledged)
        wake_at(mote, *mote->motes->now + 1);
}

static void answered(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome)
{
    struct mote *mote = context;
    sensor_answered(&mote->sensor, seq, count, outcome, *mote->motes->now);
}

/* ---- Starting and stopping ---- */

static size_t power_of_two(double least)
{
    size_t count = 4;
    while ((double)count < least && count < (size_t)1 << 22)
        count *= 2;
    return count;
}

static struct node_options options_for(const struct mote *mote)
{
    struct motes *motes = mote->motes;
    uint32_t round_trip =
        plan_round_trip_ms(motes->plan, motes->radio->forwarding->uplinks[mote->id].hops);
    double per_ms = (mote->room + 1.0) / motes->plan->options.interval_ms;
    double routes = 16.0 * mote->room;
    return (struct node_options){
        .relay = mote->room > 0,
        .core = {.record_count = power_of_two(256 + per_ms * PATIENCE * round_trip),
                 .seen_count = power_of_two(fmin(MOST_SEEN, (double)ALL_SEEN / motes->plan->size)),
                 .route_count = power_of_two(
                     routes < 4.0 * motes->plan->size ? routes : 4.0 * motes->plan->size),
                 .batch_ms = motes->plan->timing.batch_ms},
        .link = motes->plan->options.link,
        .verify_by_ledger = motes->plan->options.verify == SIM_VERIFY_LEDGER,
        .held_count = power_of_two(8 + PATIENCE * per_ms * round_trip),
    };
}

static void mote_close(struct mote *mote)
{
    custody_abandon(&mote->custody, NEVER);
    (void)node_close(mote->node);
    mote->node = NULL;
    mote->tick_at = NEVER;
}

void mote_kill(struct mote *mote, uint32_t fault)
{
    struct motes *motes = mote->motes;
    if (is_dead(mote))
        return;
    truth_death(motes->truth, mote->id, fault, *motes->now);
    mote_close(mote);
    /* Neighbours need about one reading's time to notice. */
    if (motes->reroute_at == NEVER)
        motes->reroute_at = *motes->now + motes->plan->options.interval_ms;
}

/* ---- The node's own readings ---- */

/* False if the node cannot take it now. */
static bool send_reading(struct mote *mote, uint32_t packet, const uint8_t *reading, size_t size,
                         struct zircon_stamp *stamp)
{
    struct motes *motes = mote->motes;
    struct flight *flight = flight_new(motes->flights, reading, size);
    flight->packet = packet;
    flight->path[flight->visited++] = mote->id;
    hold(mote, flight);
    enum zircon_status status = (stamp->seq ? node_resend : node_send)(
        mote->node, reading, size, stamp, (uint32_t)*motes->now);
    if (status != ZIRCON_OK && custody_take_back(&mote->custody, flight)) {
        mote->cycles--;
        flight_free(flight);
    }
    return status == ZIRCON_OK;
}

static bool send_new_reading(struct mote *mote)
{
    struct motes *motes = mote->motes;
    const struct scenario *scenario = &motes->plan->scenario;
    uint32_t packet = motes->truth->nodes[mote->id].packets[mote->sensor.sent];
    uint8_t reading[ZIRCON_MAX_READING];
    size_t size = scenario_reading(scenario, packet, reading);
    struct zircon_stamp stamp = {.time = unix_seconds(scenario->packets[packet].time),
                                 .flags = motes->plan->options.confirm ? ZIRCON_CONFIRM : 0};
    /* Attackers on its first link see the packet before the node says which number it gave it. */
    truth_sent(motes->truth, packet, node_status(mote->node, (uint32_t)*motes->now).next_seq);
    if (!send_reading(mote, packet, reading, size, &stamp))
        return false;
    sensor_sent(&mote->sensor, reading, size, &stamp, *motes->now);
    return true;
}

static int64_t sooner(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/*
 * Sends the readings that are due, and returns when more may be. The radio wakes a congested one.
 */
static int64_t run_sensor(struct mote *mote)
{
    struct motes *motes = mote->motes;
    struct sensor *sensor = &mote->sensor;
    int64_t now = *motes->now;
    int64_t due = sensor_follow(sensor, mote->node, now);
    while (!radio_is_congested(motes->radio, mote->id)) {
        struct pending *again = sensor_repeat_due(sensor, now);
        if (!again && !sensor_reading_due(sensor, now)) {
            int64_t deadline = sensor_deadline(sensor);
            return deadline > now ? sooner(due, deadline) : due;
        }
        if (again ? !send_reading(mote, truth_find(motes->truth, mote->id, again->stamp.seq),
                                  again->reading.bytes, again->reading.size, &again->stamp)
                  : !send_new_reading(mote))
            return sooner(due, now + BUSY_MS);
        if (again)
            sensor_resent(sensor, now);
    }
    return due;
}

/* ---- Running ---- */

void mote_tick(struct mote *mote)
{
    struct motes *motes = mote->motes;
    if (is_dead(mote))
        return;
    node_set_time(mote->node, unix_seconds(*motes->now));
    int64_t due = run_sensor(mote);
    uint32_t wait = node_tick(mote->node, (uint32_t)*motes->now);
    if (mote->mesh)
        wait = zc_min(wait, zircon_mesh_tick(mote->mesh, (uint32_t)*motes->now));
    if (wait != UINT32_MAX)
        due = sooner(due, *motes->now + wait);
    wake_at(mote, due > *motes->now ? due : *motes->now + 1);

    /* The node does not say which packets it drops while it waits for the ledger. */
    if (mote->custody.newest && !node_status(mote->node, (uint32_t)*motes->now).held)
        custody_abandon(&mote->custody, NEVER);
    else if (mote->custody.newest)
        custody_abandon(&mote->custody, *motes->now - LONGEST_HOLD_MS);

    const struct energy_options *energy = &motes->plan->options.energy;
    struct energy_activity activity = mote_activity(mote);
    if (energy_used_j(energy, energy->model, &activity) >= mote->battery_j)
        mote_kill(mote, plan_mishap(motes->plan, MISHAP_BATTERY));
}

static uint8_t traits_of(const struct plan *plan, uint32_t node)
{
    return (uint8_t)(ZC_TRAIT_RELAY | (plan->paper ? ZC_TRAIT_PAPER : 0) |
                     (plan->options.encrypt ? ZC_TRAIT_ENCRYPTS : 0) |
                     (plan_is_on_demand(plan, node) ? ZC_TRAIT_ON_DEMAND : 0));
}

static void mote_fit(struct mote *mote)
{
    struct motes *motes = mote->motes;
    uint32_t load = motes->radio->forwarding->uplinks[mote->id].load;
    if (motes->plan->replayed_load[mote->id] > load)
        load = motes->plan->replayed_load[mote->id];
    /* In a mesh, no one knows what a node will come to carry. */
    if (motes->plan->mesh)
        load = zc_min(motes->plan->size, MESH_ROOM);
    if (is_dead(mote) || (mote->node && load <= 2 * mote->room))
        return;

    /* In a small network every relay has room for all, and so never starts again. */
    uint32_t least = motes->plan->size <= 256 ? motes->plan->size : MIN_ROOM;
    mote_close(mote);
    mote->room = load && load < least ? least : load;

    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    struct zc_enrolment enrolment = {
        .id = mote->id,
        .generation = GENERATION,
        .address = ip_address_of(mote->id),
        .epoch = 1,
        .traits = traits_of(motes->plan, mote->id),
    };
    (void)zc_identity_issue(identity, &motes->master, &enrolment);
    struct node_options options = options_for(mote);
    struct zircon_port port = {.read = read_state,
                               .write = write_state,
                               .send = send_datagram,
                               .answered = answered,
                               .context = mote};
    /* The identity, the storage and the sizes are all of our own making. */
    (void)node_open(&mote->node, &options, &port, identity, (uint32_t)*motes->now);
    mote->captor.core = node_core(mote->node);
    if (motes->plan->mesh) {
        struct zircon_mesh_config config = {broadcast, zc_round_ms(&motes->plan->options.link)};
        mote->mesh = allocate(1, sizeof *mote->mesh);
        (void)zircon_mesh_open(mote->mesh, &node_core(mote->node)->source, &config,
                               (uint32_t)*motes->now);
    }
    mote_tick(mote);
}

void motes_start(struct motes *motes, struct sim_radio *radio, struct attacks *attacks,
                 struct flights *flights, struct forwarding *forwarding)
{
    const struct plan *plan = radio->plan;
    *motes = (struct motes){
        .plan = plan,
        .truth = radio->truth,
        .radio = radio,
        .forwarding = forwarding,
        .flights = flights,
        .now = radio->now,
        .each = allocate(plan->size, sizeof *motes->each),
        .reroute_at = NEVER,
    };
    radio->sent = frame_sent;
    radio->sent_context = motes;
    (void)zc_cipher_load(&motes->master, &zircon_nettle_aes, &motes->master_key, plan->master);
    const struct energy_options *energy = &plan->options.energy;
    for (uint32_t node = 0; node < plan->size; node++) {
        bool relay = plan->first_uplinks[node].load || plan->replayed_load[node];
        motes->each[node] = (struct mote){
            .motes = motes,
            .id = node,
            .captor = {.attacks = attacks, .radio = radio, .node = node},
            .custody = {.truth = radio->truth, .node = node},
            .tick_at = NEVER,
            .battery_j = energy->battery_j * (relay ? 1 + energy->relay_extra : 1),
            .relay = relay,
        };
        sensor_start(&motes->each[node].sensor, plan, node);
    }
}

void motes_fit_routes(struct motes *motes)
{
    motes->reroute_at = NEVER;
    for (uint32_t node = 1; node < motes->plan->size; node++)
        mote_fit(&motes->each[node]);
}

void motes_stop(struct motes *motes)
{
    for (uint32_t node = 1; node < motes->plan->size; node++)
        mote_close(&motes->each[node]);
}

void motes_free(struct motes *motes)
{
    for (uint32_t node = 0; node < motes->plan->size; node++) {
        sensor_free(&motes->each[node].sensor);
        free(motes->each[node].mesh);
    }
    queue_free(&motes->timers);
    free(motes->each);
}

/* ---- Events ---- */

void motes_ring(struct motes *motes)
{
    struct mote *mote = queue_pop(&motes->timers);
    /* A timer that was brought forward leaves its old place in the queue. */
    if (mote->tick_at != *motes->now)
        return;
    mote->tick_at = NEVER;
    mote_tick(mote);
}

void mote_sense(struct mote *mote, uint32_t packet)
{
    if (is_dead(mote))
        return;
    truth_measured(mote->motes->truth, packet);
    mote->sensor.measured++;
    mote_tick(mote);
}

bool motes_are_done(const struct motes *motes)
{
    for (const struct mote *mote = motes->each + 1; mote < motes->each + motes->plan->size; mote++)
        if (!is_dead(mote) && !sensor_is_done(&mote->sensor))
            return false;
    return true;
}

void mote_receive(struct mote *mote, struct flight *flight)
{
    struct motes *motes = mote->motes;
    if (is_dead(mote)) {
        truth_loss(motes->truth, flight, motes->truth->nodes[mote->id].death, true);
        return;
    }
    if (zc_is_nudge(flight->bytes, flight->size))
        mote->sensor.nudges++;
    bool packet = flight->packet != NONE;
    if (packet) {
        flight->path[flight->visited++] = mote->id;
        if (!captured_receive(&mote->captor, flight))
            return;
        hold(mote, flight);
    }

    uint8_t datagram[ZIRCON_MAX_DATAGRAM];
    struct zircon_address from = address_of(flight->from);
    memcpy(datagram, flight->bytes, flight->size);
    node_set_time(mote->node, unix_seconds(*motes->now));
    motes->passing = !packet && flight->incident != NONE ? flight : NULL;
    enum zircon_status status = ZIRCON_OK;
    if (!mote->mesh ||
        !zircon_mesh_receive(mote->mesh, datagram, flight->size, &from, (uint32_t)*motes->now))
        status = node_receive(mote->node, datagram, flight->size, &from, (uint32_t)*motes->now);
    motes->passing = NULL;
    if (status == ZIRCON_REJECTED)
        truth_rejection(motes->truth, flight);

    bool refused = status != ZIRCON_OK;
    if (packet)
        refused = (refused || !waits_for_ledger(motes->plan)) &&
                  custody_take_back(&mote->custody, flight);
    if (refused)
        truth_refusal(motes->truth, flight);
    else if (!packet)
        flight_free(flight);
    mote_tick(mote);
}

struct energy_activity mote_activity(const struct mote *mote)
{
    const struct motes *motes = mote->motes;
    const struct radio_use *use = &motes->radio->use[mote->id];
    /* The run goes on after the last reading only to let the gateway finish. */
    int64_t end = is_dead(mote) ? motes->truth->nodes[mote->id].died_at : *motes->now;
    return (struct energy_activity){
        .cycles = mote->cycles,
        .forwarded = mote->forwarded,
        .sending_ms = use->sending_ms,
        .receiving_ms = use->receiving_ms,
        .alive_ms = (double)sooner(end, motes->plan->scenario.duration_ms),
        .listens = mote->room > 0,
    };
}
