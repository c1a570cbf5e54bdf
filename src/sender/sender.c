#include "sender/sender.h"

#include "base/progress.h"
#include "core/bytes.h"
#include "core/identity.h"
#include "core/link.h"
#include "sender/greeting.h"
#include "sender/intake.h"
#include "sender/recent.h"
#include "sender/silence.h"
#include "sender/window.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum {
    USUAL_TIMEOUT_MS = 30000,
    /* On a slow route, this many waits for an answer take the place of the usual timeout. */
    TIMEOUT_WAITS = 15,
    RATIONED_TIMEOUT_WAITS = 64, /* under a duty cycle, where the pauses double */
    WORRY_WAITS = 3,
    RECENT_READINGS = 2 * SENDER_USUAL_RATE,
    BURST_MS = 20,       /* how much of its pace a late sender may make up at once */
    STEP_READINGS = 256, /* between two looks at what has come in */
    WORRY_MS = 3000,
    LINGER_MS = 1000,
    REFUSAL_MS = 20, /* for which a one-way source stays, to learn of a closed port nearby */
    BUSY_MS = 10,
};

struct sender {
    struct station *station;
    struct sender_settings settings;
    struct outcomes *outcomes;
    struct intake *intake;
    struct send_window *window;     /* with `confirm` */
    struct recent_readings *recent; /* without, unless the source is one-way */
    struct greeting greeting;
    uint32_t epoch;     /* of its key, as of the last step */
    int64_t reading_ms; /* when the latest left; 0 for never */
    struct progress progress;
    struct silence silence;

    double credit; /* readings that the pace allows now */
    int64_t credit_ms;
    int64_t deadline;
    uint64_t sent, confirmations;
    bool refusal_said[ZIRCON_REVOKED + 1];
    bool number_reused;
    bool holding, stopping, gave_up;
};

static void on_answer(void *context, uint32_t seq, uint32_t count, enum zircon_outcome outcome)
{
    static const char *const refusals[] = {
        [ZIRCON_STALE] = "they are older than its --max-age",
        [ZIRCON_REUSED] = "their numbers were used before; enrol the node again",
        [ZIRCON_REVOKED] = "the node, or a relay on its path, is revoked",
    };
    struct sender *sender = context;
    sender->confirmations++;
    if (!sender->window || outcome > ZIRCON_REVOKED)
        return;
    /* A new key or another route will get these through, so a spool keeps them. */
    bool kept = sender->settings.spool && (outcome == ZIRCON_REUSED || outcome == ZIRCON_REVOKED);
    if (!kept)
        window_answer(sender->window, seq, count, outcome, sender->station->now);
    if (kept && outcome == ZIRCON_REUSED)
        sender->number_reused = true;
    /* The others are named in the summary, which a service never reaches. */
    if (refusals[outcome] && !sender->refusal_said[outcome] &&
        (kept || sender_is_endless(&sender->settings))) {
        sender->refusal_said[outcome] = true;
        progress_clear(&sender->progress);
        say("the gateway refuses readings: %s", refusals[outcome]);
    }
}

static struct greeting_news news_of(const struct sender *sender)
{
    const struct station *station = sender->station;
    return (struct greeting_news){station->status.standing.heard, station->nudges, station->wakes,
                                  sender->confirmations};
}

struct sender *sender_new(struct station *station, const struct sender_settings *given,
                          struct error *error)
{
    const struct sender_settings settings =
        sender_complete(*given, links_describe(station->links, &station->next));
    if (settings.confirm && station->status.one_way) {
        error_set(error, true, "%s is one-way, and hears no answers; leave out %s",
                  station->keyfile.name, given->confirm ? "--confirm" : "--spool");
        return NULL;
    }
    struct outcomes *outcomes = outcomes_new(
        station->loop, sender_is_endless(&settings) ? "message" : "line", settings.json);
    const struct intake_options options = {settings.spool_size, settings.no_clock};
    struct intake *intake = intake_open(station, &settings.input, &options, outcomes, error);
    if (!intake) {
        (void)outcomes_close(outcomes);
        return NULL;
    }

    uint32_t seed = zc_get32(station->keyfile.identity + ZC_IDENTITY_ID_AT) * station->unix_s;
    struct sender *sender = allocate(1, sizeof *sender);
    *sender = (struct sender){.station = station,
                              .settings = settings,
                              .outcomes = outcomes,
                              .intake = intake,
                              .window = settings.confirm ? window_new(seed) : NULL,
                              .epoch = station->status.standing.epoch,
                              .credit = 1,
                              .credit_ms = station->now};
    if (!station->status.one_way)
        greeting_start(&sender->greeting, links_describe(station->links, &station->next), seed,
                       news_of(sender), station->now);
    if (!station->status.one_way && !settings.confirm)
        sender->recent = recent_new(RECENT_READINGS);
    sender->silence = (struct silence){station, &sender->progress, settings.confirm};
    progress_start(&sender->progress, settings.confirm ? "readings stored" : "readings sent", 0);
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
    if (sender->window)
        window_resent(sender->window, station->now);
    else
        recent_resent(sender->recent);
    return true;
}

