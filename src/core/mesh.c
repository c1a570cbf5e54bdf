/*
 * Choosing a parent. Three rules keep that safe:
 *
 * - Only an offer, which repeats this node's latest challenge, can become the parent. Any other
 *   beacon is at most a reason to call.
 * - A parent is kept for as long as the gateway's sealed results say that packets arrive.
 * - A node that has lost its route advertises none until the gateway has answered over the new one.
 */
#include "core/beacon.h"
#include "core/bytes.h"
#include "core/penalties.h"
#include "core/probe.h"
#include "core/report.h"
#include "core/state.h"

enum {
    DEFAULT_PROBE_EVERY = 24,
    PROBE_TRIES = 4,
    MISSES_TO_FAIL = 3,

    /* Costs. */
    UNTRIED_LINK = 3 * ZC_TRANSMISSION / 2,
    HYSTERESIS = 3 * ZC_TRANSMISSION / 2,
    POOR_LINK = 3 * ZC_TRANSMISSION,
    MISSED_FRAME = 12 * ZC_TRANSMISSION, /* it stands for a lost packet */
    POSSIBLE_LOOP = 64 * ZC_TRANSMISSION,

    /* Waits, in rounds. */
    CALL_SPACING = 2,
    PARENTS_REPAIR = 6, /* a parent that has lost its route may find another in this time */
    PROBE_SPACING = 4,  /* which bounds what replayed calls and a fast source can cost */

    CALLS_BEFORE_LOOPS = 3, /* by then the nodes behind this one know that it has no route */
    MAX_LOST_DOUBLINGS = 7,
};

/* A number that only this node can predict. No message or state is as short as this input. */
static uint32_t draw(struct zircon_mesh *mesh)
{
    uint8_t bytes[ZC_TAG_SIZE];
    zc_put32(bytes, mesh->node->boot);
    zc_put32(bytes + 4, ++mesh->counter);
    (void)zc_cmac(&mesh->node->seal.mac, bytes, sizeof bytes, bytes);
    return zc_get32(bytes);
}

static uint32_t own_cost(const struct zircon_mesh *mesh)
{
    if (!mesh->answered)
        return ZC_NO_ROUTE;
    return zc_min(mesh->parent.cost + mesh->link_cost, ZC_NO_ROUTE);
}

/* Whether it has a parent that works, or one that it is still trying. */
static bool has_hope(const struct zircon_mesh *mesh)
{
    return mesh->parent.cost != ZC_NO_ROUTE;
}

/* ---- Calls and beacons going out ---- */

static void broadcast(struct zircon_mesh *mesh, enum zc_type type, const uint32_t *challenges,
                      size_t count)
{
    const struct zircon_source *node = mesh->node;
    struct zircon_advert advert = mesh->parent;
    advert.id = node->id;
    advert.boot = node->boot;
    advert.counter = ++mesh->counter;
    advert.cost = own_cost(mesh);
    zc_path_add(advert.path, mesh->parent.id);

    uint8_t datagram[ZC_MAX_BEACON];
    size_t size = zc_beacon_write(datagram, &node->network[zc_source_slot(node)],
                                  node->standing.epoch, type, &advert, challenges, count);
    if (size)
        mesh->config.broadcast(node->port->context, datagram, size);
}

static void announce(struct zircon_mesh *mesh, uint32_t now)
{
    broadcast(mesh, ZC_BEACON, mesh->announcer.echoes, mesh->announcer.echo_count);
    zc_announcer_sent(&mesh->announcer, mesh->config.round_ms, draw(mesh), now);
}

static void announce_soon(struct zircon_mesh *mesh, uint32_t now)
{
    zc_announce_soon(&mesh->announcer, mesh->config.round_ms, draw(mesh), now);
}

/* Calls once `rounds` have passed since the last call, unless an earlier call is planned. */
static void plan_call(struct zircon_mesh *mesh, uint32_t rounds, uint32_t now)
{
    if (mesh->calling)
        return;
    uint32_t round_ms = mesh->config.round_ms;
    uint32_t wait = zc_max(rounds * round_ms, now - mesh->called_at) + draw(mesh) % round_ms;
    if (!mesh->wants_call || wait < mesh->call_wait)
        mesh->call_wait = wait;
    mesh->wants_call = true;
}

static void plan_call_for_better(struct zircon_mesh *mesh, uint32_t now)
{
    plan_call(mesh, (uint32_t)CALL_SPACING << mesh->calls, now);
}

