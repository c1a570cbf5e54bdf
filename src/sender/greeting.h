/*
 * When a source asks for the network key. It does so only with reason: at a start or a wake, since
 * the key may have changed meanwhile, and when a neighbour says that it has. Readings wait for the
 * first answer, but only briefly: the link may carry nothing back. It does no I/O.
 */
#ifndef ZIRCON_SENDER_GREETING_H
#define ZIRCON_SENDER_GREETING_H

#include "zircon/radio.h"

/* What has happened to the source so far. */
struct greeting_news {
    uint32_t heard;         /* messages from the gateway */
    uint64_t nudges;        /* from neighbours */
    uint64_t wakes;         /* of the machine, from a suspend */
    uint64_t confirmations; /* among what was heard */
};

struct greeting {
    struct zircon_timer timer; /* its wait follows the hello's round trip */
    struct greeting_news news;
    uint32_t first_wait_ms;
    unsigned hellos;           /* since the asking began */
    bool asking, nudged;       /* the second: this asking has a neighbour's word behind it */
    int64_t began_ms, sent_ms; /* the asking, and its latest hello */
    int64_t due_ms;            /* the next hello */
    int64_t hold_until, heard_ms;
};

void greeting_start(struct greeting *greeting, const struct zircon_link *link, uint32_t seed,
                    struct greeting_news news, int64_t now);

/* Call it after every wait. True if a hello should be sent now. */
bool greeting_step(struct greeting *greeting, struct greeting_news news, int64_t now);

/* When to call that again; INT64_MAX for never. */
int64_t greeting_deadline(const struct greeting *greeting, int64_t now);

/*
 * A guess at how long a reading's answer may take. With the hello unanswered, it is a cautious one.
 */
static inline uint32_t greeting_wait_ms(const struct greeting *greeting)
{
    return greeting->timer.measured ? greeting->timer.wait_ms : 2 * greeting->timer.wait_ms;
}

static inline bool greeting_holds_readings(const struct greeting *greeting, int64_t now)
{
    return greeting->asking && now < greeting->hold_until;
}

/*
 * Until when a source that asks for no confirmations should stay after its last reading, in case
 * that went out under an outdated key.
 */
int64_t greeting_stay_until(const struct greeting *greeting, int64_t reading_ms);

#endif
