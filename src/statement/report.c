#include "statement/report.h"

#include "statement/chart.h"
#include "statement/summary.h"

#include <inttypes.h>

enum {
    MOST_GAPS = 1000,
    MOST_ROUTES = 20,
};

static const char page_head[] =
    "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
    "'unsafe-inline'\">\n"
    "<style>\n"
    "@page { margin: 16mm }\n"
    "body { max-width: 780px; margin: 32px auto; padding: 0 16px; color: #17212b;\n"
    "  background: #fff; font: 14px/1.45 system-ui, sans-serif; print-color-adjust: exact }\n"
    "@media print { body { margin: 0; padding: 0; font-size: 11px } }\n"
    "h1 { margin: 0; font-size: 1.7em }\n"
    "h2 { margin: 1.4em 0 .4em; font-size: 1.1em; break-after: avoid }\n"
    "p { margin: .4em 0 }\n"
    ".muted, th, figcaption { color: #5c6b7a }\n"
    ".proved, .limit { margin: 1em 0; padding: .5em .9em; border-left: 4px solid }\n"
    ".proved { border-color: #15803d; background: #eef8f1 }\n"
    ".limit { border-color: #b26205; background: #fdf5e8 }\n"
    ".sides { display: grid; grid-template-columns: 1fr 1fr; gap: 0 2.5em }\n"
    "table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }\n"
    "th, td { padding: .15em .6em .15em 0; border-bottom: 1px solid #dfe4ea; text-align: left;\n"
    "  font-weight: normal; overflow-wrap: anywhere; vertical-align: top }\n"
    ".count { width: 5.5em; padding-right: 1.2em; text-align: right }\n"
    ".part td { color: #5c6b7a } .part td + td { padding-left: 1.2em }\n"
    "figure { margin: .6em 0; break-inside: avoid }\n"
    "svg { display: block; width: 100% } svg text { font-size: 11px; fill: #5c6b7a }\n"
    ".axis { stroke: #c5ced8 } .range { fill: #bcdbe3 }\n"
    ".delivered, .mean { fill: #087b92; color: #087b92 }\n"
    ".lost { fill: #e69500; color: #e69500 } .refused { fill: #d1243c; color: #d1243c }\n"
    "pre { margin: .4em 0; padding: .7em; background: #f3f5f7; font-size: .85em;\n"
    "  white-space: pre-wrap; word-break: break-all; break-inside: avoid }\n"
    "</style>\n";

static void add_escaped(struct buffer *out, struct bytes text)
{
    for (size_t at = 0; at < text.size; at++) {
        if (text.at[at] && strchr("<>&\"'", text.at[at]))
            buffer_printf(out, "&#%u;", text.at[at]);
        else
            buffer_add(out, &text.at[at], 1);
    }
}

static void add_text(struct buffer *out, const char *before, const char *text, const char *after)
{
    buffer_add_text(out, before);
    add_escaped(out, bytes_of_text(text));
    buffer_add_text(out, after);
}

/* A paragraph, unless `write` has nothing to say. */
static void add_words(struct buffer *out, const char *kind, const struct statement *statement,
                      void (*write)(struct buffer *, const struct statement *))
{
    struct buffer words = {0};
    write(&words, statement);
    if (words.size) {
        buffer_printf(out, "<p class=\"%s\">", kind);
        add_escaped(out, bytes_of(&words));
        buffer_add_text(out, "</p>\n");
    }
    buffer_free(&words);
}

static void add_count(struct buffer *out, const char *kind, uint64_t count, const char *text)
{
    buffer_printf(out, "<tr class=\"%s\"><td class=\"count\">%" PRIu64, kind, count);
    add_text(out, "<td>", text, "\n");
}

static void add_counts(struct buffer *out, const char *title, const struct labels *labels)
{
    if (!labels->count)
        return;
    buffer_printf(out, "<h2>%s</h2>\n<table>\n", title);
    uint64_t rest = 0;
    for (unsigned i = 0; i < labels->count; i++) {
        if (i < MOST_ROUTES)
            add_count(out, "", labels->items[i].count, labels->items[i].text);
        else
            rest += labels->items[i].count;
    }
    if (rest)
        add_count(out, "part", rest, "all others");
    buffer_add_text(out, "</table>\n");
}