static bool send_new(struct sender *sender, const struct input_reading *reading)
{
    struct station *station = sender->station;
    const struct sender_settings *settings = &sender->settings;
    struct zircon_stamp stamp = reading->stamp;
    stamp.flags =
        (settings->confirm ? ZIRCON_CONFIRM : 0) | (settings->detached ? ZIRCON_DETACHED : 0);
    enum zircon_status status = (reading->maybe_sent ? node_resend
                                 : stamp.seq         ? node_send_numbered
                                                     : node_send)(
        station->node, reading->bytes, reading->size, &stamp, (uint32_t)station->now);
    if (!went_out(sender, status))
        return false;
    if (sender->window)
        window_add(sender->window, reading->bytes, reading->size, reading->line, &stamp,
                   station->now);
    else
        intake_settle(sender->intake, OUTCOME_SENT, reading->line, stamp.seq);
    if (sender->recent)
        recent_add(sender->recent, reading->bytes, reading->size, &stamp, sender->epoch);
    sender->reading_ms = station->now;
    intake_advance(sender->intake);
    sender->sent++;
    return true;
}

/* Says hello if there is reason to, and has readings sent again that a new key shows to be lost. */
static void follow_key(struct sender *sender)
{
    struct station *station = sender->station;
    struct greeting *greeting = &sender->greeting;
    uint32_t epoch = station->status.standing.epoch;
    bool refused =
        (greeting->asking && greeting->nudged) || greeting->news.nudges != station->nudges;
    if (epoch != sender->epoch && sender->recent)
        recent_rekey(sender->recent, epoch, station->status.delivered, refused);
    else if (epoch != sender->epoch && refused)
        window_start_over(sender->window);
    sender->epoch = epoch;

    if (!station->status.one_way && greeting_step(greeting, news_of(sender), station->now))
        (void)node_hello(station->node);
    wake_by(sender, greeting_deadline(greeting, station->now));
    if (sender->window)
        window_expect(sender->window, greeting_wait_ms(greeting),
                      zc_link_margin_ms(links_describe(station->links, &station->next)));
}

/* Without confirmations, a source stays a moment to hear whether its key was good. */
static int64_t stay_until(const struct sender *sender)
{
    if (sender->window || !sender->sent ||
        station_silence_cause(sender->station) == CAUSE_OTHER_NETWORK)
        return 0;
    return sender->recent ? greeting_stay_until(&sender->greeting, sender->reading_ms)
                          : sender->reading_ms + REFUSAL_MS;
}

static bool send_one(struct sender *sender)
{
    struct send_window *window = sender->window;
    struct pending *lost = window           ? window_due(window, sender->station->now)
                           : sender->recent ? recent_due(sender->recent)
                                            : NULL;
    const struct input_reading *reading = NULL;
    if (!lost && !sender->stopping && (!window || window_has_room(window)))
        reading = intake_peek(sender->intake);
    if ((!lost && !reading) || links_congested(sender->station->links) || !pace_allows(sender) ||
        greeting_holds_readings(&sender->greeting, sender->station->now))
        return false;
    return lost ? send_again(sender, lost) : send_new(sender, reading);
}

/* ---- Answers ---- */

static void settle_oldest(struct sender *sender)
{
    const struct pending *pending = window_oldest(sender->window);
    unsigned outcome = pending->answered ? pending->outcome : OUTCOME_UNCONFIRMED;
    if (pending->too_long)
        outcome = OUTCOME_TOO_LONG;
    /* A service never reaches the summary. */
    if (pending->too_long && sender_is_endless(&sender->settings))
        say("message %" PRIu64 " is given up: its %zu bytes seem too long for a link on the way",
            pending->line, pending->reading.size);
    intake_settle(sender->intake, outcome, pending->line, pending->stamp.seq);
    window_remove_oldest(sender->window);
}

/* Under a key that the gateway refuses, sending on would only fill its log with alerts. */
static void hold_if_refused(struct sender *sender)
{
    struct zircon_standing standing = sender->station->status.standing;
    if (!sender->settings.spool || sender->holding ||
        !(standing.revoked || standing.behind || sender->number_reused))
        return;
    sender->holding = true;
    sender->gave_up = !sender_is_endless(&sender->settings);
    progress_clear(&sender->progress);
    say("readings stay in the spool until this runs with a new key");
}

static int64_t at_least(const struct sender *sender, int64_t ms, unsigned waits)
{
    int64_t slow_ms = waits * window_wait_ms(sender->window);
    return slow_ms > ms ? slow_ms : ms;
}

/* How long it goes on without an answer; 0 for ever. */
static int64_t patience_ms(const struct sender *sender)
{
    if (sender->station->status.standing.revoked)
        return LINGER_MS;
    bool rationed = links_describe(sender->station->links, &sender->station->next)->duty;
    return sender->settings.timeout_ms == SENDER_USUAL_TIMEOUT
               ? at_least(sender, USUAL_TIMEOUT_MS,
                          rationed ? RATIONED_TIMEOUT_WAITS : TIMEOUT_WAITS)
               : sender->settings.timeout_ms;
}