static void call(struct zircon_mesh *mesh, uint32_t now)
{
    mesh->wants_call = false;
    mesh->hello_odds = 0;
    mesh->calling = true;
    mesh->called_at = now;
    /* Offers may be waiting behind other frames, so after calls in vain it listens for longer. */
    mesh->call_wait = mesh->config.round_ms << mesh->calls / 4;
    mesh->best_score = ZC_NO_ROUTE;
    if (mesh->calls < ZC_MAX_DOUBLINGS)
        mesh->calls++;
    mesh->challenge = draw(mesh);
    broadcast(mesh, ZC_CALL, &mesh->challenge, 1);
}

/* ---- Taking and leaving a parent ---- */

static uint32_t score(const struct zircon_mesh *mesh, const struct zircon_advert *advert)
{
    uint32_t sum = advert->cost + UNTRIED_LINK + zc_penalty_of(&mesh->penalties, advert);
    if (mesh->node->in_relay && zc_path_may_hold(advert->path, mesh->node->id))
        sum += mesh->calls >= CALLS_BEFORE_LOOPS ? POSSIBLE_LOOP : ZC_NO_ROUTE;
    return sum;
}

static bool beats_parent(const struct zircon_mesh *mesh, uint32_t score)
{
    return score + HYSTERESIS < mesh->parent.cost + mesh->link_cost && score < ZC_NO_ROUTE;
}

static void take_best(struct zircon_mesh *mesh, uint32_t now)
{
    mesh->moves++;
    if (has_hope(mesh) && mesh->link_cost > UNTRIED_LINK)
        zc_penalty_set(&mesh->penalties, mesh->parent.id,
                       (uint8_t)zc_min(mesh->link_cost, ZC_FAILURE_PENALTY / 2));
    mesh->answered &= has_hope(mesh);
    mesh->parent = mesh->best;
    mesh->parent_address = mesh->best_address;
    mesh->link_cost = UNTRIED_LINK;
    mesh->misses = 0;
    mesh->announced_cost = 0; /* the path has changed, whatever the cost */
    /* As if the last probe was long ago. */
    mesh->prober = (struct zircon_prober){.at_once = true, .sent_at = now - UINT32_C(0x40000000)};
}

/* Until there is another, what the node sends still goes to this one: it may be mended. */
static void leave_parent(struct zircon_mesh *mesh, uint8_t penalty, uint32_t now)
{
    zc_penalty_set(&mesh->penalties, mesh->parent.id, penalty);
    mesh->answered = false;
    mesh->parent.cost = ZC_NO_ROUTE;
    mesh->prober.tries = 0;
    plan_call(mesh, UINT32_C(1) << zc_min(mesh->calls, MAX_LOST_DOUBLINGS), now);
}

static void end_round(struct zircon_mesh *mesh, uint32_t now)
{
    mesh->calling = false;
    if (beats_parent(mesh, mesh->best_score)) {
        take_best(mesh, now);
    } else if (!has_hope(mesh)) {
        /* If nobody has a route, the fault was not the parent's. */
        leave_parent(mesh, mesh->hello_odds ? ZC_FAILURE_PENALTY : 0, now);
    }
}

/* ---- What comes in ---- */

/* It cannot be checked, so all that it may cause is a beacon, a probe or a hello. */
static void hear_other_key(struct zircon_mesh *mesh, bool is_call, uint8_t label,
                           const struct zircon_address *from, uint32_t now)
{
    if (is_call) {
        announce_soon(mesh, now); /* this shows the caller that its key is outdated */
    } else if (has_hope(mesh)) {
        /* A revoked parent passes no key on, so each new key is a reason to look. */
        mesh->prober.at_once |= mesh->other_label != label;
        mesh->other_label = label;
    } else if (mesh->calling && (draw(mesh) & mesh->hello_odds) == 0) {
        /* The first neighbour may be a liar, so a few others are asked too. */
        mesh->hello_odds = (uint8_t)(4 * mesh->hello_odds + 3);
        mesh->detour = from;
        (void)zircon_hello(mesh->node);
        mesh->detour = NULL;
    }
}

static void hear_call(struct zircon_mesh *mesh, const struct zircon_advert *caller,
                      const uint8_t *datagram, uint32_t now)
{
    uint32_t cost = own_cost(mesh);
    if (!mesh->node->in_relay || cost == ZC_NO_ROUTE)
        return;
    /* A node behind this one has lost its route, and the fault may lie further on. */
    if (caller->cost == ZC_NO_ROUTE && zc_path_may_hold(caller->path, mesh->node->id))
        mesh->prober.at_once = true;
    if (cost + UNTRIED_LINK + HYSTERESIS >= caller->cost)
        return;
    if (zc_announcer_add(&mesh->announcer, datagram))
        announce(mesh, now);
    else if (mesh->announcer.echo_count == 1)
        announce_soon(mesh, now);
}

