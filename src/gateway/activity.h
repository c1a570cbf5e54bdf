/*
 * How many readings each source has delivered and lost, how often it sends, and whether it has
 * fallen silent.
 *
 * - A silence gets one alert, and ends with the next reading.
 * - A source can fall silent once its pace is known: from the operator and one reading, or else
 *   from a few readings.
 */
#ifndef ZIRCON_GATEWAY_ACTIVITY_H
#define ZIRCON_GATEWAY_ACTIVITY_H

#include "gateway/alerts.h"
#include "gateway/contacts.h"

/* The times on the steady clock are not saved. */
struct source_activity {
    uint64_t delivered, lost;
    int64_t reading_ms; /* Unix time of its latest reading, or 0 */
    int64_t reading_at; /* the same on the steady clock */
    int64_t set_out_at; /* no reading that is still to come set out before this, if it is known */
    bool knows_set_out;
    uint32_t interval_ms;  /* its usual pause; 0 if unknown */
    uint32_t capture_time; /* of the highest-numbered reading that had one */
    bool silent;
};

struct activity {
    const struct gateway_context *context;
    struct members *members;
    const struct journal *journal;
    struct contacts *contacts;
    const struct sequences *sequences;
    struct alerts *alerts;

    struct member_slot slot;
    struct buffer newly_silent; /* ids */
    int64_t
        *silent_at; /* by id; apart from the slots, so that a look through all of them is quick */
    uint32_t silent_at_count;
    int64_t next_look_at; /* no source falls silent before this */
};

void activity_start(struct activity *activity);
void activity_stop(struct activity *activity);

static inline const struct source_activity *activity_of(const struct activity *activity,
                                                        const struct member *origin)
{
    return member_state(origin, activity->slot);
}

/* Whether the wall clock has been set back past the source's latest reading. */
bool activity_is_ahead_of_clock(const struct activity *activity, const struct member *origin);

/* `newest`: no higher number had been delivered. `late`: it had been counted as lost. */
void activity_count_reading(struct activity *activity, const struct member *origin,
                            const struct entry *entry, bool newest, bool late);
void activity_count_lost(struct activity *activity, const struct member *origin, uint32_t count);
/* Takes up a `silent` alert that is in the log already. */
void activity_apply_silence(struct activity *activity, const struct member *origin,
                            const struct entry *entry);

/* The interval that the operator expects has changed, and counts from now. */
void activity_note_every(struct activity *activity, const struct member *origin);

void activity_restore(struct activity *activity, const struct member *origin,
                      const struct source_activity *saved);
void activity_forget(struct activity *activity, const struct member *origin);
/* A source that has fallen silent since this last gave it, or NULL. */
const struct member *activity_next_silent(struct activity *activity);
int64_t activity_tick(struct activity *activity);

#endif
