/* Sends a station's own readings: paced, or with a window until the gateway has stored them. */
#ifndef ZIRCON_SENDER_SENDER_H
#define ZIRCON_SENDER_SENDER_H

#include "sender/input.h"
#include "station/station.h"

struct sender;

#define SENDER_USUAL_TIMEOUT UINT32_MAX

struct sender_settings {
    struct input_settings input;
    double rate;         /* readings a second; 0 for 1,000, or with `confirm` for no limit */
    uint32_t timeout_ms; /* without an answer; 0 for none. The usual one suits the input */
    uint64_t spool_size; /* in bytes; 0 for 256 MiB */
    bool confirm, detached, no_clock, json;
    bool spool, no_spool; /* with neither, a port or a topic has one if it confirms */
};

bool sender_check(const struct sender_settings *settings, struct error *error);

/* From best to worst, and equal to the exit statuses. */
enum sender_result {
    SENDER_DONE,
    SENDER_FAILED,
    SENDER_BAD_INPUT
};

struct sender *sender_new(struct station *station, const struct sender_settings *given,
                          struct error *error);

/* Call after each station_wait(). Returns the deadline for the next one. */
int64_t sender_step(struct sender *sender);

bool sender_is_done(const struct sender *sender);

/* Waits a moment for what is under way, says what did not arrive, and frees the sender. */
enum sender_result sender_finish(struct sender *sender);

/* All of the above, for a station with no other work, until the input ends or a signal comes. */
enum sender_result sender_run(struct sender *sender);

#endif