static void add_coverage(struct buffer *out, const struct statement *statement,
                         const struct statement_digest *digest)
{
    buffer_add_text(out, "<h2>Coverage</h2>\n");
    add_words(out, "", statement, summary_coverage);
    buffer_add_text(out, "<table>\n");
    for (enum number_fate fate = 0; fate < NUMBER_FATES; fate++) {
        if (statement->account.totals[fate] || fate == NUMBER_DELIVERED)
            add_count(out, "", statement->account.totals[fate], summary_fate(fate));
        if (fate == NUMBER_DELIVERED && digest->late)
            add_count(out, "part", digest->late, "late, after an alert");
        struct labels details;
        summary_details(statement, fate, &details);
        for (unsigned i = 0; i < details.count; i++)
            add_count(out, "part", details.items[i].count, details.items[i].text);
        labels_free(&details);
    }
    buffer_add_text(out, "</table>\n");
}

static void add_charts(struct buffer *out, const struct statement *statement,
                       const struct statement_digest *digest)
{
    buffer_add_text(out,
                    "<h2>Over time</h2>\n<figure><figcaption>Readings, by when they were logged: "
                    "<span class=\"delivered\">&#9632;</span> delivered <span "
                    "class=\"lost\">&#9632;</span> lost "
                    "<span class=\"refused\">&#9632;</span> refused</figcaption>\n");
    chart_readings(out, statement, digest);
    buffer_add_text(out, "</figure>\n");
    for (const struct digest_series *series = digest->series;
         series < digest->series + digest->series_count; series++) {
        add_text(out, "<figure><figcaption>", series->name, "");
        if (*series->unit)
            add_text(out, " (", series->unit, ")");
        buffer_add_text(out, ": least, mean and most</figcaption>\n");
        chart_values(out, statement, digest, series);
        buffer_add_text(out, "</figure>\n");
    }
}

static void add_gap(struct buffer *out, const struct statement *statement,
                    const struct number_run *run)
{
    buffer_printf(out, "<tr><td class=\"count\">%" PRIu64 "<td>", run->end - run->first);
    summary_numbers(out, statement, run);
    buffer_printf(out, "<td>%s", summary_fate(run->fate));
    add_text(out, " ", run->detail ? run->detail : "", "<td>");
    if (run->received_ms)
        summary_time(out, run->received_ms);
    buffer_add_text(out, "\n");
}

static void add_gaps(struct buffer *out, const struct statement *statement)
{
    size_t count = 0;
    size_t gaps = 0;
    const struct number_run *runs = account_runs(&statement->account, &count);
    buffer_add_text(out, "<h2>Gaps</h2>\n");
    for (size_t i = 0; i < count; i++) {
        if (runs[i].fate == NUMBER_DELIVERED)
            continue;
        if (!gaps)
            buffer_add_text(out, "<table><thead><tr><th class=\"count\">Count<th>Numbers<th>What "
                                 "happened<th>Logged</thead>\n");
        if (gaps < MOST_GAPS)
            add_gap(out, statement, &runs[i]);
        gaps++;
    }
    buffer_add_text(out, gaps ? "</table>\n" : "<p>None.</p>\n");
    if (gaps > MOST_GAPS)
        buffer_printf(out, "<p>And %zu more, which <code>zircon check</code> lists.</p>\n",
                      gaps - MOST_GAPS);
}

void report_as_html(const struct statement *statement, const struct statement_digest *digest,
                    struct buffer *out)
{
    buffer_add_text(out, page_head);
    add_text(out, "<title>Statement for ", statement->scope.name, "</title></head><body>\n");
    add_text(out, "<h1>Statement for ", statement->scope.name, "</h1>\n<p class=\"muted\">From ");
    summary_time(out, statement->scope.since_ms);
    buffer_add_text(out, " to ");
    summary_time(out, statement->scope.until_ms);
    buffer_add_text(out, " UTC, by the gateway's clock</p>\n");
    add_words(out, "proved", statement, summary_proof);
    add_words(out, "limit", statement, summary_limits);

    buffer_add_text(out, "<div class=\"sides\"><div>\n");
    add_coverage(out, statement, digest);
    buffer_add_text(out, "</div><div>\n");
    add_counts(out, "Routes", &digest->routes);
    add_counts(out, "Other events", &digest->others);
    buffer_add_text(out, "</div></div>\n");
    add_charts(out, statement, digest);
    buffer_add_text(out, "<p>");
    summary_pause(out, digest);
    buffer_add_text(out, "</p>\n");
    add_gaps(out, statement);

    buffer_add_text(out, "<h2>Checkpoint</h2>\n<pre>");
    add_escaped(out, bytes_of(&statement->note));
    buffer_add_text(out, "</pre>\n");
    add_words(out, "muted", statement, summary_trust);
    buffer_add_text(
        out, "<p class=\"muted\">This page is no evidence. The statement is, and "
             "<code>zircon check</code> verifies it with the public key.</p>\n</body></html>\n");
}
