#include "statement/account.h"

#include "core/wire.h"
#include "event/spell.h"

#include <stdlib.h>

static struct number_run *runs_in(const struct buffer *list, size_t *count)
{
    *count = list->size / sizeof(struct number_run);
    return (struct number_run *)list->bytes;
}

static void add_run(struct buffer *list, struct number_run run)
{
    if (run.first < run.end)
        buffer_add(list, &run, sizeof run);
}

/* ---- What entries say ---- */

/* Widens the span of the run's generation to hold it. An empty run only moves the start. */
static void extend(struct account *account, struct number_run run)
{
    size_t count = 0;
    struct number_run *extents = runs_in(&account->extents, &count);
    while (count && number_generation(extents[count - 1].first) != number_generation(run.first))
        count--;
    if (!count) {
        buffer_add(&account->extents, &(struct number_run){run.first, run.end}, sizeof run);
        return;
    }
    struct number_run *extent = &extents[count - 1];
    extent->first = run.first < extent->first ? run.first : extent->first;
    extent->end = run.end > extent->end ? run.end : extent->end;
}

static void add_reading(struct account *account, const struct entry *entry, struct number_run run)
{
    size_t count = 0;
    struct number_run *earlier = runs_in(&account->claims[run.fate], &count);
    if (count && earlier[count - 1].end == run.first)
        earlier[count - 1].end = run.end;
    else
        add_run(&account->claims[run.fate], run);

    uint64_t block = run.first - entry->seq % ZC_SEQ_BLOCK;
    const uint64_t *restarts = (const uint64_t *)account->restarts.bytes;
    size_t known = account->restarts.size / sizeof block;
    if (entry->flags & ENTRY_RESTART && (!known || restarts[known - 1] != block))
        buffer_add(&account->restarts, &block, sizeof block);
}

static const char *detail_of(struct account *account, const struct entry *alert)
{
    struct buffer text = {0};
    bool placed = alert->after.name_size || alert->before.name_size;
    if (alert->kind != ALERT_LOST)
        buffer_printf(&text, "as %s%s", alert_kind_name(alert->kind), placed ? ", " : "");
    else if (!placed)
        buffer_add_text(&text, "at an unknown place");
    add_stretch_text(&text, alert);
    buffer_add(&text, "", 1);
    const char *detail = labels_add(&account->details, (const char *)text.bytes, 1)->text;
    buffer_free(&text);
    return detail;
}

/* A number that nobody has verified, or one from long ago, says nothing about those in between. */
static bool marks_extent(const struct entry *entry)
{
    if (entry->type == ENTRY_READING)
        return !(entry->flags & ENTRY_LATE);
    return entry->kind == ALERT_LOST || entry->kind == ALERT_STALE || entry->kind == ALERT_REVOKED;
}

bool account_takes_alert(const struct entry *alert)
{
    enum alert_kind kind = alert->kind;
    return entry_span(alert) &&
           (kind == ALERT_LOST || kind == ALERT_FORGED || kind == ALERT_UNPROVEN ||
            kind == ALERT_STALE || kind == ALERT_REVOKED);
}

void account_add(struct account *account, const struct entry *entry, bool in_period)
{
    uint64_t start = (uint64_t)entry->generation << 32;
    if (entry->type == ENTRY_ENROLL && in_period)
        extend(account, (struct number_run){start + 1, start + 1});
    uint32_t count = entry_span(entry);
    if (!count || count > UINT32_MAX - entry->seq)
        return;

    struct number_run run = {start + entry->seq, start + entry->seq + count,
                             .received_ms = entry->received_ms};
    if (entry->type == ENTRY_READING) {
        run.fate = in_period ? NUMBER_DELIVERED : NUMBER_OUTSIDE;
        add_reading(account, entry, run);
    } else if (account_takes_alert(entry)) {
        run.fate = entry->kind == ALERT_LOST ? NUMBER_LOST : NUMBER_REFUSED;
        run.detail = detail_of(account, entry);
        add_run(&account->claims[run.fate], run);
    }
    if (in_period && marks_extent(entry))
        extend(account, run);
}

/* ---- One fate for each number ---- */

