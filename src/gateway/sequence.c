#include "gateway/sequence.h"

#include <stdlib.h>

void sequence_clear(struct sequence *sequence)
{
    window_clear(&sequence->window);
    free(sequence->exemptions);
    *sequence = (struct sequence){0};
}

void sequence_note_dropped(struct sequence *sequence, uint32_t seq, int64_t at)
{
    bool anew = sequence->dropped_last <= sequence->settled;
    if (seq <= sequence->settled)
        return;
    if (anew || seq < sequence->dropped_first)
        sequence->dropped_first = seq;
    if (anew || seq > sequence->dropped_last)
        sequence->dropped_last = seq;
    if (anew || at > sequence->dropped_at)
        sequence->dropped_at = at;
}

int64_t sequence_dropped_at(const struct sequence *sequence, uint32_t first, uint32_t last)
{
    bool overlap = sequence->dropped_first <= last && first <= sequence->dropped_last;
    return overlap && sequence->dropped_last ? sequence->dropped_at : INT64_MIN;
}

/* ---- Exemptions ---- */

const struct exemption *sequence_exemption(const struct sequence *sequence, uint32_t seq)
{
    const struct exemption *found = NULL;
    for (unsigned i = 0; i < sequence->exemption_count; i++) {
        const struct exemption *exemption = &sequence->exemptions[i];
        if (exemption->first <= seq && seq <= exemption->last &&
            (!found || exemption->reason != EXEMPT_SKIPPED))
            found = exemption;
    }
    return found;
}

uint32_t sequence_end_of_run(const struct sequence *sequence, uint32_t first, uint32_t limit)
{
    for (unsigned i = 0; i < sequence->exemption_count; i++) {
        const struct exemption *exemption = &sequence->exemptions[i];
        uint32_t change_after = exemption->first > first ? exemption->first - 1 : exemption->last;
        if (change_after >= first && change_after < limit)
            limit = change_after;
    }
    return limit;
}

static void remove_exemption(struct sequence *sequence, unsigned i)
{
    sequence->exemption_count--;
    memmove(&sequence->exemptions[i], &sequence->exemptions[i + 1],
            (sequence->exemption_count - i) * sizeof *sequence->exemptions);
}

/* Their records went with their alerts, and any that still come are not to be believed. */
static void note_unverified(struct sequence *sequence, uint32_t first, uint32_t last)
{
    uint32_t awaited = first > sequence->settled ? first : sequence->settled + 1;
    sequence_note_dropped(sequence, awaited < last ? awaited : last, sequence->unverified_at);
    sequence_note_dropped(sequence, last, sequence->unverified_at);
}

static void evict_exemption(struct sequence *sequence)
{
    unsigned oldest = 0;
    while (oldest < MAX_EXEMPTIONS - 1 && sequence->exemptions[oldest].reason == EXEMPT_SKIPPED)
        oldest++;
    if (sequence->exemptions[oldest].last > sequence->evicted_to)
        sequence->evicted_to = sequence->exemptions[oldest].last;
    if (sequence->exemptions[oldest].reason == EXEMPT_UNVERIFIED)
        note_unverified(sequence, sequence->exemptions[oldest].first,
                        sequence->exemptions[oldest].last);
    remove_exemption(sequence, oldest);
}

void sequence_add_exemption(struct sequence *sequence, struct exemption exemption)
{
    if (!sequence->exemptions)
        sequence->exemptions = allocate(MAX_EXEMPTIONS, sizeof exemption);
    /* Where two cover a number the later counts, so it may join none from before that one. */
    const struct exemption *covering = sequence_exemption(sequence, exemption.first);
    for (unsigned i = sequence->exemption_count; i--;) {
        struct exemption *earlier = &sequence->exemptions[i];
        if (earlier == covering && covering->witness)
            break;
        if (earlier->reason == exemption.reason && earlier->witness == exemption.witness &&
            earlier->last == exemption.first - 1) {
            earlier->last = exemption.last;
            return;
        }
    }
    if (sequence->exemption_count == MAX_EXEMPTIONS)
        evict_exemption(sequence);
    sequence->exemptions[sequence->exemption_count++] = exemption;
}

