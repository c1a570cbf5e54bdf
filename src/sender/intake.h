/* A node's input, and the spool that may stand between it and the link. It tells of every drop. */
#ifndef ZIRCON_SENDER_INTAKE_H
#define ZIRCON_SENDER_INTAKE_H

#include "sender/input.h"
#include "station/station.h"

struct intake;

struct intake_options {
    uint64_t spool_size; /* in bytes; 0 for no spool */
    bool no_clock;
};

struct intake *intake_open(struct station *station, const struct input_settings *settings,
                           const struct intake_options *options, struct outcomes *outcomes,
                           struct error *error);

/* Call after each station_wait(), and after sending. Returns the deadline for the next wait. */
int64_t intake_step(struct intake *intake);

/* As input_peek() and input_advance(). */
const struct input_reading *intake_peek(struct intake *intake);
void intake_advance(struct intake *intake);

/* Gives the oldest reading that was sent its last outcome. */
void intake_settle(struct intake *intake, unsigned outcome, uint64_t line, uint32_t seq);

struct intake_status {
    struct input_status input;
    bool exhausted; /* nothing more will come */
    bool failed;    /* the spool cannot go on, and has said why */
};

struct intake_status intake_status(const struct intake *intake);

/* Saves what has arrived, and says what is left over or was dropped. False if there is any. */
bool intake_close(struct intake *intake);

#endif
