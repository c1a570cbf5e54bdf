#include "sender/outcomes.h"

#include "sender/line_set.h"

#include <errno.h>
#include <event2/event.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_BACKLOG = 16 << 20
};

static const struct {
    const char *name;
    const char *failure; /* for the summary; NULL if it is none, or is said when it happens */
} wordings[OUTCOME_COUNT] = {
    [ZIRCON_STORED] = {"stored"},
    [ZIRCON_STALE] = {"stale", "refused as older than the gateway's --max-age"},
    [ZIRCON_REUSED] = {"reused",
                       "refused, as their numbers were used before (enrol the node again)"},
    [ZIRCON_REVOKED] = {"revoked", "refused, as the node or a relay on its path is revoked"},
    [OUTCOME_UNCONFIRMED] = {"unconfirmed", "unconfirmed"},
    [OUTCOME_TOO_LONG] = {"too_long", "given up as too long for a link on the way (set --mtu)"},
    [OUTCOME_SENT] = {"sent"},
    [OUTCOME_SPOOLED] = {"spooled"},
    [OUTCOME_DROPPED] = {"dropped"},
    [OUTCOME_INVALID] = {"invalid"},
};

struct outcomes {
    const char *unit;
    uint64_t counts[OUTCOME_COUNT];
    struct line_set lines[OUTCOME_COUNT];
    uint64_t earlier[OUTCOME_COUNT];
    unsigned last_settled;

    struct event *writable; /* NULL without JSON */
    struct buffer text;
    size_t written;
    bool broken;
};

static void on_writable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what, (void)context;
}

struct outcomes *outcomes_new(struct loop *loop, const char *unit, bool json)
{
    struct outcomes *outcomes = allocate(1, sizeof *outcomes);
    outcomes->unit = unit;
    if (json)
        outcomes->writable = event_new(loop_base(loop), STDOUT_FILENO, EV_WRITE, on_writable, NULL);
    return outcomes;
}

static void add_json(struct buffer *text, struct outcome_report report)
{
    buffer_printf(text, "{\"line\":%" PRIu64 ",\"outcome\":\"%s\"", report.line,
                  wordings[report.outcome].name);
    if (report.seq)
        buffer_printf(text, ",\"seq\":%" PRIu32, report.seq);
    buffer_add_text(text, report.earlier ? ",\"earlier\":true}\n" : "}\n");
}

void outcomes_add(struct outcomes *outcomes, struct outcome_report report)
{
    outcomes->counts[report.outcome]++;
    if (report.earlier)
        outcomes->earlier[report.outcome]++;
    else if (wordings[report.outcome].failure)
        line_set_add(&outcomes->lines[report.outcome], report.line,
                     report.outcome == outcomes->last_settled);
    if (report.outcome <= OUTCOME_TOO_LONG)
        outcomes->last_settled = report.outcome;
    if (outcomes->writable && !outcomes->broken)
        add_json(&outcomes->text, report);
}

/*
 * Standard output may be shared with a shell, so it is asked instead of being made non-blocking.
 * A pipe that is ready takes PIPE_BUF bytes at once, and whole lines leave none cut by a crash.
 */
static bool write_some(struct outcomes *outcomes, int patience_ms)
{
    if (poll(&(struct pollfd){.fd = STDOUT_FILENO, .events = POLLOUT}, 1, patience_ms) <= 0)
        return false;
    const uint8_t *start = outcomes->text.bytes + outcomes->written;
    size_t size = outcomes->text.size - outcomes->written;
    if (size > PIPE_BUF)
        size = (size_t)((const uint8_t *)memrchr(start, '\n', PIPE_BUF) + 1 - start);
    ssize_t count = write(STDOUT_FILENO, start, size);
    if (count >= 0) {
        outcomes->written += (size_t)count;
    } else if (errno != EINTR && errno != EAGAIN) {
        say("cannot write outcomes to standard output: %s; going on without", strerror(errno));
        outcomes->broken = true;
        outcomes->written = outcomes->text.size;
    }
    return true;
}

bool outcomes_flush(struct outcomes *outcomes)
{
    bool was_backed_up = outcomes_are_backed_up(outcomes);
    struct buffer *text = &outcomes->text;
    while (outcomes->written < text->size && write_some(outcomes, 0))
        continue;
    if (outcomes->written < text->size)
        event_add(outcomes->writable, NULL);
    if (outcomes->written > text->size / 2) {
        text->size -= outcomes->written;
        memmove(text->bytes, text->bytes + outcomes->written, text->size);
        outcomes->written = 0;
    }
    return was_backed_up && !outcomes_are_backed_up(outcomes);
}

bool outcomes_are_backed_up(const struct outcomes *outcomes)
{
    return outcomes->text.size - outcomes->written > MAX_BACKLOG;
}

uint64_t outcomes_count(const struct outcomes *outcomes, unsigned outcome)
{
    return outcomes->counts[outcome];
}

bool outcomes_say_failures(const struct outcomes *outcomes)
{
    bool any = false;
    for (unsigned outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        const char *failure = wordings[outcome].failure;
        if (!failure || !outcomes->counts[outcome])
            continue;
        any = true;
        if (outcomes->earlier[outcome])
            say("%s: %" PRIu64 " readings of an earlier run", failure, outcomes->earlier[outcome]);
        line_set_say(&outcomes->lines[outcome], failure, outcomes->unit);
    }
    return any;
}

bool outcomes_close(struct outcomes *outcomes)
{
    while (outcomes->written < outcomes->text.size)
        (void)write_some(outcomes, -1);
    bool whole = !outcomes->broken;
    if (outcomes->writable)
        event_free(outcomes->writable);
    for (unsigned outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        line_set_free(&outcomes->lines[outcome]);
    buffer_free(&outcomes->text);
    free(outcomes);
    return whole;
}