static bool is_later(const struct zircon_advert *a, const struct zircon_advert *b)
{
    return a->boot == b->boot ? a->counter > b->counter : a->boot > b->boot;
}

static void hear_parent(struct zircon_mesh *mesh, const struct zircon_advert *advert, uint32_t now)
{
    bool was_lost = !has_hope(mesh);
    mesh->parent = *advert;
    if (was_lost != has_hope(mesh) || mesh->calling)
        return;
    /* The parent has lost its route, or has found one again. */
    mesh->wants_call = false;
    mesh->prober.tries = 0;
    mesh->called_at = now;
    if (!was_lost)
        plan_call(mesh, PARENTS_REPAIR, now);
}

static void hear_beacon(struct zircon_mesh *mesh, const struct zircon_advert *advert, bool is_offer,
                        const struct zircon_address *from, uint32_t now)
{
    uint32_t its_score = score(mesh, advert);
    if (!beats_parent(mesh, its_score))
        return;
    if (is_offer && its_score < mesh->best_score) {
        mesh->best_score = its_score;
        mesh->best = *advert;
        mesh->best_address = *from;
    } else if (has_hope(mesh)) {
        plan_call_for_better(mesh, now);
    } else if (!mesh->answered) {
        plan_call(mesh, (uint32_t)CALL_SPACING << mesh->calls / 8, now);
    }
}

static void take_result(struct zircon_mesh *mesh, enum zc_probe_outcome outcome, uint32_t now)
{
    if (outcome == ZC_PROBE_FAILED) {
        leave_parent(mesh, ZC_FAILURE_PENALTY, now);
        return;
    }
    mesh->answered = true;
    if (outcome != ZC_PROBE_PASSED)
        return;
    mesh->calls /= 2;
    zc_penalties_fade(&mesh->penalties);
    /* A source that sleeps hears no beacon of a better neighbour. */
    if (mesh->link_cost > POOR_LINK)
        plan_call_for_better(mesh, now);
}

bool zircon_mesh_receive(struct zircon_mesh *mesh, const uint8_t *datagram, size_t size,
                         const struct zircon_address *from, uint32_t now)
{
    const struct zircon_source *node = mesh->node;
    if (!zc_beacon_is_shaped(datagram, size)) {
        enum zc_probe_outcome outcome = zc_prober_receive(&mesh->prober, node, datagram, size);
        if (outcome != ZC_PROBE_NOTHING)
            take_result(mesh, outcome, now);
        return false;
    }

    struct zc_mark mark;
    bool labelled = zc_source_read_label(node, datagram, size, &mark) == ZIRCON_OK;
    if (labelled && !zc_beacon_is_marked(&mark))
        return false;
    bool is_call = datagram[ZC_TYPE_AT] == ZC_CALL;
    /* The key before the present one is no proof here: a node that was just revoked has it. */
    if (!labelled || mark.clear != zc_label_of_epoch(node->standing.epoch)) {
        hear_other_key(mesh, is_call, datagram[size - 1], from, now);
        return true;
    }

    struct zircon_advert advert;
    zc_beacon_read(datagram, &mark, &advert);
    bool is_offer = mesh->calling && zc_beacon_repeats(datagram, size, mesh->challenge);
    bool is_parent = mesh->answered && advert.id == mesh->parent.id;
    /* A source may have slept through later beacons, so to it only an offer is news. */
    if (is_parent && (is_offer || (node->in_relay && is_later(&advert, &mesh->parent))))
        hear_parent(mesh, &advert, now);
    if (is_call)
        hear_call(mesh, &advert, datagram, now);
    else if (!is_parent)
        hear_beacon(mesh, &advert, is_offer, from, now);
    return true;
}

void zircon_mesh_sent(struct zircon_mesh *mesh, const struct zircon_address *to, unsigned attempts,
                      bool acknowledged)
{
    if (!zc_equal(to->bytes, mesh->parent_address.bytes, sizeof to->bytes))
        return;
    uint32_t cost = attempts * ZC_TRANSMISSION;
    if (acknowledged) {
        mesh->misses = 0;
    } else {
        cost = MISSED_FRAME;
        mesh->misses++;
        mesh->prober.at_once = true;
    }
    mesh->link_cost = (7 * mesh->link_cost + cost) / 8;
}

/* ---- Time ---- */

