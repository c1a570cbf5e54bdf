#include "values/timeline.h"

#include "base/clock.h"
#include "values/derive.h"

#include <stdlib.h>

enum {
    PIECE_BITS = 11,
    PIECES = 1 << PIECE_BITS,
    PIECE_GRAIN = 1024, /* entries; the ledger reads that many at a time anyway */
    FOLLOW_STEP = 16384,
    DAY_S = 86400,
    LONGEST_DELAY_S = 31 * DAY_S, /* a reading that claims to be older has a wrong clock */
};

static int64_t step_for(struct timeline_span span)
{
    static const int64_t seconds[] = {1,   2,   5,    10,   15,   30,    60,   120,
                                      300, 600, 1800, 3600, 7200, 21600, 43200};
    int64_t length = span.until_ms - span.since_ms;
    for (size_t i = 0; i < COUNT_OF(seconds); i++)
        if (length <= seconds[i] * 1000 * TIMELINE_STEPS)
            return seconds[i] * 1000;
    int64_t day_ms = INT64_C(1000) * DAY_S;
    return (length / TIMELINE_STEPS / day_ms + 1) * day_ms;
}

void timeline_free(struct timeline *timeline)
{
    for (unsigned i = 0; i < timeline->series_count; i++)
        free(timeline->series[i]);
    memset(timeline, 0, sizeof *timeline);
}

bool timeline_reuse(struct timeline *timeline, uint32_t origin, const char *form,
                    struct timeline_span span)
{
    const struct timeline_span *held = &timeline->span;
    bool fits = span.live ? span.since_ms >= held->since_ms && span.until_ms >= held->until_ms
                          : span.since_ms == held->since_ms && span.until_ms == held->until_ms;
    if (!timeline->form || timeline->origin != origin || strcmp(timeline->form, form) != 0 ||
        held->live != span.live || !fits || span.log_size < held->log_size ||
        timeline->step_ms != step_for(span))
        return false;
    timeline->span = span;
    return true;
}

/* ---- Taking entries ---- */

int64_t timeline_first_step(const struct timeline *timeline)
{
    return timeline->span.since_ms / timeline->step_ms;
}

/* The clock of another gateway may be a little ahead of this one's. */
static int64_t end_ms(const struct timeline *timeline)
{
    return timeline->span.until_ms + (timeline->span.live ? timeline->step_ms : 0);
}

int64_t timeline_last_step(const struct timeline *timeline)
{
    return (end_ms(timeline) - 1) / timeline->step_ms;
}

int timeline_slot_of(const struct timeline *timeline, int64_t step)
{
    int slot = (int)(step % TIMELINE_SLOTS);
    return timeline->slots[slot].step == step ? slot : -1;
}

/* A step takes over the slot of one that has left the span. */
static int claim_slot(struct timeline *timeline, int64_t step)
{
    int slot = (int)(step % TIMELINE_SLOTS);
    if (timeline->slots[slot].step == step)
        return slot;
    timeline->slots[slot] = (struct timeline_slot){step};
    for (unsigned i = 0; i < timeline->series_count; i++)
        timeline->series[i]->lowest[slot].id = timeline->series[i]->highest[slot].id = 0;
    return slot;
}

static struct timeline_series *find_series(struct timeline *timeline, const char *name)
{
    for (unsigned i = 0; i < timeline->series_count; i++)
        if (strcmp(timeline->series[i]->name, name) == 0)
            return timeline->series[i];
    if (timeline->series_count == VALUES_MAX) {
        timeline->partial = true;
        return NULL;
    }
    struct timeline_series *series = allocate(1, sizeof *series);
    memcpy(series->name, name, strlen(name) + 1);
    return timeline->series[timeline->series_count++] = series;
}

/* Ties go by id, so that the order of reading does not matter. */
static bool is_below(struct timeline_point a, struct timeline_point b)
{
    return a.number != b.number ? a.number < b.number : a.id < b.id;
}

static void add_point(struct timeline *timeline, int slot, const struct value *value,
                      struct timeline_point point)
{
    struct timeline_series *series = find_series(timeline, value->name);
    if (!series)
        return;
    if (!series->lowest[slot].id || is_below(point, series->lowest[slot]))
        series->lowest[slot] = point;
    if (!series->highest[slot].id || is_below(series->highest[slot], point))
        series->highest[slot] = point;
    const struct timeline_point *newest = &series->newest;
    if (point.time_ms != newest->time_ms ? point.time_ms > newest->time_ms
                                         : point.id > newest->id) {
        series->newest = point;
        memcpy(series->unit, value->unit, strlen(value->unit) + 1);
    }
}

