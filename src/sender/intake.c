#include "sender/intake.h"

#include "base/clock.h"
#include "base/memory.h"
#include "sender/spool.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    STEP_READINGS = 1024, /* between two looks at the links */
    COUNT_MS = 1000,      /* between two looks at what the kernel has dropped */
    COMPLAINT_MS = 60000,
    DRAIN_MS = 500, /* at a stop, for what the kernel has queued */
};

/* Readings that were lost for one cause. */
struct drop_tally {
    const char *cause;
    uint64_t count, told;
    int64_t quiet_until;
};

struct intake {
    struct station *station;
    struct intake_options options;
    struct outcomes *outcomes;
    struct sender_input *input;
    struct spool *spool; /* optional */
    struct input_reading reading;

    struct drop_tally full, overflowed;
    int64_t count_at;
};

static void on_saved(void *context, uint64_t line)
{
    outcomes_add(context, (struct outcome_report){.outcome = OUTCOME_SPOOLED, .line = line});
}

static bool open_spool(struct intake *intake, struct error *error)
{
    const struct spool_options options = {intake->options.spool_size, on_saved, intake->outcomes};
    intake->spool = spool_open(intake->station, intake->input, &options, error);
    if (!intake->spool)
        return false;
    struct spool_status spool = spool_status(intake->spool);
    if (spool.waiting)
        say("%" PRIu64 " readings of an earlier run wait in %s, and go first", spool.waiting,
            spool.path);
    if (spool.dropped && input_status(intake->input).endless)
        say("earlier runs have dropped %" PRIu64 " readings in all", spool.dropped);
    return true;
}

struct intake *intake_open(struct station *station, const struct input_settings *settings,
                           const struct intake_options *options, struct outcomes *outcomes,
                           struct error *error)
{
    if (!options->spool_size && !spool_check_unused(&station->keyfile, error))
        return NULL;
    struct intake *intake = allocate(1, sizeof *intake);
    *intake = (struct intake){
        .station = station,
        .options = *options,
        .outcomes = outcomes,
        .input = input_open(settings, &station->keyfile, station->loop, outcomes, error),
        .full.cause = "the spool is full; bring the gateway back, or raise --spool-size",
        .overflowed.cause =
            options->spool_size
                ? "the UDP port's buffer was full; raise net.core.rmem_max"
                : "the UDP port's buffer was full; use --confirm with a spool, or a "
                  "higher --rate",
    };
    if (intake->input && (!options->spool_size || open_spool(intake, error)))
        return intake;
    input_close(intake->input);
    free(intake);
    return NULL;
}

/* ---- Drops ---- */

static void tell(struct drop_tally *tally)
{
    if (tally->count > tally->told)
        say("%" PRIu64 " readings dropped so far: %s", tally->count, tally->cause);
    tally->told = tally->count;
}

/* Returns when to call again. */
static int64_t tell_if_due(struct drop_tally *tally, int64_t now)
{
    if (tally->count == tally->told)
        return INT64_MAX;
    if (now < tally->quiet_until)
        return tally->quiet_until;
    tell(tally);
    tally->quiet_until = now + COMPLAINT_MS;
    return INT64_MAX;
}

static void count_overflow(struct intake *intake)
{
    uint64_t more = input_count_overflow(intake->input);
    intake->overflowed.count += more;
    if (intake->spool)
        spool_count_drops(intake->spool, more);
}

/* ---- Taking readings ---- */

static const struct input_reading *next_input(struct intake *intake)
{
    const struct input_reading *next =
        outcomes_are_backed_up(intake->outcomes) ? NULL : input_peek(intake->input);
    if (!next)
        return NULL;
    intake->reading = *next;
    if (intake->options.no_clock)
        intake->reading.stamp.time = 0;
    else if (!next->stamp.time)
        intake->reading.stamp.time = intake->station->unix_s;
    return &intake->reading;
}

/*
 * A file or a pipe can wait for room. A port cannot, and a broker would drop messages in silence.
 */