static uint32_t tick_probes(struct zircon_mesh *mesh, uint32_t now)
{
    struct zircon_prober *prober = &mesh->prober;
    if (!has_hope(mesh) || !(prober->tries || zc_prober_is_due(prober, mesh->config.probe_every)))
        return UINT32_MAX;

    /*
     * The first try waits a round, and half a round for each transmission. Later ones wait longer.
     */
    uint32_t patience = 1U + mesh->parent.cost / (2U * ZC_TRANSMISSION);
    uint32_t rounds = prober->tries ? prober->tries * patience : PROBE_SPACING;
    uint32_t wait = zc_remaining(now, prober->sent_at, rounds * mesh->config.round_ms);
    if (mesh->misses >= MISSES_TO_FAIL || (!wait && prober->tries == PROBE_TRIES)) {
        leave_parent(mesh, ZC_FAILURE_PENALTY, now);
        return UINT32_MAX;
    }
    if (wait)
        return wait;
    zc_prober_send(prober, mesh->node, (uint8_t)mesh->moves, draw(mesh), now);
    return mesh->config.round_ms;
}

static uint32_t tick_beacons(struct zircon_mesh *mesh, uint32_t now)
{
    uint32_t cost = own_cost(mesh);
    uint32_t announced = mesh->announced_cost;
    if (zc_max(cost, announced) - zc_min(cost, announced) > HYSTERESIS + announced / 4) {
        mesh->announced_cost = cost;
        mesh->announcer.doublings = 0;
        announce_soon(mesh, now);
    }
    if (zc_reached(now, mesh->announcer.due))
        announce(mesh, now);
    return mesh->announcer.due - now;
}

uint32_t zircon_mesh_tick(struct zircon_mesh *mesh, uint32_t now)
{
    const struct zircon_source *node = mesh->node;
    if (node->standing.revoked)
        return UINT32_MAX;
    /* The first tick comes here too. */
    if (mesh->epoch != node->standing.epoch) {
        mesh->epoch = node->standing.epoch;
        announce_soon(mesh, now);
        if (!has_hope(mesh))
            plan_call(mesh, 0, now);
    }

    if (mesh->calling && now - mesh->called_at >= mesh->call_wait)
        end_round(mesh, now);
    uint32_t wait = tick_probes(mesh, now);
    if (mesh->wants_call && now - mesh->called_at >= mesh->call_wait)
        call(mesh, now);
    if (mesh->calling || mesh->wants_call)
        wait = zc_min(wait, mesh->called_at + mesh->call_wait - now);
    if (node->in_relay && mesh->moves)
        return zc_min(wait, tick_beacons(mesh, now));
    mesh->announcer.due = now;
    return wait;
}

/* ---- The node's side ---- */

const struct zircon_address *zircon_mesh_parent(const struct zircon_mesh *mesh)
{
    return own_cost(mesh) == ZC_NO_ROUTE ? NULL : &mesh->parent_address;
}

bool zircon_mesh_is_listening(const struct zircon_mesh *mesh)
{
    return (mesh->calling || mesh->prober.tries) && !mesh->node->standing.revoked;
}

bool zircon_mesh_send(struct zircon_mesh *mesh, const uint8_t *datagram, size_t size)
{
    if (!mesh->moves && !mesh->detour)
        return false;
    if (!zc_message_version(datagram, size))
        zc_prober_note(&mesh->prober, mesh->node, datagram, size, draw(mesh));
    const struct zircon_port *port = mesh->node->port;
    port->send(port->context, mesh->detour ? mesh->detour : &mesh->parent_address, datagram, size);
    return true;
}

enum zircon_status zircon_mesh_open(struct zircon_mesh *mesh, struct zircon_source *node,
                                    const struct zircon_mesh_config *config, uint32_t now)
{
    if (!config->broadcast || config->round_ms > ZC_MAX_ROUND_MS ||
        node->traits & (ZC_TRAIT_ONE_WAY | ZC_TRAITS_OF_OTHER_PROFILES))
        return ZIRCON_INVALID;

    memset(mesh, 0, sizeof *mesh);
    mesh->node = node;
    mesh->config = *config;
    if (!config->round_ms)
        mesh->config.round_ms = ZC_DEFAULT_ROUND_MS;
    if (!config->probe_every)
        mesh->config.probe_every = DEFAULT_PROBE_EVERY;
    mesh->parent.cost = ZC_NO_ROUTE;
    mesh->called_at = now;
    /* Unless this boot is counted for good, the next would repeat its challenges. */
    return node->boot_saved ? ZIRCON_OK : zc_state_release(node);
}
