#include "sender/sender.h"

#include "base/progress.h"
#include "sender/greeting.h"
#include "sender/line_set.h"
#include "sender/window.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum {
    USUAL_RATE = 1000,
    USUAL_TIMEOUT_MS = 30000,
    BURST_MS = 20,       /* how much of its pace a late sender may make up at once */
    STEP_READINGS = 256, /* between two looks at what has come in */
    WORRY_MS = 3000,
    LINGER_MS = 1000,
    BUSY_MS = 10,
    /* What can become of a reading: enum zircon_outcome, or this. */
    UNCONFIRMED = ZIRCON_REVOKED + 1,
    FATES,
};

static const char *const fate_names[FATES] = {
    [ZIRCON_STALE] = "refused as older than the gateway's --max-age",
    [ZIRCON_REUSED] = "refused, as their numbers were used before (enrol the node again)",
    [ZIRCON_REVOKED] = "refused, as the node or a relay on its path is revoked",
    [UNCONFIRMED] = "unconfirmed",
};

struct sender {
    struct station *station;
    struct sender_settings settings;
    struct sender_input *input;
    struct send_window *window; /* with `confirm` */
    struct greeting greeting;
    struct progress progress;

    double credit; /* readings that the pace allows now */
    int64_t credit_ms;
    int64_t deadline;
    uint64_t sent, stored;
    struct line_set troubles[FATES];
    unsigned last_fate;
    bool worried, stopping, gave_up;
};

static void on_answer(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome)
{
    struct sender *sender = context;
    if (sender->window && outcome <= ZIRCON_REVOKED)
        window_answer(sender->window, seq, count, outcome, sender->station->now);
}

struct sender *sender_new(struct station *station, const struct sender_settings *settings,
                          struct error *error)
{
    if (settings->confirm && station->status.one_way) {
        error_set(error, true, "%s is one-way, and hears no answers; leave out --confirm",
                  station->keyfile.name);
        return NULL;
    }
    struct sender_input *input =
        input_open(&settings->input, &station->keyfile, station->loop, error);
    if (!input)
        return NULL;

    struct sender *sender = allocate(1, sizeof *sender);
    *sender = (struct sender){.station = station, .settings = *settings, .input = input};
    if (settings->confirm)
        sender->window = window_new();
    else if (settings->rate == 0)
        sender->settings.rate = USUAL_RATE;
    if (settings->timeout_ms == SENDER_USUAL_TIMEOUT)
        sender->settings.timeout_ms = input_status(input).endless ? 0 : USUAL_TIMEOUT_MS;
    sender->credit = 1;
    sender->credit_ms = station->now;
    progress_start(&sender->progress, settings->confirm ? "readings stored" : "readings sent", 0);
    station->answered = on_answer;
    station->answered_context = sender;
    return sender;
}

static void wake_by(struct sender *sender, int64_t deadline)
{
    if (deadline < sender->deadline)
        sender->deadline = deadline;
}

/* ---- Sending ---- */

static bool pace_allows(struct sender *sender)
{
    double per_ms = sender->settings.rate / 1000;
    if (per_ms == 0)
        return true;
    int64_t now = sender->station->now;
    sender->credit += (double)(now - sender->credit_ms) * per_ms;
    sender->credit = fmin(sender->credit, 1 + BURST_MS * per_ms);
    sender->credit_ms = now;
    if (sender->credit < 1)
        wake_by(sender, now + (int64_t)ceil((1 - sender->credit) / per_ms));
    return sender->credit >= 1;
}

static bool went_out(struct sender *sender, enum zircon_status status)
{
    if (status == ZIRCON_OK) {
        sender->credit--;
    } else if (status == ZIRCON_BUSY) {
        wake_by(sender, sender->station->now + BUSY_MS);
    } else {
        struct error error;
        station_fail(sender->station, status, &error);
        progress_clear(&sender->progress);
        say("%s", error.text);
        sender->gave_up = true;
    }
    return status == ZIRCON_OK;
}

static bool send_again(struct sender *sender, struct pending *pending)
{
    struct station *station = sender->station;
    if (!went_out(sender, node_resend(station->node, pending->reading.bytes, pending->reading.size,
                                      &pending->stamp, (uint32_t)station->now)))
        return false;
    window_resent(sender->window, station->now);
    return true;
}

static bool send_new(struct sender *sender, const struct input_reading *reading)
{
    struct station *station = sender->station;
    const struct sender_settings *settings = &sender->settings;
    struct zircon_stamp stamp = {
        .time = settings->no_clock ? 0 : station->unix_s,
        .flags =
            (settings->confirm ? ZIRCON_CONFIRM : 0) | (settings->detached ? ZIRCON_DETACHED : 0),
    };
    if (!went_out(sender, node_send(station->node, reading->bytes, reading->size, &stamp,
                                    (uint32_t)station->now)))
        return false;
    if (sender->window)
        window_add(sender->window, reading->bytes, reading->size, reading->line, &stamp,
                   station->now);
    input_advance(sender->input);
    sender->sent++;
    return true;
}

static bool is_greeted(struct sender *sender)
{
    int64_t due = greeting_step(&sender->greeting, sender->station);
    if (due)
        wake_by(sender, due);
    return due == 0;
}

static bool send_one(struct sender *sender)
{
    struct send_window *window = sender->window;
    struct pending *lost = window ? window_due(window, sender->station->now) : NULL;
    const struct input_reading *reading = NULL;
    if (!lost && !sender->stopping && (!window || window_has_room(window)))
        reading = input_peek(sender->input);
    if ((!lost && !reading) || links_congested(sender->station->links) || !pace_allows(sender) ||
        !is_greeted(sender))
        return false;
    return lost ? send_again(sender, lost) : send_new(sender, reading);
}

