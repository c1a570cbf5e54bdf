#include "gateway/activity.h"

#include <stdlib.h>

enum {
    MISSED_INTERVALS = 4, /* make a silence */
    READINGS_TO_LEARN = 3,
    CLOCK_SLACK_MS = 1000, /* by which gateways' clocks may differ */
};

static struct source_activity *state_of(struct activity *activity, const struct member *origin)
{
    return member_state(origin, activity->slot);
}

void activity_start(struct activity *activity)
{
    activity->slot = members_reserve(activity->members, sizeof(struct source_activity));
    activity->next_look_at = NEVER;
}

void activity_stop(struct activity *activity)
{
    free(activity->silent_at);
    buffer_free(&activity->newly_silent);
}

static void set_silent_at(struct activity *activity, uint32_t id, int64_t at)
{
    if (id >= activity->silent_at_count) {
        uint32_t count = 2 * id;
        activity->silent_at = reallocate(activity->silent_at, count, sizeof *activity->silent_at);
        while (activity->silent_at_count < count)
            activity->silent_at[activity->silent_at_count++] = NEVER;
    }
    activity->silent_at[id] = at;
    activity->next_look_at = earliest(activity->next_look_at, at);
}

/* The pause that makes a silence, by what the source has shown of its pace. */
static int64_t patience_for(const struct activity *activity, uint32_t interval_ms)
{
    int64_t patience = (int64_t)MISSED_INTERVALS * interval_ms;
    int64_t least = activity->context->options.silent_ms;
    return patience > least ? patience : least;
}

static void expect_reading(struct activity *activity, const struct member *origin)
{
    const struct source_activity *own = activity_of(activity, origin);
    bool stated = origin->every_ms != EVERY_UNSET;
    if (origin->every_ms == EVERY_NEVER || own->delivered < (stated ? 1 : READINGS_TO_LEARN))
        return;
    set_silent_at(activity, origin->id,
                  activity->context->now +
                      patience_for(activity, stated ? origin->every_ms : own->interval_ms));
}

void activity_note_every(struct activity *activity, const struct member *origin)
{
    set_silent_at(activity, origin->id, NEVER);
    expect_reading(activity, origin);
    if (origin->every_ms == EVERY_NEVER) {
        state_of(activity, origin)->silent = false;
        members_changed(activity->members, origin);
    }
}

/* ---- Counting ---- */

bool activity_is_ahead_of_clock(const struct activity *activity, const struct member *origin)
{
    return activity_of(activity, origin)->reading_ms > unix_now(activity->context) + CLOCK_SLACK_MS;
}

/*
 * It rises fast and falls slowly, so that a source which sends in bursts is measured by its rests.
 */
static uint32_t next_interval(uint32_t interval, int64_t pause)
{
    pause = earliest(pause, UINT32_MAX);
    if (interval == 0)
        return (uint32_t)pause;
    return (uint32_t)(interval + (pause - interval) / (pause > interval ? 2 : 16));
}

/*
 * The log has only the wall clock's times. There, a long pause that raised no silence was none of
 * the source's: the clock stepped, or no gateway ran.
 */
static void learn_pause(const struct activity *activity, struct source_activity *own, int64_t pause)
{
    bool watched = own->delivered > READINGS_TO_LEARN;
    if (pause >= 0 &&
        (!watched || own->silent || pause <= 2 * patience_for(activity, own->interval_ms)))
        own->interval_ms = next_interval(own->interval_ms, pause);
}

static void note_setting_out(const struct activity *activity, struct source_activity *own,
                             const struct entry *entry)
{
    const struct gateway_context *context = activity->context;
    int64_t arrived = earliest(entry->received_ms - context->clock_offset, context->now);
    uint32_t transit = entry->hops ? entry->path[0].age_ms : HOP_TIME_UNKNOWN;
    if (transit != HOP_TIME_UNKNOWN) {
        own->set_out_at = arrived - transit;
    } else {
        /*
         * Someone may have held it for longer than any way takes. Then only its capture time shows.
         */
        int64_t captured =
            entry->time ? steady_at_least(context, INT64_C(1000) * entry->time) : NEVER;
        own->set_out_at = earliest(arrived - context->options.loss_timeout_ms, captured);
    }
    own->knows_set_out = true;
}

