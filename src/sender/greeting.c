#include "sender/greeting.h"

enum {
    UNPROMPTED_HELLOS = 2, /* after which the link is taken to carry nothing back */
    PROMPT_MS = 50,        /* an answer this soon after a repeat is to that repeat */
    FRESH_MS = 2000,       /* a key that was good this recently still is */
    MARGIN_MS = 20,
    LONGEST_TRIP_MS =
        20000, /* more than a confirmation is allowed, which may end an outage instead */
    /* In first waits, for how long a source that is done stays for an answer: */
    PATIENCE = 2,
    NUDGED_PATIENCE = 10,
};

static void begin(struct greeting *greeting, int64_t now)
{
    greeting->asking = true;
    greeting->nudged = false;
    greeting->hellos = 0;
    greeting->began_ms = greeting->due_ms = now;
    greeting->hold_until = now + greeting->first_wait_ms;
}

void greeting_start(struct greeting *greeting, const struct zircon_link *link, uint32_t seed,
                    struct greeting_news news, int64_t now)
{
    uint32_t first_wait_ms = zircon_first_wait(link);
    *greeting = (struct greeting){
        .timer = {first_wait_ms, MARGIN_MS, seed}, .news = news, .first_wait_ms = first_wait_ms};
    begin(greeting, now);
}

static void note_hello(struct greeting *greeting, int64_t now)
{
    greeting->sent_ms = now;
    greeting->due_ms = now + zircon_timer_sent(&greeting->timer, greeting->hellos++ > 0);
    if (!greeting->nudged && greeting->hellos >= UNPROMPTED_HELLOS)
        greeting->due_ms = INT64_MAX;
}

static void take_answer(struct greeting *greeting, bool is_key, int64_t now)
{
    greeting->heard_ms = now;
    if (!greeting->asking)
        return;
    greeting->asking = false;
    int64_t patience = is_key ? LONGEST_TRIP_MS : 0;
    if (now - greeting->began_ms > patience + (int64_t)NUDGED_PATIENCE * greeting->first_wait_ms)
        return;

    /*
     * Any other answer after a repeat is taken to be to the first hello, which errs on the slow
     * side.
     */
    int64_t since = now - greeting->sent_ms <= PROMPT_MS ? greeting->sent_ms : greeting->began_ms;
    greeting->timer.repeated = false;
    zircon_timer_answered(&greeting->timer, (uint32_t)(now - since));
}

/* The library answers a nudge with a hello by itself, so only the repeats are left to do. */
static void take_nudge(struct greeting *greeting, int64_t now)
{
    if (greeting->asking && greeting->nudged)
        return;
    begin(greeting, now);
    greeting->nudged = true;
    greeting->hold_until = now; /* anyone can send a nudge */
    note_hello(greeting, now);
}

bool greeting_step(struct greeting *greeting, struct greeting_news news, int64_t now)
{
    if (news.nudges != greeting->news.nudges)
        take_nudge(greeting, now);
    if (news.heard != greeting->news.heard)
        take_answer(greeting, news.confirmations == greeting->news.confirmations, now);
    if (news.wakes != greeting->news.wakes)
        begin(greeting, now);
    greeting->news = news;

    bool due = greeting->asking && now >= greeting->due_ms;
    if (due)
        note_hello(greeting, now);
    return due;
}

int64_t greeting_deadline(const struct greeting *greeting, int64_t now)
{
    if (!greeting->asking)
        return INT64_MAX;
    bool holds = greeting_holds_readings(greeting, now) && greeting->hold_until < greeting->due_ms;
    return holds ? greeting->hold_until : greeting->due_ms;
}

int64_t greeting_stay_until(const struct greeting *greeting, int64_t reading_ms)
{
    int64_t first_wait = greeting->first_wait_ms;
    if (greeting->asking)
        return greeting->began_ms + first_wait * (greeting->nudged ? NUDGED_PATIENCE : PATIENCE);
    return reading_ms - greeting->heard_ms < FRESH_MS ? 0 : reading_ms + greeting->timer.wait_ms;
}