static int by_first(const void *a, const void *b)
{
    const struct number_run *left = a;
    const struct number_run *right = b;
    if (left->first != right->first)
        return left->first < right->first ? -1 : 1;
    return (left->received_ms > right->received_ms) - (left->received_ms < right->received_ms);
}

static struct number_run *sorted(const struct buffer *list, size_t *count)
{
    struct number_run *runs = runs_in(list, count);
    if (*count)
        qsort(runs, *count, sizeof *runs, by_first);
    return runs;
}

/* Gives `fate` to those of the claimed numbers that have none yet. */
static void settle(struct account *account, const struct buffer *list, enum number_fate fate)
{
    size_t claim_count = 0;
    size_t taken_count = 0;
    const struct number_run *claims = sorted(list, &claim_count);
    const struct number_run *taken = sorted(&account->runs, &taken_count);
    struct buffer added = {0};
    uint64_t next = 0; /* all claimed numbers before it have a fate */
    for (size_t i = 0, t = 0; i < claim_count; i++) {
        struct number_run piece = claims[i];
        piece.fate = fate;
        next = claims[i].first > next ? claims[i].first : next;
        while (next < claims[i].end) {
            while (t < taken_count && taken[t].end <= next)
                t++;
            bool meets = t < taken_count && taken[t].first < claims[i].end;
            piece.first = next;
            piece.end = meets ? taken[t].first : claims[i].end;
            add_run(&added, piece);
            next = meets ? taken[t].end : claims[i].end;
        }
    }
    buffer_add(&account->runs, added.bytes, added.size);
    buffer_free(&added);
}

static const struct number_run *extent_of(const struct account *account, uint64_t number)
{
    size_t count = 0;
    const struct number_run *extents = runs_in(&account->extents, &count);
    for (size_t i = 0; i < count; i++)
        if (number_generation(extents[i].first) == number_generation(number))
            return &extents[i];
    return NULL;
}

/* A restart skips from the last reading before it to the block in which the source goes on. */
static void claim_skipped(struct account *account)
{
    size_t count = 0;
    const struct number_run *runs = sorted(&account->runs, &count);
    const uint64_t *restarts = (const uint64_t *)account->restarts.bytes;
    for (size_t i = 0; i < account->restarts.size / sizeof *restarts; i++) {
        const struct number_run *extent = extent_of(account, restarts[i]);
        if (!extent || restarts[i] > extent->end)
            continue;
        struct number_run skipped = {extent->first, restarts[i]};
        for (size_t r = 0; r < count && runs[r].first < restarts[i]; r++)
            if (runs[r].fate <= NUMBER_OUTSIDE && runs[r].end > skipped.first)
                skipped.first = runs[r].end;
        add_run(&account->claims[NUMBER_SKIPPED], skipped);
    }
}

/* The numbers of the oldest generation before the first that remains. */
static void claim_pruned(struct account *account)
{
    size_t count = 0;
    const struct number_run *oldest = sorted(&account->extents, &count);
    if (count)
        add_run(&account->claims[NUMBER_PRUNED],
                (struct number_run){((uint64_t)number_generation(oldest->first) << 32) + 1,
                                    oldest->first});
}

void account_close(struct account *account, bool pruned)
{
    account->runs.size = account->claims[NUMBER_SKIPPED].size =
        account->claims[NUMBER_PRUNED].size = 0;
    if (pruned)
        claim_pruned(account);
    for (enum number_fate fate = 0; fate < NUMBER_UNEXPLAINED; fate++) {
        if (fate == NUMBER_SKIPPED)
            claim_skipped(account);
        settle(account, &account->claims[fate], fate);
    }
    settle(account, &account->extents, NUMBER_UNEXPLAINED);

    size_t count = 0;
    struct number_run *runs = sorted(&account->runs, &count);
    memset(account->totals, 0, sizeof account->totals);
    for (size_t i = 0; i < count; i++)
        account->totals[runs[i].fate] += runs[i].end - runs[i].first;
}

void account_free(struct account *account)
{
    for (enum number_fate fate = 0; fate < NUMBER_FATES; fate++)
        buffer_free(&account->claims[fate]);
    buffer_free(&account->extents);
    buffer_free(&account->restarts);
    buffer_free(&account->runs);
    labels_free(&account->details);
}