bool sequence_was_skipped(const struct sequence *sequence, uint32_t seq)
{
    for (unsigned i = 0; i < sequence->exemption_count; i++) {
        const struct exemption *exemption = &sequence->exemptions[i];
        if (exemption->reason == EXEMPT_SKIPPED && exemption->first <= seq &&
            seq <= exemption->last)
            return true;
    }
    return false;
}

bool sequence_has_had_alert(const struct sequence *sequence, uint32_t seq)
{
    const struct exemption *exemption = sequence_exemption(sequence, seq);
    return seq <= sequence->settled || (exemption && exemption->reason != EXEMPT_SKIPPED);
}

bool sequence_note_alert(struct sequence *sequence, struct exemption exemption)
{
    /* An earlier alert that was only one relay's word may not be the last. A packet's verdict is.
     */
    const struct exemption *earlier = sequence_exemption(sequence, exemption.last);
    if (earlier && earlier->witness && !exemption.witness) {
        sequence_add_exemption(sequence, exemption);
        return false;
    }
    if (sequence_has_had_alert(sequence, exemption.last) ||
        !sequence_is_new(sequence, exemption.last))
        return false;
    sequence_add_exemption(sequence, exemption);
    return true;
}

void sequence_drop_unverified(struct sequence *sequence, uint32_t seq)
{
    if (sequence->evicted_to > seq)
        sequence->evicted_to = seq;
    for (unsigned i = sequence->exemption_count; i--;) {
        struct exemption *exemption = &sequence->exemptions[i];
        if (exemption->reason != EXEMPT_UNVERIFIED || exemption->last < seq)
            continue;
        note_unverified(sequence, exemption->first > seq ? exemption->first : seq, exemption->last);
        if (exemption->first >= seq)
            remove_exemption(sequence, i);
        else
            exemption->last = seq - 1;
    }
}

/* ---- Holes ---- */

bool sequence_first_hole(const struct sequence *sequence, uint32_t *first, uint32_t *last)
{
    const struct window *window = &sequence->window;
    if (sequence->settled >= window->highest)
        return false;
    uint32_t from = sequence->settled + 1;
    uint32_t floor = window_floor(window->highest);
    bool in_window = window_next_hole(window, from, first, last);
    if (from >= floor)
        return in_window;

    /* All below the floor are missing. A hole that begins at the floor continues this one. */
    if (!in_window || *first > floor)
        *last = floor - 1;
    *first = from;
    return true;
}

bool sequence_awaits(const struct sequence *sequence, uint32_t seq)
{
    return seq > sequence->settled && seq < sequence->window.highest &&
           !sequence_exemption(sequence, seq) && sequence_is_new(sequence, seq);
}

uint32_t sequence_next_pushed_out(const struct sequence *sequence, uint32_t seq, uint32_t from)
{
    uint32_t new_floor = window_floor(seq);
    uint32_t highest = sequence->window.highest;
    if (seq <= highest || new_floor - 1 <= sequence->settled)
        return 0;
    if (from <= sequence->settled)
        from = sequence->settled + 1;

    uint32_t first = 0;
    uint32_t last = 0;
    if (!window_next_hole(&sequence->window, from, &first, &last))
        first = from > highest ? from : highest + 1;
    return first < new_floor ? first : 0;
}

void sequence_settle(struct sequence *sequence, uint32_t seq)
{
    if (seq > sequence->settled)
        sequence->settled = seq;
    for (unsigned i = sequence->exemption_count; i--;) {
        struct exemption *exemption = &sequence->exemptions[i];
        if (exemption->last <= sequence->settled)
            remove_exemption(sequence, i);
        else if (exemption->first <= sequence->settled)
            exemption->first = sequence->settled + 1;
    }
}
