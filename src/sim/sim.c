/* Joins the parts, and runs them in the order of time. Only this file moves the clock. */
#include "sim/sim.h"

#include "base/progress.h"
#include "core/beacon.h"
#include "sim/explain.h"
#include "sim/json.h"
#include "sim/report.h"
#include "sim/sink.h"
#include "sim/summary.h"

#include <stdlib.h>

enum {
    LONGEST_WAIT_MS = 3600000, /* for the last confirmations */
    FORMING_ROUNDS = 100,      /* for a mesh to form, */
    SETTLING_READINGS = 20,    /* and to learn its links */
};

/* Each part calls only those above it here. */
struct sim {
    int64_t now;
    int64_t kill_at; /* when the next node is to die; or NEVER */
    struct plan plan;
    struct flights flights;
    struct forwarding forwarding;
    struct truth truth;
    struct score score;
    struct attacks attacks;
    struct outsider outsider;
    struct sim_radio radio;
    struct motes motes;
    struct sink sink;
};

static void start_parts(struct sim *sim)
{
    forwarding_start(&sim->forwarding, &sim->plan);
    truth_start(&sim->truth, &sim->plan, &sim->forwarding, &sim->now);
    score_start(&sim->score, &sim->plan, &sim->truth);
    attacks_start(&sim->attacks, &sim->truth, &sim->now);
    outsider_start(&sim->outsider, &sim->attacks);
    radio_start(&sim->radio, &sim->truth, &sim->outsider, &sim->now);
    motes_start(&sim->motes, &sim->radio, &sim->attacks, &sim->flights, &sim->forwarding);
    sink_start(&sim->sink, &sim->radio, &sim->flights, &sim->score);
}

static void free_parts(struct sim *sim)
{
    sink_free(&sim->sink);
    motes_free(&sim->motes);
    radio_free(&sim->radio);
    outsider_free(&sim->outsider);
    attacks_free(&sim->attacks);
    score_free(&sim->score);
    truth_free(&sim->truth);
    forwarding_free(&sim->forwarding);
    flights_free(&sim->flights);
}

/* ---- Running ---- */

static void avoid_the_dead(struct sim *sim)
{
    for (uint32_t node = 1; node < sim->plan.size; node++)
        if (truth_is_dead(&sim->truth, node))
            forwarding_avoid(&sim->forwarding, node);
}

static void reroute(struct sim *sim)
{
    avoid_the_dead(sim);
    if (!sim->plan.mesh)
        forwarding_rebuild(&sim->forwarding);
    motes_fit_routes(&sim->motes);
}

/* Kills the nodes whose time has come, and notes when the next one's comes. */
static void kill_due(struct sim *sim)
{
    sim->kill_at = NEVER;
    for (uint32_t i = 0; i < sim->plan.fault_count; i++) {
        const struct fault *fault = &sim->plan.faults[i];
        if (fault->kind == FAULT_DIE && fault->from_ms <= sim->now)
            mote_kill(&sim->motes.each[fault->node], i);
        else if (fault->kind == FAULT_DIE && fault->from_ms < sim->kill_at)
            sim->kill_at = fault->from_ms;
    }
}

static void land(struct sim *sim, struct flight *flight)
{
    if (flight->retrying) {
        radio_retry(&sim->radio, flight);
    } else if (flight->unsent) {
        flight->unsent = false;
        radio_forward(&sim->radio, flight, flight->to);
    } else if (flight->to == SINK) {
        sink_receive(&sim->sink, flight);
    } else {
        mote_receive(&sim->motes.each[flight->to], flight);
    }
}

