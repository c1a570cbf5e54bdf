/* Sends a station's own readings: paced, or with a window until the gateway has stored them. */
#ifndef ZIRCON_SENDER_SENDER_H
#define ZIRCON_SENDER_SENDER_H

#include "sender/settings.h"
#include "station/station.h"

struct sender;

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