static bool spool_one(struct intake *intake)
{
    enum spool_room room = spool_room(intake->spool);
    if (room == SPOOL_BUSY || (room == SPOOL_FULL && !input_status(intake->input).endless))
        return false;
    const struct input_reading *reading = next_input(intake);
    if (!reading)
        return false;
    if (room == SPOOL_OPEN) {
        spool_add(intake->spool, reading);
    } else {
        intake->full.count++;
        spool_count_drops(intake->spool, 1);
        outcomes_add(intake->outcomes,
                     (struct outcome_report){.outcome = OUTCOME_DROPPED, .line = reading->line});
    }
    input_advance(intake->input);
    return true;
}

static int64_t sooner(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static int64_t step_spool(struct intake *intake)
{
    unsigned count = 0;
    while (count < STEP_READINGS && spool_one(intake))
        count++;
    enum spool_room room = spool_room(intake->spool);
    bool had_reading = spool_peek(intake->spool);
    int64_t deadline = spool_step(intake->spool);
    if (!spool_status(intake->spool).unsaved)
        input_acknowledge(intake->input);

    bool has_reading_again = !had_reading && spool_peek(intake->spool);
    bool more = count == STEP_READINGS || spool_room(intake->spool) != room || has_reading_again;
    return more ? intake->station->now : deadline;
}

int64_t intake_step(struct intake *intake)
{
    int64_t now = intake->station->now;
    int64_t deadline = INT64_MAX;
    if (intake->spool)
        deadline = step_spool(intake);
    else
        input_acknowledge(intake->input);

    if (now >= intake->count_at) {
        count_overflow(intake);
        intake->count_at = now + COUNT_MS;
    }
    if (input_may_have_overflowed(intake->input))
        deadline = sooner(deadline, intake->count_at);
    return sooner(deadline,
                  sooner(tell_if_due(&intake->full, now), tell_if_due(&intake->overflowed, now)));
}

const struct input_reading *intake_peek(struct intake *intake)
{
    return intake->spool ? spool_peek(intake->spool) : next_input(intake);
}

void intake_advance(struct intake *intake)
{
    if (intake->spool)
        spool_advance(intake->spool);
    else
        input_advance(intake->input);
}

void intake_settle(struct intake *intake, unsigned outcome, uint64_t line, uint32_t seq)
{
    bool earlier = intake->spool && spool_remove_oldest(intake->spool);
    outcomes_add(intake->outcomes, (struct outcome_report){outcome, line, seq, earlier});
}

struct intake_status intake_status(const struct intake *intake)
{
    struct spool_status spool =
        intake->spool ? spool_status(intake->spool) : (struct spool_status){0};
    struct input_status input = input_status(intake->input);
    return (struct intake_status){input, input.ended && !spool.waiting, spool.failed};
}

/* ---- The end ---- */

static bool save_rest(struct intake *intake)
{
    int64_t end = steady_ms() + DRAIN_MS;
    while (input_status(intake->input).endless && steady_ms() < end && spool_one(intake))
        continue;
    count_overflow(intake);
    if (spool_flush(intake->spool))
        input_acknowledge(intake->input);

    struct spool_status spool = spool_status(intake->spool);
    if (spool.unsaved)
        say("the last %" PRIu64 " readings could not be saved", spool.unsaved);
    if (spool.waiting > spool.unsaved)
        say("%" PRIu64 " %s in %s; run the same command to go on", spool.waiting - spool.unsaved,
            spool.waiting - spool.unsaved == 1 ? "reading waits" : "readings wait", spool.path);
    return !spool.waiting && !spool.failed;
}

static bool say_rest(struct intake *intake)
{
    struct input_status input = input_status(intake->input);
    const struct input_reading *rest = input_peek(intake->input);
    if (!rest)
        return false;
    const char *unit = input.endless ? "message" : "line";
    say("%s: %s %" PRIu64 " and all after it",
        intake->spool && input.path ? "left for the next run" : "not sent", unit, rest->line);
    return true;
}

bool intake_close(struct intake *intake)
{
    bool whole = !intake->spool || save_rest(intake);
    if (say_rest(intake))
        whole = false;
    count_overflow(intake);
    tell(&intake->full);
    tell(&intake->overflowed);
    whole = whole && !intake->full.count && !intake->overflowed.count;
    input_close(intake->input);
    spool_close(intake->spool);
    free(intake);
    return whole;
}
