/* What a summary or a report says beside the account: routes, alerts, and the period in slices. */
#ifndef ZIRCON_STATEMENT_DIGEST_H
#define ZIRCON_STATEMENT_DIGEST_H

#include "statement/check.h"
#include "values/values.h"

enum {
    DIGEST_SLICES = 120,
    DIGEST_SERIES = 3, /* the first values that the readings name */
};

struct slice_values {
    uint64_t count;
    double least, mean, most;
};

struct digest_series {
    char name[VALUE_NAME_MAX_SIZE + 1];
    char unit[VALUE_UNIT_MAX_SIZE + 1];
    struct slice_values slices[DIGEST_SLICES];
};

/* All zeros is empty. Set `with_values` first, if they are wanted. */
struct statement_digest {
    bool with_values;
    uint64_t entries, readings, late;
    int64_t last_reading_ms;
    int64_t pause_from_ms, pause_until_ms; /* the longest time without a reading */
    struct labels routes;
    struct labels others; /* the entries that give no number its fate, by kind */

    int64_t start_ms; /* of the first slice: the period's, or an enrolment that it begins with */
    uint64_t readings_in[DIGEST_SLICES];
    unsigned series_count;
    struct digest_series series[DIGEST_SERIES];
    struct buffer scratch;
};

void digest_add(struct statement_digest *digest, const struct statement *statement,
                const struct entry *entry);

/* Call it once, after the last entry. */
void digest_finish(struct statement_digest *digest, const struct statement *statement);

/* A time outside the slices counts to the nearest. */
unsigned digest_slice(const struct statement_digest *digest, const struct statement *statement,
                      int64_t time_ms);

void digest_free(struct statement_digest *digest);

#endif
