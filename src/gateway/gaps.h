/*
 * Waiting for the numbers that a reading has skipped. A *gap* is the timer for them: it opens when
 * that reading is delivered, and what is still missing a loss timeout later is lost.
 *
 * - Every hole in a source's sequence lies below the end of one of its open gaps. Without an open
 *   gap, all its numbers are settled.
 * - Holes are given up in order: at the timeout, or sooner if the window is about to slide past.
 */
#ifndef ZIRCON_GATEWAY_GAPS_H
#define ZIRCON_GATEWAY_GAPS_H

#include "gateway/losses.h"

TAILQ_HEAD(gap_list, gap);

struct gaps {
    const struct gateway_context *context;
    struct members *members;
    const struct sequences *sequences;
    const struct routes *routes;
    struct coverage *coverage;
    struct losses *losses;
    const struct ways *ways;
    bool raise_alerts; /* false if the profile finds losses in another way */

    struct member_slot slot;
    struct gap_list by_age;
};

void gaps_start(struct gaps *gaps);

/*
 * Marks a reading's number as delivered, and begins to wait for those that it skips. Returns
 * whether the number has had an alert. Holes that it pushes out of the window are reported if the
 * reading is this gateway's `own`; otherwise the gateway that logged it has done so.
 */
bool gaps_note_reading(struct gaps *gaps, const struct member *origin, const struct entry *entry,
                       bool own);

/* Waits for the holes of a sequence that was restored. */
void gaps_resume(struct gaps *gaps, const struct member *origin);
void gaps_forget(struct gaps *gaps, const struct member *origin);
int64_t gaps_tick(struct gaps *gaps);

#endif