static void watch_for_silence(struct sender *sender)
{
    const struct station *station = sender->station;
    int64_t stalled_ms = window_stalled_ms(sender->window, station->now);
    int64_t limit_ms = patience_ms(sender);
    sender->gave_up = limit_ms && stalled_ms >= limit_ms;
    if (sender->gave_up)
        silence_give_up(&sender->silence, limit_ms);
    else
        wake_by(sender, silence_watch(&sender->silence, stalled_ms,
                                      at_least(sender, WORRY_MS, WORRY_WAITS)));
    if (limit_ms && window_oldest(sender->window))
        wake_by(sender, station->now - stalled_ms + limit_ms);
}

static void send_what_is_due(struct sender *sender)
{
    follow_key(sender);
    unsigned count = 0;
    while (count < STEP_READINGS && send_one(sender))
        count++;
    if (count == STEP_READINGS)
        wake_by(sender, sender->station->now);
    if (sender->window && !sender->gave_up) {
        wake_by(sender, window_deadline(sender->window));
        watch_for_silence(sender);
    } else if (!sender->window && sender->sent) {
        const struct greeting *greeting = &sender->greeting;
        int64_t asked_ms = greeting->asking ? sender->station->now - greeting->began_ms : 0;
        int64_t worry_ms = WORRY_MS + WORRY_WAITS * (int64_t)greeting_wait_ms(greeting);
        wake_by(sender, silence_watch(&sender->silence, asked_ms, worry_ms));
    }
}

static void show_progress(struct sender *sender)
{
    double share = intake_status(sender->intake).input.share;
    uint64_t done = outcomes_count(sender->outcomes, sender->window ? ZIRCON_STORED : OUTCOME_SENT);
    if (share >= 0 && !sender_is_done(sender))
        progress_update_share(&sender->progress, done, share);
    else
        progress_clear(&sender->progress);
}

int64_t sender_step(struct sender *sender)
{
    struct send_window *window = sender->window;
    sender->deadline = INT64_MAX;
    if (sender->gave_up)
        return sender->deadline;
    while (window && window_oldest(window) && window_oldest(window)->answered)
        settle_oldest(sender);
    hold_if_refused(sender);
    if (!sender->holding)
        send_what_is_due(sender);

    wake_by(sender, intake_step(sender->intake));
    if (intake_status(sender->intake).exhausted && stay_until(sender) > sender->station->now)
        wake_by(sender, stay_until(sender));
    if (intake_status(sender->intake).failed)
        sender->gave_up = true;
    if (outcomes_flush(sender->outcomes))
        wake_by(sender, sender->station->now);
    show_progress(sender);
    return sender->deadline;
}

/* ---- The end ---- */

static bool is_under_way(const struct sender *sender)
{
    const struct station *station = sender->station;
    return (sender->window && window_oldest(sender->window)) ||
           (sender->recent && recent_due(sender->recent)) || links_congested(station->links) ||
           node_status(station->node, (uint32_t)station->now).held;
}

bool sender_is_done(const struct sender *sender)
{
    return sender->gave_up || (intake_status(sender->intake).exhausted && !is_under_way(sender) &&
                               sender->station->now >= stay_until(sender));
}

static void linger(struct sender *sender)
{
    struct station *station = sender->station;
    int64_t end = station->now + LINGER_MS;
    sender->stopping = true;
    for (;;) {
        sender_step(sender);
        links_flush(station->links);
        if (sender->gave_up || sender->holding || !is_under_way(sender) || station->now >= end)
            return;
        wake_by(sender, end);
        station_wait(station, sender->deadline);
    }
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
    /* What a spool holds is settled by the next run. */
    while (sender->window && !sender->settings.spool && window_oldest(sender->window))
        settle_oldest(sender);

    bool failed = outcomes_say_failures(sender->outcomes);
    struct input_status input = intake_status(sender->intake).input;
    if (!intake_close(sender->intake))
        failed = true;
    if (!sender->window && !station->relay && say_unsent(station))
        failed = true;
    silence_conclude(&sender->silence);
    uint64_t invalid = outcomes_count(sender->outcomes, OUTCOME_INVALID);
    if (input.ended && !sender->sent && !invalid && !input.failed && !input.any)
        say("the input holds no readings");
    if (invalid)
        say("%" PRIu64 " refused, as said above; %" PRIu64 " sent", invalid, sender->sent);
    if (!outcomes_close(sender->outcomes))
        failed = true;
    failed = failed || sender->gave_up || input.failed || station->status.standing.revoked ||
             station->status.standing.behind;

    station->answered = NULL;
    window_free(sender->window);
    recent_free(sender->recent);
    free(sender);
    if (invalid && !input.endless)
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
