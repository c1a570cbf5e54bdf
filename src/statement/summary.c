#include "statement/summary.h"

#include "event/spell.h"

#include <inttypes.h>

enum {
    TEXT_WIDTH = 88,
    MOST_ROUTES = 8,
};

const char *summary_fate(enum number_fate fate)
{
    static const char *const words[NUMBER_FATES] = {
        [NUMBER_DELIVERED] = "delivered",
        [NUMBER_OUTSIDE] = "delivered just outside the period",
        [NUMBER_REFUSED] = "refused",
        [NUMBER_LOST] = "lost",
        [NUMBER_SKIPPED] = "skipped at a restart",
        [NUMBER_PRUNED] = "pruned, or from before the period",
        [NUMBER_UNEXPLAINED] = "not delivered in the period, and named by no alert",
    };
    return words[fate];
}

void summary_time(struct buffer *out, int64_t time_ms)
{
    uint8_t *p = buffer_room(out, TIME_SIZE);
    put_time_ms(p, time_ms);
    p[DATE_SIZE] = ' ';
    out->size += SECONDS_SIZE;
}

void summary_numbers(struct buffer *out, const struct statement *statement,
                     const struct number_run *run)
{
    buffer_printf(out, "#%" PRIu32, (uint32_t)run->first);
    if (run->end - run->first > 1)
        buffer_printf(out, "-%" PRIu32, (uint32_t)(run->end - 1));
    size_t count = 0;
    const struct number_run *runs = account_runs(&statement->account, &count);
    if (number_generation(runs[0].first) != number_generation(runs[count - 1].first))
        buffer_printf(out, " of generation %" PRIu32, number_generation(run->first));
}

/* It is rounded down, so that 100% means all. */
void summary_coverage(struct buffer *out, const struct statement *statement)
{
    const uint64_t *totals = statement->account.totals;
    uint64_t sent = totals[NUMBER_DELIVERED] + totals[NUMBER_REFUSED] + totals[NUMBER_LOST] +
                    totals[NUMBER_UNEXPLAINED];
    if (!sent) {
        buffer_add_text(out, "No reading is known to have been sent");
        return;
    }
    uint64_t hundredths = totals[NUMBER_DELIVERED] * 10000 / sent;
    buffer_printf(out,
                  "%" PRIu64 ".%02" PRIu64 "%% delivered: %" PRIu64 " of the %" PRIu64
                  " known to have been sent",
                  hundredths / 100, hundredths % 100, totals[NUMBER_DELIVERED], sent);
}

void summary_pause(struct buffer *out, const struct statement_digest *digest)
{
    buffer_add_text(out, "The longest time without a reading: ");
    summary_time(out, digest->pause_from_ms);
    buffer_add_text(out, " to ");
    summary_time(out, digest->pause_until_ms);
}

void summary_proof(struct buffer *out, const struct statement *statement)
{
    buffer_printf(out, "%s signed for these entries, in a log of %" PRIu64 ".", statement->signer,
                  statement->checkpoint.size);
    if (statement->complete)
        buffer_printf(out, " The statement is complete: %s holds no other about %s in this period.",
                      statement->pruned ? "what remains of that log" : "that log",
                      statement->scope.name);
}

void summary_limits(struct buffer *out, const struct statement *statement)
{
    if (!statement->complete)
        buffer_add_text(
            out, "Not proved: that nothing is left out. Release 1 signed this log, without a table "
                 "of contents. "
                 "The sequence numbers rule out a missing reading between two others, but not the "
                 "first or last of the period, "
                 "the last before a restart or a new key, or a late one that also has an alert.");
    if (statement->pruned)
        buffer_printf(out,
                      "%sThe log was pruned before entry %" PRIu64
                      ", so readings and alerts from early in the period may be gone.",
                      statement->complete ? "" : " ", statement->pruned);
}

void summary_trust(struct buffer *out, const struct statement *statement)
{
    buffer_printf(out,
                  "A statement trusts whoever holds the signing key of %s to have verified and "
                  "logged what came, by a true clock, and to keep only one log.",
                  statement->signer);
}