void activity_count_reading(struct activity *activity, const struct member *origin,
                            const struct entry *entry, bool newest, bool late)
{
    struct source_activity *own = state_of(activity, origin);
    own->delivered++;
    if (late && own->lost > 0)
        own->lost--;
    if (newest && entry->time)
        own->capture_time = entry->time;

    if (activity_is_ahead_of_clock(activity, origin)) {
        own->reading_ms = 0;
        contacts_restore(activity->contacts, origin, contact_of(activity->contacts, origin)->epoch,
                         0);
    }
    if (entry->received_ms >= own->reading_ms) {
        int64_t at = entry->received_ms - activity->context->clock_offset;
        if (own->reading_ms)
            learn_pause(activity, own, at - own->reading_at);
        own->reading_ms = entry->received_ms;
        own->reading_at = at;
    }
    /* A resend, or a reading that was held or overtaken, set out before some that followed it. */
    if (newest && !late && !(entry->flags & ENTRY_RESENT))
        note_setting_out(activity, own, entry);
    contacts_note_seen(activity->contacts, origin, entry->received_ms);
    own->silent = false;
    expect_reading(activity, origin);
    members_changed(activity->members, origin);
}

void activity_count_lost(struct activity *activity, const struct member *origin, uint32_t count)
{
    state_of(activity, origin)->lost += count;
    members_changed(activity->members, origin);
}

void activity_restore(struct activity *activity, const struct member *origin,
                      const struct source_activity *saved)
{
    const struct gateway_context *context = activity->context;
    struct source_activity *own = state_of(activity, origin);
    *own = *saved;
    own->reading_at = saved->reading_ms - context->clock_offset;
    own->set_out_at = earliest(own->reading_at, context->now) - context->options.loss_timeout_ms;
    own->knows_set_out = saved->reading_ms != 0;
    expect_reading(activity, origin);
}

void activity_forget(struct activity *activity, const struct member *origin)
{
    *state_of(activity, origin) = (struct source_activity){0};
    if (origin->id < activity->silent_at_count)
        activity->silent_at[origin->id] = NEVER;
}

/* ---- Silence ---- */

void activity_apply_silence(struct activity *activity, const struct member *origin,
                            const struct entry *entry)
{
    struct source_activity *own = state_of(activity, origin);
    if (entry->received_ms >= own->reading_ms)
        own->silent = true;
}

static void fall_silent(struct activity *activity, const struct member *origin)
{
    struct source_activity *own = state_of(activity, origin);
    if (own->silent || origin->revoked)
        return;
    own->silent = true;
    members_changed(activity->members, origin);

    struct entry entry;
    journal_begin_entry(activity->journal, &entry, ENTRY_ALERT, origin);
    /* By this, two gateways can see that they say the same. */
    entry.seq = sequence_of(activity->sequences, origin)->window.highest;
    alerts_raise(activity->alerts, &entry, ALERT_SILENT);
    buffer_add(&activity->newly_silent, &origin->id, sizeof origin->id);
}

const struct member *activity_next_silent(struct activity *activity)
{
    uint32_t id = 0;
    if (!activity->newly_silent.size)
        return NULL;
    activity->newly_silent.size -= sizeof id;
    memcpy(&id, activity->newly_silent.bytes + activity->newly_silent.size, sizeof id);
    return members_find(activity->members, id);
}

int64_t activity_tick(struct activity *activity)
{
    int64_t now = activity->context->now;
    if (now < activity->next_look_at)
        return activity->next_look_at;

    int64_t next = NEVER;
    for (uint32_t id = 1; id < activity->silent_at_count; id++) {
        if (activity->silent_at[id] <= now) {
            activity->silent_at[id] = NEVER;
            fall_silent(activity, members_find(activity->members, id));
        }
        next = earliest(next, activity->silent_at[id]);
    }
    /* A look takes long in a large network, so looks are kept apart. */
    int64_t soonest = now + 1 + activity->context->options.silent_ms / 32;
    activity->next_look_at = next > soonest ? next : soonest;
    return activity->next_look_at;
}
