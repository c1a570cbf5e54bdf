/*
 * How many readings a route can hold, and how long an answer takes.
 *
 * Radios lose packets here and there, which is no reason to slow down. A full queue loses many in
 * a row, and a slow link makes the answers late: those two shrink the limit.
 */
#ifndef ZIRCON_SENDER_CONGESTION_H
#define ZIRCON_SENDER_CONGESTION_H

#include <stdbool.h>
#include <stdint.h>

struct fates {
    double delivered, scattered, bunched; /* the last two were lost: singly, or in a row */
};

struct congestion {
    double limit, ceiling;
    bool starting; /* the limit doubles with each round */
    bool measured; /* the times below mean something */
    bool shrunk;   /* this round's readings left before the limit last shrank */
    double rtt_ms, jitter_ms, least_rtt_ms;
    double guess_ms;  /* the timeout until they do */
    double margin_ms; /* the least by which the timeout exceeds the round trip */

    /* A round ends when the fate of `limit` readings is known. */
    struct fates round, lately;
};

void congestion_start(struct congestion *congestion, unsigned ceiling);

/* What is known of the route before a reading has been answered. Fast links need not call it. */
void congestion_expect(struct congestion *congestion, double guess_ms, double margin_ms);

void congestion_measure(struct congestion *congestion, int64_t rtt_ms);

/* `count` readings arrived, or were lost in a row. */
void congestion_delivered(struct congestion *congestion, unsigned count);
void congestion_lost(struct congestion *congestion, unsigned count);

/* How long to wait for an answer after `silences` waits in vain. It grows without limit. */
int64_t congestion_timeout_ms(const struct congestion *congestion, unsigned silences);

#endif
