/*
 * Turning readings that did not come into `lost` alerts. There are two ways to miss a reading: a
 * later one skips its number, which gaps.c times; or relays record it and no packet follows, which
 * losses_tick() does.
 *
 * - A number gets one alert. If its packet has come, that packet's verdict is the alert.
 * - But an alert that rests on the word of a relay off the source's routes is *hearsay*. It does
 *   not stand in the way of another, or that relay could hide the source's real losses.
 * - Where a finding covers a number, what on-demand relays have said places its loss.
 * - Neighbouring numbers that were lost in the same stretch share an alert.
 * - A number's records are dropped with its alert.
 */
#ifndef ZIRCON_GATEWAY_LOSSES_H
#define ZIRCON_GATEWAY_LOSSES_H

#include "gateway/activity.h"
#include "gateway/blame.h"
#include "gateway/coverage.h"
#include "gateway/findings.h"
#include "gateway/root.h"

struct losses {
    const struct gateway_context *context;
    const struct members *members;
    const struct journal *journal;
    const struct sequences *sequences;
    const struct routes *routes;
    struct trails *trails;
    struct coverage *coverage;
    struct alerts *alerts;
    struct activity *activity;
    const struct ways *ways;
    const struct root *root;
    struct findings *findings;
};

/* The times between which some readings were under way. */
struct time_span {
    int64_t from, to;
};

/* The earliest time at which a reading after the origin's latest can have reached a relay. */
int64_t losses_earliest_time(const struct losses *losses, const struct member *origin);

/* Reports a hole in the origin's numbers, but for the numbers that are exempt. */
void losses_report_hole(struct losses *losses, const struct member *origin, uint32_t first,
                        uint32_t last, struct time_span span);

/* Reports a number that is known to have been sent, unless it has come or been reported. */
void losses_report_one(struct losses *losses, const struct member *origin, uint32_t seq,
                       struct stretch stretch);

/* Takes up an alert that is in the log already, so that its numbers get no other. */
void losses_apply(struct losses *losses, const struct member *origin, const struct entry *alert);

/* Asks on-demand relays what has become of the readings of sources that have just fallen silent. */
void losses_ask_about_silent(struct losses *losses);

int64_t losses_tick(struct losses *losses);

#endif
