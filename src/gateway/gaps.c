#include "gateway/gaps.h"

#include <stdlib.h>

enum {
    MAX_GAPS = 64, /* for one source; beyond that its latest gap grows */
};

struct gap {
    const struct member *origin;
    uint32_t end; /* the number of the reading that opened it */
    struct time_span span;
    int64_t waits_from; /* when it opened, or was last given more time */
    TAILQ_ENTRY(gap) by_age, by_origin;
};

struct source_gaps {
    struct gap_list list; /* set up while `count` is not 0 */
    unsigned count;
};

static struct source_gaps *state_of(const struct gaps *gaps, const struct member *origin)
{
    return member_state(origin, gaps->slot);
}

void gaps_start(struct gaps *gaps)
{
    gaps->slot = members_reserve(gaps->members, sizeof(struct source_gaps));
    TAILQ_INIT(&gaps->by_age);
}

static void open_gap(struct gaps *gaps, const struct member *origin, uint32_t end, int64_t from)
{
    struct source_gaps *own = state_of(gaps, origin);
    struct gap *gap = NULL;
    if (own->count == MAX_GAPS) {
        gap = TAILQ_LAST(&own->list, gap_list);
        TAILQ_REMOVE(&gaps->by_age, gap, by_age);
    } else {
        gap = allocate(1, sizeof *gap);
        gap->origin = origin;
        gap->span.from = from;
        if (own->count++ == 0)
            TAILQ_INIT(&own->list);
        TAILQ_INSERT_TAIL(&own->list, gap, by_origin);
    }
    gap->end = end;
    gap->span.to = gap->waits_from = gaps->context->now;
    TAILQ_INSERT_TAIL(&gaps->by_age, gap, by_age);
    coverage_poll(gaps->coverage, routes_of(gaps->routes, origin)->latest[0]);
}

static void close_first_gap(struct gaps *gaps, struct source_gaps *own)
{
    struct gap *gap = TAILQ_FIRST(&own->list);
    TAILQ_REMOVE(&gaps->by_age, gap, by_age);
    TAILQ_REMOVE(&own->list, gap, by_origin);
    own->count--;
    free(gap);
}

/* Settles the numbers up to `seq`, and closes the gaps that have nothing left to wait for. */
static void settle(struct gaps *gaps, const struct member *origin, uint32_t seq)
{
    struct source_gaps *own = state_of(gaps, origin);
    struct sequence *sequence = sequence_of(gaps->sequences, origin);
    sequence_settle(sequence, seq);
    while (own->count && TAILQ_FIRST(&own->list)->end - 1 <= sequence->settled)
        close_first_gap(gaps, own);
    if (!own->count)
        sequence_settle(sequence, sequence->window.highest);
}

/* Gives up each hole that begins at or before `limit`. */
static void give_up_to(struct gaps *gaps, const struct member *origin, uint32_t limit, bool report)
{
    const struct source_gaps *own = state_of(gaps, origin);
    const struct sequence *sequence = sequence_of(gaps->sequences, origin);
    uint32_t first = 0;
    uint32_t last = 0;
    while (sequence_first_hole(sequence, &first, &last) && first <= limit) {
        /* After this, the first gap is the one that this hole belongs to. */
        settle(gaps, origin, first - 1);
        if (report && gaps->raise_alerts && own->count)
            losses_report_hole(gaps->losses, origin, first, last, TAILQ_FIRST(&own->list)->span);
        settle(gaps, origin, last);
    }
    settle(gaps, origin, limit);
    members_changed(gaps->members, origin);
}

bool gaps_note_reading(struct gaps *gaps, const struct member *origin, const struct entry *entry,
                       bool own)
{
    struct sequence *sequence = sequence_of(gaps->sequences, origin);
    uint32_t seq = entry->seq;
    uint32_t highest = sequence->window.highest;
    if (seq > highest)
        sequence_drop_unverified(sequence, seq);
    bool had_alert = sequence_has_had_alert(sequence, seq);

    /* The window is about to forget which of the numbers up to here were delivered. */
    uint32_t leaving = (uint32_t)earliest(window_floor(seq) - 1, highest);
    if (seq > highest && sequence->settled < leaving)
        give_up_to(gaps, origin, leaving, own);
    window_mark(&sequence->window, seq);

    if (seq > highest && seq - highest > 1) {
        uint32_t block_start = seq - seq % ZC_SEQ_BLOCK;
        if (entry->flags & ENTRY_RESTART && block_start > highest + 1)
            sequence_add_exemption(
                sequence, (struct exemption){highest + 1, block_start - 1, EXEMPT_SKIPPED});
        /* An entry from the future shows that the wall clock was set back, by who knows how much.
         */
        bool clock_holds = time_if_past(gaps->context, entry->received_ms) != 0;
        open_gap(gaps, origin, seq,
                 clock_holds ? losses_earliest_time(gaps->losses, origin) : AT_ANY_TIME);
    } else if (!state_of(gaps, origin)->count) {
        settle(gaps, origin, seq);
    }
    return had_alert;
}

void gaps_resume(struct gaps *gaps, const struct member *origin)
{
    const struct sequence *sequence = sequence_of(gaps->sequences, origin);
    if (sequence->settled < sequence->window.highest)
        open_gap(gaps, origin, sequence->window.highest, AT_ANY_TIME);
}

void gaps_forget(struct gaps *gaps, const struct member *origin)
{
    struct source_gaps *own = state_of(gaps, origin);
    while (own->count)
        close_first_gap(gaps, own);
}

int64_t gaps_tick(struct gaps *gaps)
{
    int64_t now = gaps->context->now;
    int64_t timeout = gaps->context->options.loss_timeout_ms;
    struct gap *gap = NULL;
    while ((gap = TAILQ_FIRST(&gaps->by_age)) && gap->waits_from + timeout <= now) {
        if (gap->span.to + ways_timeouts(gaps->ways, gap->origin, NULL).loss_timeout_ms <= now) {
            give_up_to(gaps, gap->origin, gap->end, true);
            continue;
        }
        /* A gap on a slow way goes round the list again, and so holds up no other. */
        gap->waits_from = now;
        TAILQ_REMOVE(&gaps->by_age, gap, by_age);
        TAILQ_INSERT_TAIL(&gaps->by_age, gap, by_age);
    }
    return gap ? gap->waits_from + timeout : NEVER;
}
