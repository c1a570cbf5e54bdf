#include "sender/silence.h"

#include <string.h>

static struct error reason(const struct silence *silence)
{
    const struct station *station = silence->station;
    if (silence->asked_ms && station->heard_ms >= silence->asked_ms)
        return (struct error){"it answers, but stores nothing; see its messages and alerts, and "
                              "try `zircon ping` for the size that the route carries"};
    return station_diagnose(station);
}

static void say_reason(struct silence *silence)
{
    struct error words = reason(silence);
    if (strcmp(words.text, silence->said.text) == 0)
        return;
    silence->said = words;
    progress_clear(silence->progress);
    if (silence->confirming)
        say("the gateway does not confirm: %s; still trying", words.text);
    else
        say("readings may be lost: %s", words.text);
}

static void end_silence(struct silence *silence)
{
    if (*silence->said.text && silence->confirming) {
        progress_clear(silence->progress);
        say("the gateway confirms again");
    }
    silence->since_ms = silence->asked_ms = 0;
    *silence->said.text = '\0';
}

int64_t silence_watch(struct silence *silence, int64_t awaited_ms, int64_t worry_ms)
{
    struct station *station = silence->station;
    int64_t now = station->now;
    bool has_evidence = station_silence_cause(station) != CAUSE_NO_GATEWAY;
    /* A sender that awaits nothing has only the evidence to go by. */
    bool suspects = !silence->confirming && has_evidence;
    if (silence->since_ms && !suspects && (!awaited_ms || now - awaited_ms > silence->since_ms))
        end_silence(silence);
    if (!awaited_ms && !suspects)
        return INT64_MAX;
    if (!silence->since_ms)
        silence->since_ms = now - awaited_ms;

    /* One hello tells a gateway that is gone from one that stores nothing. */
    int64_t ask_at = silence->since_ms + worry_ms / 3;
    if (now < ask_at)
        return ask_at;
    if (!silence->asked_ms) {
        silence->asked_ms = now;
        (void)node_hello(station->node);
    }
    int64_t say_at = silence->since_ms + (has_evidence ? worry_ms / 2 : worry_ms);
    if (now < say_at)
        return say_at;
    say_reason(silence);
    return INT64_MAX;
}

void silence_conclude(struct silence *silence)
{
    if (silence->since_ms && !silence->confirming)
        say_reason(silence);
}

void silence_give_up(struct silence *silence, int64_t after_ms)
{
    progress_clear(silence->progress);
    if (silence->station->status.standing.revoked)
        say("nothing was confirmed for %g s", (double)after_ms / 1000);
    else
        say("nothing was confirmed for %g s: %s", (double)after_ms / 1000, reason(silence).text);
}
