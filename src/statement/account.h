/*
 * What became of each sequence number of one source. Once it is closed, its runs are in order, do
 * not overlap, and leave no number out between the first and the last that the period is known to
 * span. Its memory grows with the gaps, and not with the readings.
 */
#ifndef ZIRCON_STATEMENT_ACCOUNT_H
#define ZIRCON_STATEMENT_ACCOUNT_H

#include "ledger/entry.h"
#include "statement/labels.h"

/* Where entries give a number several fates, the first of these holds. */
enum number_fate {
    NUMBER_DELIVERED,
    NUMBER_OUTSIDE, /* delivered just before or after the period */
    NUMBER_REFUSED,
    NUMBER_LOST,
    NUMBER_SKIPPED, /* at a restart */
    NUMBER_PRUNED,
    NUMBER_UNEXPLAINED,
    NUMBER_FATES,
};

/* Numbers from `first` up to, but without, `end`. Each is a generation, shifted, and a seq. */
struct number_run {
    uint64_t first, end;
    enum number_fate fate;
    const char *detail;  /* why they were refused, or where they were lost; or NULL */
    int64_t received_ms; /* of the entry that says so; or 0 */
};

static inline uint32_t number_generation(uint64_t number)
{
    return (uint32_t)(number >> 32);
}

/* All zeros is an empty account. */
struct account {
    struct buffer claims[NUMBER_FATES]; /* of struct number_run: what entries say */
    struct buffer extents;              /* the same: the numbers that each generation spans */
    struct buffer restarts;             /* of uint64_t: the first number after each */
    struct labels details;

    /* Set by account_close(). */
    struct buffer runs;
    uint64_t totals[NUMBER_FATES];
};

/* Whether the alert gives numbers their fate: lost, or refused. */
bool account_takes_alert(const struct entry *alert);

/* An entry from outside the period can explain a number, but adds none. */
void account_add(struct account *account, const struct entry *entry, bool in_period);

/* With `pruned`, the period began before what remains of the log. More may be added afterwards. */
void account_close(struct account *account, bool pruned);

static inline const struct number_run *account_runs(const struct account *account, size_t *count)
{
    *count = account->runs.size / sizeof(struct number_run);
    return (const struct number_run *)account->runs.bytes;
}

void account_free(struct account *account);

#endif
