#include "sender/congestion.h"

#include <math.h>

enum {
    FIRST_LIMIT = 16,
    LEAST_LIMIT = 4,
    BUNCH = 6,      /* losses in a row that chance does not explain */
    MESSAGES = 6,   /* allowed for in each answer: itself, and the records of each relay */
    MEMORY = 4096,  /* readings */
    QUEUE_MS = 200, /* of delay that the sender may cause */
    FIRST_TIMEOUT_MS = 250,
    LEAST_MARGIN_MS = 10,
    BRISK_MS = 1000,
};

void congestion_start(struct congestion *congestion, unsigned ceiling)
{
    *congestion = (struct congestion){.limit = FIRST_LIMIT, .ceiling = ceiling, .starting = true};
    congestion_expect(congestion, 0, 0);
}

void congestion_expect(struct congestion *congestion, double guess_ms, double margin_ms)
{
    congestion->margin_ms = fmax(margin_ms, LEAST_MARGIN_MS);
    congestion->guess_ms = fmax(fmax(guess_ms, margin_ms), FIRST_TIMEOUT_MS);
}

/* As RFC 6298. */
void congestion_measure(struct congestion *congestion, int64_t rtt_ms)
{
    double sample = (double)rtt_ms;
    if (!congestion->measured) {
        congestion->measured = true;
        congestion->rtt_ms = congestion->least_rtt_ms = sample;
        congestion->jitter_ms = sample / 2;
    }
    congestion->jitter_ms += (fabs(sample - congestion->rtt_ms) - congestion->jitter_ms) / 4;
    congestion->rtt_ms += (sample - congestion->rtt_ms) / 8;
    congestion->least_rtt_ms = fmin(congestion->least_rtt_ms, sample);
}

/*
 * Short pauses grow by half, which leaves a lossy link many tries. Longer ones grow by a quarter
 * and at last by a fixed step, so that the pause stays a small part of a long outage.
 * Where airtime is scarce they double instead, as silence there most likely means full queues.
 */
int64_t congestion_timeout_ms(const struct congestion *congestion, unsigned silences)
{
    double timeout = congestion->guess_ms;
    if (congestion->measured)
        timeout = congestion->rtt_ms + fmax(4 * congestion->jitter_ms, congestion->margin_ms);
    double step = 2 * fmax(timeout, BRISK_MS);
    double growth = congestion->margin_ms > BRISK_MS ? 2 : 1.25;
    for (; silences && timeout < 4 * step; silences--)
        timeout *= timeout < BRISK_MS ? 1.5 : growth;
    return (int64_t)(timeout + silences * step);
}

static double total_of(const struct fates *fates)
{
    return fates->delivered + fates->scattered + fates->bunched;
}

/*
 * The share of readings that a full queue lost. One lost answer, or batch of records, looks like a
 * bunch too and can be a whole round: so a lossy route is allowed some, and judged over many
 * rounds.
 */
static double overflow(const struct congestion *congestion)
{
    const struct fates *round = &congestion->round;
    const struct fates *lately = &congestion->lately;
    double loss = lately->scattered / (1 + lately->scattered + lately->delivered);
    double by_chance = 1 - pow(1 - loss, MESSAGES);
    return fmin(round->bunched / total_of(round), lately->bunched / total_of(lately)) - by_chance;
}

/* What the round that just ended says the limit should be multiplied by. */
static double verdict(const struct congestion *congestion)
{
    if (overflow(congestion) > 0)
        return fmax(0.5, 0.85 - overflow(congestion));
    if (congestion->rtt_ms > 2 * congestion->least_rtt_ms + QUEUE_MS)
        return 0.75;
    return congestion->starting ? 2 : 1.05 + 4 / congestion->limit;
}

static void end_round_if_due(struct congestion *congestion)
{
    struct fates round = congestion->round;
    if (total_of(&round) < congestion->limit)
        return;

    struct fates *lately = &congestion->lately;
    double kept = MEMORY / (MEMORY + total_of(&round));
    *lately = (struct fates){kept * (lately->delivered + round.delivered),
                             kept * (lately->scattered + round.scattered),
                             kept * (lately->bunched + round.bunched)};
    double factor = congestion->shrunk ? 1 : verdict(congestion);
    congestion->shrunk = factor < 1;
    congestion->starting = congestion->starting && !congestion->shrunk;
    congestion->limit = fmin(fmax(congestion->limit * factor, LEAST_LIMIT), congestion->ceiling);
    /* Delay that remains with so little under way is the route's own. */
    if (congestion->limit <= LEAST_LIMIT)
        congestion->least_rtt_ms = congestion->rtt_ms;
    congestion->round = (struct fates){0};
}

void congestion_delivered(struct congestion *congestion, unsigned count)
{
    congestion->round.delivered += count;
    end_round_if_due(congestion);
}

void congestion_lost(struct congestion *congestion, unsigned count)
{
    *(count < BUNCH ? &congestion->round.scattered : &congestion->round.bunched) += count;
    end_round_if_due(congestion);
}
