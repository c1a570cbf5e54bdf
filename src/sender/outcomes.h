/* What became of each reading: a JSON line for the program that feeds it, and a last summary. */
#ifndef ZIRCON_SENDER_OUTCOMES_H
#define ZIRCON_SENDER_OUTCOMES_H

#include "process/loop.h"
#include "zircon/zircon.h"

struct outcomes;

/* The gateway's answers, enum zircon_outcome, come first. */
enum reading_outcome {
    OUTCOME_UNCONFIRMED = ZIRCON_REVOKED + 1,
    OUTCOME_TOO_LONG, /* for some link on the way */
    OUTCOME_SENT,     /* and no answer was asked for */
    OUTCOME_SPOOLED,
    OUTCOME_DROPPED,
    OUTCOME_INVALID,
    OUTCOME_COUNT
};

struct outcome_report {
    unsigned outcome;
    uint64_t line;
    uint32_t seq; /* 0 for none */
    bool earlier; /* the line is an earlier run's */
};

/* `unit` is what the summary calls a line. With `json`, reports go to standard output. */
struct outcomes *outcomes_new(struct loop *loop, const char *unit, bool json);
/* Waits for standard output to take the rest. False if it could not be written. */
bool outcomes_close(struct outcomes *outcomes);

void outcomes_add(struct outcomes *outcomes, struct outcome_report report);

/* Writes as much as standard output takes without blocking. True if that ended a backlog. */
bool outcomes_flush(struct outcomes *outcomes);

/* Whether the reader is so far behind that no more readings should be taken. */
bool outcomes_are_backed_up(const struct outcomes *outcomes);

uint64_t outcomes_count(const struct outcomes *outcomes, unsigned outcome);

/* Names the lines that were refused by the gateway or left unconfirmed. True if there are any. */
bool outcomes_say_failures(const struct outcomes *outcomes);

#endif