static void add_mark(struct timeline_slot *slot, const struct entry *alert)
{
    struct timeline_mark *mark = alert->kind == ALERT_LOST ? &slot->losses : &slot->alerts;
    mark->count += alert->count ? alert->count : 1;
    if (alert->index > mark->id)
        *mark = (struct timeline_mark){alert->index, mark->count, alert->received_ms, alert->kind};
}

/* A reading that waited on the way belongs where it was measured, if its clock can be believed. */
static int64_t time_of(const struct entry *entry)
{
    int64_t delay_s = entry->received_ms / 1000 - entry->time;
    bool believed = entry->type == ENTRY_READING && entry->time && delay_s <= LONGEST_DELAY_S &&
                    !(entry->flags & ENTRY_CLOCK_AHEAD);
    return believed && delay_s > 1 ? (int64_t)entry->time * 1000 : entry->received_ms;
}

static bool take_entry(void *context, const struct entry *entry)
{
    struct timeline *timeline = context;
    int64_t time_ms = time_of(entry);
    if (time_ms < timeline->span.since_ms || time_ms >= end_ms(timeline))
        return true;
    int slot = claim_slot(timeline, time_ms / timeline->step_ms);
    if (entry->type == ENTRY_ALERT) {
        add_mark(&timeline->slots[slot], entry);
        return true;
    }
    struct values values;
    values_derive(&values, (struct bytes){entry->data, entry->data_size}, timeline->form);
    for (const struct value *value = values.items; value < values.items + values.count; value++)
        add_point(timeline, slot, value,
                  (struct timeline_point){entry->index, time_ms, strtod(value->number, NULL)});
    return true;
}

/* ---- Reading the log ---- */

static bool take_index(void *index, const struct entry *entry)
{
    *(uint64_t *)index = entry->index;
    return false;
}

bool timeline_start(struct timeline *timeline, struct ledger *ledger, uint32_t origin,
                    const char *form, struct timeline_span span, struct error *error)
{
    timeline_free(timeline);
    uint64_t first = span.log_size;
    struct ledger_query query = {.end = span.log_size, .since_ms = span.since_ms};
    if (!ledger_select(ledger, &query, take_index, &first, error))
        return false;

    timeline->origin = origin;
    timeline->form = form;
    timeline->span = span;
    timeline->step_ms = step_for(span);
    timeline->first = first - first % PIECE_GRAIN;
    timeline->end = timeline->next = span.log_size;
    timeline->piece_size =
        ((timeline->end - timeline->first) / PIECES / PIECE_GRAIN + 1) * PIECE_GRAIN;
    return true;
}

/* The pieces go by their numbers with the bits reversed: 0, a half, a quarter, three quarters... */
static uint64_t piece_start(const struct timeline *timeline, uint32_t turn)
{
    uint64_t piece = 0;
    for (unsigned bit = 0; bit < PIECE_BITS; bit++)
        piece = piece << 1 | (turn >> bit & 1);
    return timeline->first + piece * timeline->piece_size;
}

static bool read_part(struct timeline *timeline, struct ledger *ledger, uint64_t first,
                      uint64_t end, struct error *error)
{
    struct ledger_query query = {.first = first,
                                 .end = end,
                                 .kinds = query_type(ENTRY_READING) | query_type(ENTRY_ALERT),
                                 .origin = timeline->origin};
    if (first >= end || ledger_select(ledger, &query, take_entry, timeline, error))
        return true;
    timeline_free(timeline); /* reading that part again would count its alerts twice */
    return false;
}

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

bool timeline_read(struct timeline *timeline, struct ledger *ledger, int64_t deadline_ms,
                   struct error *error)
{
    while (timeline_behind(timeline)) {
        uint64_t first = timeline->next;
        uint64_t end = least(first + FOLLOW_STEP, timeline->span.log_size);
        if (timeline->pieces_read < PIECES) {
            first = piece_start(timeline, timeline->pieces_read++);
            end = least(first + timeline->piece_size, timeline->end);
        } else {
            timeline->next = end;
        }
        if (!read_part(timeline, ledger, first, end, error))
            return false;
        if (first < end && steady_ms() >= deadline_ms)
            break;
    }
    return true;
}

uint64_t timeline_behind(const struct timeline *timeline)
{
    uint64_t unread = (timeline->end - timeline->first) * (PIECES - timeline->pieces_read);
    return (unread + PIECES - 1) / PIECES + (timeline->span.log_size - timeline->next);
}
