#include "http/charts.h"

#include "base/clock.h"
#include "health/json.h"

#include <inttypes.h>

enum {
    DEFAULT_SPAN_MS = 3600 * 1000
};

void charts_free(struct charts *charts)
{
    for (size_t i = 0; i < COUNT_OF(charts->kept); i++)
        timeline_free(&charts->kept[i].timeline);
}

static bool read_span(struct exchange *exchange, struct timeline_span *span)
{
    struct ledger_head head;
    if (!ledger_head(exchange->ledger, &head, &exchange->error))
        return false;
    int64_t end_ms = unix_ms() + 1;
    *span = (struct timeline_span){.until_ms = end_ms, .log_size = head.size};
    if (!exchange_times(exchange, end_ms, &span->since_ms, &span->until_ms))
        return false;
    span->live = span->until_ms == end_ms;
    if (!exchange_parameter(exchange, "since") && !exchange_parameter(exchange, "window") &&
        span->until_ms > DEFAULT_SPAN_MS)
        span->since_ms = span->until_ms - DEFAULT_SPAN_MS;
    return true;
}

/* One that is under way for this question, or else a new one in place of the least used. */
static struct timeline *find_timeline(struct charts *charts, struct exchange *exchange,
                                      const struct ledger_node *node, struct timeline_span span)
{
    const struct entry_node origin = {node->id, (uint8_t)strlen(node->name), node->name};
    const char *form = forms_find(exchange->forms, &origin);
    size_t oldest = 0;
    for (size_t i = 0; i < COUNT_OF(charts->kept); i++) {
        if (timeline_reuse(&charts->kept[i].timeline, node->id, form, span)) {
            charts->kept[i].turn = ++charts->turns;
            return &charts->kept[i].timeline;
        }
        if (charts->kept[i].turn < charts->kept[oldest].turn)
            oldest = i;
    }
    struct timeline *timeline = &charts->kept[oldest].timeline;
    charts->kept[oldest].turn = ++charts->turns;
    return timeline_start(timeline, exchange->ledger, node->id, form, span, &exchange->error)
               ? timeline
               : NULL;
}

/* ---- As JSON ---- */

static bool is_shown(const struct timeline *timeline, uint64_t id, int64_t time_ms)
{
    return id && time_ms >= timeline->span.since_ms;
}

static bool is_earlier(struct timeline_point a, struct timeline_point b)
{
    return a.time_ms != b.time_ms ? a.time_ms < b.time_ms : a.id < b.id;
}

/* Unless it is the one that was added last. */
static void add_point(struct buffer *out, const struct timeline *timeline,
                      struct timeline_point point, uint64_t *last_id)
{
    if (!is_shown(timeline, point.id, point.time_ms) || point.id == *last_id)
        return;
    char number[VALUE_NUMBER_MAX_SIZE + 1];
    number_spell(number, point.number);
    add_json_time(out, "{\"time\":", point.time_ms);
    buffer_printf(out, ",\"value\":%s,\"id\":%" PRIu64 "},", number, point.id);
    *last_id = point.id;
}

static void add_series(struct buffer *out, const struct timeline *timeline,
                       const struct timeline_series *series)
{
    add_json_text(out, "{\"name\":", series->name);
    if (*series->unit)
        add_json_text(out, ",\"unit\":", series->unit);
    buffer_add_text(out, ",\"points\":[");
    uint64_t last_id = 0;
    for (int64_t step = timeline_first_step(timeline); step <= timeline_last_step(timeline);
         step++) {
        int slot = timeline_slot_of(timeline, step);
        if (slot < 0)
            continue;
        bool rising = is_earlier(series->lowest[slot], series->highest[slot]);
        add_point(out, timeline, rising ? series->lowest[slot] : series->highest[slot], &last_id);
        add_point(out, timeline, rising ? series->highest[slot] : series->lowest[slot], &last_id);
    }
    add_point(out, timeline, series->newest, &last_id);
    end_json_list(out);
    buffer_add_text(out, "},");
}

static void add_mark(struct buffer *out, const struct timeline *timeline,
                     const struct timeline_mark *mark)
{
    if (!is_shown(timeline, mark->id, mark->time_ms))
        return;
    add_json_time(out, "{\"time\":", mark->time_ms);
    buffer_printf(out, ",\"kind\":\"%s\",\"count\":%" PRIu64 ",\"id\":%" PRIu64 "},",
                  alert_kind_name(mark->kind), mark->count, mark->id);
}

static void add_timeline(struct buffer *out, const struct timeline *timeline)
{
    add_json_time(out, "{\"since\":", timeline->span.since_ms);
    add_json_time(out, ",\"until\":", timeline->span.until_ms);
    buffer_printf(out, ",\"step\":%" PRId64 ",\"behind\":%" PRIu64 ",\"partial\":%s,\"series\":[",
                  timeline->step_ms / 1000, timeline_behind(timeline),
                  timeline->partial ? "true" : "false");
    for (unsigned i = 0; i < timeline->series_count; i++) {
        const struct timeline_series *series = timeline->series[i];
        if (is_shown(timeline, series->newest.id, series->newest.time_ms))
            add_series(out, timeline, series);
    }
    end_json_list(out);
    buffer_add_text(out, ",\"marks\":[");
    for (int64_t step = timeline_first_step(timeline); step <= timeline_last_step(timeline);
         step++) {
        int slot = timeline_slot_of(timeline, step);
        if (slot >= 0) {
            add_mark(out, timeline, &timeline->slots[slot].losses);
            add_mark(out, timeline, &timeline->slots[slot].alerts);
        }
    }
    end_json_list(out);
    buffer_add_text(out, "}");
}

bool charts_answer(struct charts *charts, struct exchange *exchange, const char *node_name)
{
    int64_t deadline = steady_ms() + ANSWER_BUDGET_MS;
    struct ledger_node node;
    struct timeline_span span;
    if (!exchange_find_node(exchange, node_name, &node) || !read_span(exchange, &span))
        return false;
    struct timeline *timeline = find_timeline(charts, exchange, &node, span);
    if (!timeline || !timeline_read(timeline, exchange->ledger, deadline, &exchange->error))
        return false;
    add_timeline(exchange->out, timeline);
    return true;
}