void summary_details(const struct statement *statement, enum number_fate fate,
                     struct labels *details)
{
    size_t count = 0;
    const struct number_run *runs = account_runs(&statement->account, &count);
    *details = (struct labels){0};
    for (size_t i = 0; i < count; i++)
        if (runs[i].fate == fate && runs[i].detail)
            labels_add(details, runs[i].detail, runs[i].end - runs[i].first);
    labels_sort(details);
}

/* ---- For a terminal ---- */

static void add_paragraph(struct buffer *out, const char *lead, const struct statement *statement,
                          void (*write)(struct buffer *, const struct statement *))
{
    size_t start = out->size;
    buffer_add_text(out, lead);
    write(out, statement);
    if (out->size == start + strlen(lead)) {
        out->size = start;
        return;
    }
    for (size_t at = start, space = 0; at < out->size; at++) {
        if (out->bytes[at] == ' ')
            space = at;
        if (at - start >= TEXT_WIDTH && space > start) {
            out->bytes[space] = '\n';
            start = space + 1;
        }
    }
    buffer_add_text(out, "\n");
}

/* They come first, so that a long list does not push the totals off the screen. */
static void add_gaps(struct buffer *out, const struct statement *statement)
{
    size_t count = 0;
    const struct number_run *runs = account_runs(&statement->account, &count);
    size_t start = out->size;
    for (const struct number_run *run = runs; run < runs + count; run++) {
        if (run->fate == NUMBER_DELIVERED)
            continue;
        summary_numbers(out, statement, run);
        buffer_printf(out, ": %s%s%s\n", summary_fate(run->fate), run->detail ? " " : "",
                      run->detail ? run->detail : "");
    }
    buffer_add_text(out, out->size > start ? "\n" : "");
}

static void add_labels(struct buffer *out, const char *indent, const struct labels *labels,
                       unsigned most)
{
    for (unsigned i = 0; i < labels->count && i < most; i++)
        buffer_printf(out, "%s%10" PRIu64 "  %s\n", indent, labels->items[i].count,
                      labels->items[i].text);
    if (labels->count > most)
        buffer_printf(out, "%s%10s  and %u more\n", indent, "", labels->count - most);
}

static void add_totals(struct buffer *out, const struct statement *statement,
                       const struct statement_digest *digest)
{
    for (enum number_fate fate = 0; fate < NUMBER_FATES; fate++) {
        if (!statement->account.totals[fate] && fate != NUMBER_DELIVERED)
            continue;
        buffer_printf(out, "%10" PRIu64 "  %s", statement->account.totals[fate],
                      summary_fate(fate));
        if (fate == NUMBER_DELIVERED && digest->late)
            buffer_printf(out, ", %" PRIu64 " of them late", digest->late);
        buffer_add_text(out, "\n");
        struct labels details;
        summary_details(statement, fate, &details);
        add_labels(out, "      ", &details, LABELS_MAX);
        labels_free(&details);
    }
}

void summary_for_terminal(const struct statement *statement, const struct statement_digest *digest,
                          struct buffer *out)
{
    add_gaps(out, statement);
    buffer_printf(out, "%s, from ", statement->scope.name);
    summary_time(out, statement->scope.since_ms);
    buffer_add_text(out, " to ");
    summary_time(out, statement->scope.until_ms);
    buffer_add_text(out, " UTC\n");
    add_paragraph(out, "", statement, summary_coverage);
    add_totals(out, statement, digest);
    summary_pause(out, digest);
    buffer_add_text(out, "\n");
    buffer_add_text(out, digest->routes.count ? "Routes\n" : "");
    add_labels(out, "", &digest->routes, MOST_ROUTES);
    buffer_add_text(out, digest->others.count ? "Other events\n" : "");
    add_labels(out, "", &digest->others, LABELS_MAX);
    buffer_add_text(out, "\n");
    add_paragraph(out, "ok: ", statement, summary_proof);
    add_paragraph(out, "", statement, summary_limits);
    add_paragraph(out, "", statement, summary_trust);
}