/* ---- Answers ---- */

static void settle_oldest(struct sender *sender)
{
    const struct pending *pending = window_oldest(sender->window);
    unsigned fate = pending->answered ? pending->outcome : UNCONFIRMED;
    if (fate == ZIRCON_STORED)
        sender->stored++;
    else
        line_set_add(&sender->troubles[fate], pending->line, fate == sender->last_fate);
    sender->last_fate = fate;
    window_remove_oldest(sender->window);
}

static void watch_for_silence(struct sender *sender)
{
    const struct station *station = sender->station;
    int64_t stalled_ms = window_stalled_ms(sender->window, station->now);
    int64_t limit_ms = station->status.standing.revoked ? LINGER_MS : sender->settings.timeout_ms;
    bool worried = stalled_ms >= WORRY_MS;
    sender->gave_up = limit_ms && stalled_ms >= limit_ms;
    if (sender->gave_up || worried != sender->worried)
        progress_clear(&sender->progress);
    if (sender->gave_up)
        say("nothing was confirmed for %g s; check the gateway and the route to it",
            (double)limit_ms / 1000);
    else if (worried != sender->worried)
        say(worried ? "the gateway does not confirm; still trying" : "the gateway confirms again");
    sender->worried = worried;
    if (limit_ms && window_oldest(sender->window))
        wake_by(sender, station->now - stalled_ms + limit_ms);
}

int64_t sender_step(struct sender *sender)
{
    struct send_window *window = sender->window;
    sender->deadline = INT64_MAX;
    if (sender->gave_up)
        return sender->deadline;
    while (window && window_oldest(window) && window_oldest(window)->answered)
        settle_oldest(sender);
    if (!sender->greeting.began_ms || sender->greeting.waiting)
        is_greeted(sender);

    unsigned count = 0;
    while (count < STEP_READINGS && send_one(sender))
        count++;
    if (count == STEP_READINGS)
        wake_by(sender, sender->station->now);
    if (window && !sender->gave_up) {
        wake_by(sender, window_deadline(window));
        watch_for_silence(sender);
    }

    double share = input_status(sender->input).share;
    if (share >= 0 && !sender_is_done(sender))
        progress_update_share(&sender->progress, window ? sender->stored : sender->sent, share);
    else
        progress_clear(&sender->progress);
    return sender->deadline;
}

/* ---- The end ---- */

static bool is_under_way(const struct sender *sender)
{
    const struct station *station = sender->station;
    return (sender->window && window_oldest(sender->window)) || links_congested(station->links) ||
           node_status(station->node, (uint32_t)station->now).held;
}

bool sender_is_done(const struct sender *sender)
{
    return sender->gave_up || (input_status(sender->input).ended && !is_under_way(sender));
}

static void linger(struct sender *sender)
{
    struct station *station = sender->station;
    int64_t end = station->now + LINGER_MS;
    sender->stopping = true;
    for (;;) {
        sender_step(sender);
        links_flush(station->links);
        if (sender->gave_up || !is_under_way(sender) || station->now >= end)
            return;
        wake_by(sender, end);
        station_wait(station, sender->deadline);
    }
}

/* Says what is known not to have arrived. True if there is any. */
static bool say_troubles(struct sender *sender)
{
    const char *unit = input_status(sender->input).endless ? "message" : "line";
    bool any = false;
    for (unsigned fate = 0; fate < FATES; fate++) {
        line_set_say(&sender->troubles[fate], fate_names[fate], unit);
        any = any || sender->troubles[fate].total;
    }
    const struct input_reading *rest = input_peek(sender->input);
    if (rest)
        say("not sent: %s %" PRIu64 " and all after it", unit, rest->line);
    return any || rest;
}

/* Without answers, all that a source can know is what never left it. */
static bool say_unsent(const struct station *station)
{
    struct node_status status = node_status(station->node, (uint32_t)station->now);
    uint64_t unsent = links_counters(station->links).unsent;
    uint64_t unrecorded = status.ledger_unanswered + status.ledger_refused + status.held;
    if (unsent)
        say("%" PRIu64 " datagrams could not be sent; with --confirm they are sent again", unsent);
    if (unrecorded)
        say("%" PRIu64 " readings were not sent, as the ledger did not take their records",
            unrecorded);
    return unsent || unrecorded;
}

enum sender_result sender_finish(struct sender *sender)
{
    struct station *station = sender->station;
    linger(sender);
    progress_clear(&sender->progress);
    while (sender->window && window_oldest(sender->window))
        settle_oldest(sender);

    bool failed = say_troubles(sender);
    if (!sender->window && !station->relay && say_unsent(station))
        failed = true;
    struct input_status input = input_status(sender->input);
    if (input.ended && !sender->sent && !input.refused && !input.failed)
        say("the input holds no readings");
    if (input.refused)
        say("%" PRIu64 " refused, as said above; %" PRIu64 " sent", input.refused, sender->sent);
    failed = failed || sender->gave_up || input.failed || station->status.standing.revoked ||
             station->status.standing.behind;

    station->answered = NULL;
    for (unsigned fate = 0; fate < FATES; fate++)
        line_set_free(&sender->troubles[fate]);
    window_free(sender->window);
    input_close(sender->input);
    free(sender);
    if (input.refused && !input.endless)
        return SENDER_BAD_INPUT;
    return failed ? SENDER_FAILED : SENDER_DONE;
}

enum sender_result sender_run(struct sender *sender)
{
    int64_t deadline = sender_step(sender);
    while (!sender_is_done(sender) && station_wait(sender->station, deadline))
        deadline = sender_step(sender);
    return sender_finish(sender);
}
