#include "statement/digest.h"

#include "event/spell.h"
#include "values/derive.h"

#include <stdlib.h>

unsigned digest_slice(const struct statement_digest *digest, const struct statement *statement,
                      int64_t time_ms)
{
    int64_t slice = (time_ms - digest->start_ms) * DIGEST_SLICES /
                    (statement->scope.until_ms - digest->start_ms);
    if (slice < 0)
        return 0;
    return slice < DIGEST_SLICES ? (unsigned)slice : DIGEST_SLICES - 1;
}

static struct digest_series *series_for(struct statement_digest *digest, const struct value *value)
{
    for (unsigned i = 0; i < digest->series_count; i++)
        if (strcmp(digest->series[i].name, value->name) == 0)
            return &digest->series[i];
    if (digest->series_count == DIGEST_SERIES)
        return NULL;
    struct digest_series *series = &digest->series[digest->series_count++];
    memcpy(series->name, value->name, sizeof series->name);
    memcpy(series->unit, value->unit, sizeof series->unit);
    return series;
}

static void add_number(struct slice_values *slice, double number)
{
    if (!slice->count || number < slice->least)
        slice->least = number;
    if (!slice->count || number > slice->most)
        slice->most = number;
    slice->count++;
    /* In this order, the largest numbers do not overflow. */
    slice->mean += number / (double)slice->count - slice->mean / (double)slice->count;
}

static void end_pause(struct statement_digest *digest, int64_t time_ms)
{
    int64_t from_ms = digest->readings ? digest->last_reading_ms : digest->start_ms;
    if (time_ms - from_ms > digest->pause_until_ms - digest->pause_from_ms) {
        digest->pause_from_ms = from_ms;
        digest->pause_until_ms = time_ms;
    }
    digest->last_reading_ms = time_ms > from_ms ? time_ms : from_ms;
}

static void add_reading(struct statement_digest *digest, const struct statement *statement,
                        const struct entry *entry)
{
    unsigned slice = digest_slice(digest, statement, entry->received_ms);
    end_pause(digest, entry->received_ms);
    digest->readings++;
    digest->readings_in[slice]++;
    if (entry->flags & ENTRY_LATE)
        digest->late++;
    digest->scratch.size = 0;
    add_path_text(&digest->scratch, entry);
    buffer_add(&digest->scratch, "", 1);
    labels_add(&digest->routes, (const char *)digest->scratch.bytes, 1);
    if (!digest->with_values)
        return;

    struct values values;
    values.count = 0;
    values_derive(&values, data_of(entry), statement->settings.value_form);
    for (unsigned i = 0; i < values.count; i++) {
        struct digest_series *series = series_for(digest, &values.items[i]);
        if (series)
            add_number(&series->slices[slice], strtod(values.items[i].number, NULL));
    }
}

void digest_add(struct statement_digest *digest, const struct statement *statement,
                const struct entry *entry)
{
    if (!digest->entries++)
        digest->start_ms =
            entry->type == ENTRY_ENROLL ? entry->received_ms : statement->scope.since_ms;
    if (entry->type == ENTRY_READING)
        add_reading(digest, statement, entry);
    else if (entry->type != ENTRY_ALERT)
        labels_add(&digest->others, entry_type_name(entry->type), 1);
    else if (!account_takes_alert(entry))
        labels_add(&digest->others, alert_kind_name(entry->kind), 1);
}

void digest_finish(struct statement_digest *digest, const struct statement *statement)
{
    if (!digest->entries)
        digest->start_ms = statement->scope.since_ms;
    end_pause(digest, statement->scope.until_ms);
    labels_sort(&digest->routes);
    labels_sort(&digest->others);
}

void digest_free(struct statement_digest *digest)
{
    labels_free(&digest->routes);
    labels_free(&digest->others);
    buffer_free(&digest->scratch);
}