/* A node's readings wait while its transmitter is busy. */
static void ring_radio(struct sim *sim)
{
    uint32_t node = radio_ring(&sim->radio);
    if (node != SINK && !radio_is_congested(&sim->radio, node))
        mote_tick(&sim->motes.each[node]);
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* Runs all that is due before `end`, but for new readings. */
static void run_until(struct sim *sim, int64_t end)
{
    for (;;) {
        int64_t landing = flights_next_landing(&sim->flights);
        int64_t ringing = motes_next_timer(&sim->motes);
        int64_t turn = radio_next_timer(&sim->radio);
        int64_t at_sink = earlier(sim->sink.tick_at, sim->sink.commit_at);
        int64_t change = earlier(sim->kill_at, sim->motes.reroute_at);
        sim->now = earlier(earlier(earlier(landing, ringing), turn),
                           earlier(earlier(at_sink, change), end));
        if (sim->now == landing)
            land(sim, flights_land(&sim->flights));
        else if (sim->now == ringing)
            motes_ring(&sim->motes);
        else if (sim->now == turn)
            ring_radio(sim);
        else if (sim->now == sim->sink.commit_at)
            sink_commit(&sim->sink);
        else if (sim->now == sim->sink.tick_at)
            sink_tick(&sim->sink);
        else if (sim->now == sim->kill_at)
            kill_due(sim);
        else if (sim->now == sim->motes.reroute_at)
            reroute(sim);
        else
            return;
    }
}

static void wind_down(struct sim *sim)
{
    const struct plan *plan = &sim->plan;
    int64_t round_trip = plan_round_trip_ms(plan, plan->longest_route);
    run_until(sim, plan->scenario.duration_ms);
    while (!motes_are_done(&sim->motes) && sim->now < plan->scenario.duration_ms + LONGEST_WAIT_MS)
        run_until(sim, sim->now + round_trip);

    /*
     * The last packet must arrive, then the gap before it be called a loss, then its records come.
     */
    int64_t timeout = sink_counters(&sim->sink).loss_timeout_ms;
    int64_t slowest = timeout > plan->timing.batch_ms ? timeout : plan->timing.batch_ms;
    run_until(sim, sim->now + 3 * slowest + round_trip);
}

/* Sends the readings that are measured up to `end`. `progress` may be NULL. */
static void run_readings(struct sim *sim, int64_t end, struct progress *progress)
{
    const struct scenario *scenario = &sim->plan.scenario;
    kill_due(sim);
    reroute(sim);
    for (uint32_t i = 0; i < scenario->packet_count && scenario->packets[i].time <= end; i++) {
        run_until(sim, scenario->packets[i].time);
        mote_sense(&sim->motes.each[scenario->packets[i].source], i);
        if (progress)
            progress_update(progress, i);
    }
}

static void stop(struct sim *sim)
{
    sink_stop(&sim->sink);
    motes_stop(&sim->motes);
    radio_stop(&sim->radio);
    if (sim->plan.mesh) {
        avoid_the_dead(sim);
        forwarding_settle(&sim->forwarding);
    }
}

void sim_run(struct sim *sim)
{
    struct progress progress;
    progress_start(&progress, "packets simulated", sim->plan.scenario.packet_count);
    run_readings(sim, NEVER, &progress);
    wind_down(sim);
    stop(sim);
    score_finish(&sim->score);
    progress_clear(&progress);
}

/* ---- Setting up ---- */

/*
 * A fault that names no node belongs at a relay that is busy in the tree which the mesh will form.
 * So the start of the run is played once without faults.
 */
static bool rehearse_mesh(struct plan *plan, struct error *error)
{
    struct sim *rehearsal = allocate(1, sizeof *rehearsal);
    rehearsal->plan = *plan;
    rehearsal->plan.faults += plan->fault_count; /* which leaves the mishaps */
    rehearsal->plan.fault_count = 0;
    start_parts(rehearsal);
    int64_t round_ms = zc_round_ms(&plan->options.link);
    int64_t end =
        FORMING_ROUNDS * round_ms + SETTLING_READINGS * (int64_t)plan->options.interval_ms;
    run_readings(rehearsal, end, NULL);
    run_until(rehearsal, end);
    stop(rehearsal);
    bool ok = plan_adopt_routes(plan, rehearsal->forwarding.uplinks, error);
    free_parts(rehearsal);
    free(rehearsal);
    return ok;
}

struct sim *sim_new(const struct sim_options *options, struct error *error)
{
    struct sim *sim = allocate(1, sizeof *sim);
    bool ok = plan_make(&sim->plan, options, error);
    if (!options->quiet)
        say_input(&sim->plan.scenario);
    if (!ok || (sim->plan.mesh && !rehearse_mesh(&sim->plan, error))) {
        plan_free(&sim->plan);
        free(sim);
        return NULL;
    }
    start_parts(sim);
    return sim;
}

void sim_free(struct sim *sim)
{
    free_parts(sim);
    plan_free(&sim->plan);
    free(sim);
}

/* ---- Telling ---- */

static struct results results_of(const struct sim *sim)
{
    return (struct results){
        &sim->plan,  sim->forwarding.uplinks,  sim->motes.each, &sim->radio, &sim->truth,
        &sim->score, sink_counters(&sim->sink)};
}

void sim_explain(const struct sim *sim)
{
    struct results results = results_of(sim);
    explain_mistakes(&results);
}

void sim_summary(const struct sim *sim, struct buffer *out)
{
    struct results results = results_of(sim);
    summary_write(&results, out);
}

void sim_json(const struct sim *sim, struct buffer *out)
{
    struct results results = results_of(sim);
    results_json(&results, out);
}

void sim_report(const struct sim *sim, struct buffer *out)
{
    struct results results = results_of(sim);
    report_write(&results, out);
}
