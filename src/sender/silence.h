/* What a sender says while the gateway is not heard: each cause once, and when it is over. */
#ifndef ZIRCON_SENDER_SILENCE_H
#define ZIRCON_SENDER_SILENCE_H

#include "base/progress.h"
#include "station/station.h"

struct silence {
    struct station *station;
    struct progress *progress; /* cleared before anything is said */
    bool confirming;

    /* Start these at zero. */
    int64_t since_ms; /* 0 while all is well */
    int64_t asked_ms;
    struct error said;
};

/*
 * `awaited_ms` is how long an answer has been awaited, and 0 for none. `worry_ms` is how long is
 * too long. Returns when to call again.
 */
int64_t silence_watch(struct silence *silence, int64_t awaited_ms, int64_t worry_ms);

/* At the end of a run without confirmations, says what there was no time to say. */
void silence_conclude(struct silence *silence);

void silence_give_up(struct silence *silence, int64_t after_ms);

#endif
