#include "gateway/delivery.h"

#include "core/link.h"
#include <stdlib.h>

enum {
    COMMITTED_MS = 60000 /* after a source's last reading, all of its readings are in the ledger */
};

void delivery_start(struct delivery *delivery)
{
    delivery->slot = members_reserve(delivery->members, sizeof(struct token_bucket));
}

void delivery_begin(const struct delivery *delivery, struct entry *entry,
                    const struct member *origin, const struct arrival *arrival)
{
    journal_begin_entry(delivery->journal, entry, ENTRY_READING, origin);
    entry->received_ms = arrival->at + delivery->context->clock_offset;
    entry->flags = (arrival->flags & ZC_FLAG_RESTART ? (unsigned)ENTRY_RESTART : 0) |
                   (arrival->flags & ZC_FLAG_ATTEMPT ? (unsigned)ENTRY_RESENT : 0);
}

static void confirm(struct delivery *delivery, const struct member *origin, uint32_t seq,
                    const struct arrival *arrival, enum zircon_outcome outcome)
{
    if (arrival->flags & ZC_FLAG_CONFIRM)
        replies_after_commit(delivery->replies, origin,
                             (struct reply){.to = *arrival->from,
                                            .type = ZC_CONFIRM,
                                            .value = (uint8_t)outcome,
                                            .first = seq,
                                            .count = 1});
}

static bool is_new(const struct delivery *delivery, const struct member *origin,
                   const struct entry *entry)
{
    return sequence_is_new(sequence_of(delivery->sequences, origin), entry->seq);
}

static enum delivery_result refuse(struct delivery *delivery, const struct member *origin,
                                   struct entry *entry, const struct arrival *arrival,
                                   enum zircon_outcome outcome)
{
    static const struct {
        enum alert_kind kind;
        enum gateway_drop cause;
    } refusals[] = {
        [ZIRCON_STALE] = {ALERT_STALE, DROP_STALE},
        [ZIRCON_REUSED] = {ALERT_CLONED, DROP_CLONED},
        [ZIRCON_REVOKED] = {ALERT_REVOKED, DROP_REVOKED},
    };
    count_drop(delivery->context, refusals[outcome].cause);
    entry->flags |= ENTRY_HAS_SEQ;
    alerts_raise(delivery->alerts, entry, refusals[outcome].kind);
    (void)sequence_note_alert(sequence_of(delivery->sequences, origin),
                              (struct exemption){entry->seq, entry->seq, EXEMPT_ALERTED});
    confirm(delivery, origin, entry->seq, arrival, outcome);
    return DELIVERY_REFUSED;
}

/* ---- Numbers that were delivered before ---- */

uint32_t delivery_first_came(const struct delivery *delivery, const struct entry *entry)
{
    const struct gateway_context *context = delivery->context;
    const struct reading_summary *first = history_recall(delivery->history, entry);
    return first ? first->received_ms - (uint32_t)context->clock_offset : (uint32_t)context->now;
}

/* A resend, or what a link repeats at once. */
static bool is_honest_repeat(const struct delivery *delivery, const struct reading_summary *first,
                             const struct entry *entry)
{
    int32_t later = (int32_t)((uint32_t)entry->received_ms - first->received_ms);
    const struct member *origin = members_find(delivery->members, entry->origin.id);
    bool latest = entry->seq == sequence_of(delivery->sequences, origin)->window.highest;
    return entry->flags & ENTRY_RESENT ||
           llabs(later) <= zc_copy_window_ms(delivery->context->options.copy_ms, latest);
}

static void take_copy(struct delivery *delivery, const struct member *origin,
                      const struct entry *entry, const struct arrival *arrival)
{
    count_drop(delivery->context, DROP_COPY);
    confirm(delivery, origin, entry->seq, arrival, ZIRCON_STORED);
}

bool delivery_drop_copy(struct delivery *delivery, const struct member *origin,
                        const struct entry *entry, const struct arrival *arrival, bool last_chance)
{
    if (is_new(delivery, origin, entry))
        return false;
    struct history *history = delivery->history;
    const struct reading_summary *first =
        last_chance ? history_look_up_unproven(history, entry) : history_recall(history, entry);
    if (!first || first->content != history_summarise(history, entry).content)
        return false;
    if (!last_chance && !is_honest_repeat(delivery, first, entry))
        return false;
    take_copy(delivery, origin, entry, arrival);
    return true;
}

/*
 * A spool can bring back a number that the window has left behind, or whose reading was pruned.
 * Unanswered, it would hold up that source for ever.
 */
static bool is_beyond_recall(struct delivery *delivery, const struct member *origin,
                             const struct entry *entry)
{
    int64_t quiet_ms = entry->received_ms - activity_of(delivery->activity, origin)->reading_ms;
    return quiet_ms >= COMMITTED_MS && history_is_gone(delivery->history, entry);
}

static enum delivery_result decide_repeat(struct delivery *delivery, const struct member *origin,
                                          struct entry *entry, const struct arrival *arrival)
{
    const struct reading_summary *first = history_look_up(delivery->history, entry);
    struct reading_summary again = history_summarise(delivery->history, entry);
    if (first && first->content != again.content)
        return refuse(delivery, origin, entry, arrival, ZIRCON_REUSED);
    if (first && (first->way != again.way || is_honest_repeat(delivery, first, entry))) {
        take_copy(delivery, origin, entry, arrival);
        return DELIVERY_COPY;
    }

    /* With nothing to compare it to, a resend is not confirmed: it will come again. */
    bool resent = entry->flags & ENTRY_RESENT;
    if (resent && is_beyond_recall(delivery, origin, entry))
        confirm(delivery, origin, entry->seq, arrival, ZIRCON_STALE);
    count_drop(delivery->context, resent ? DROP_COPY : DROP_REPLAY);
    return resent ? DELIVERY_COPY : DELIVERY_REPLAY;
}

void delivery_report_replay(struct delivery *delivery, const struct entry *entry,
                            struct stretch stretch)
{
    alerts_tally(delivery->alerts,
                 (struct tally){ALERT_REPLAY, entry->origin.id, stretch.after, stretch.before,
                                entry->seq, .count = 1, .has_seq = true});
}

/* ---- New numbers ---- */

/* Sets the stretch to the link into the first revoked relay. */
static bool crosses_revoked(const struct delivery *delivery, struct entry *entry)
{
    for (unsigned i = 0; i < entry->hops; i++) {
        const struct member *relay = members_find(delivery->members, entry->path[i].relay.id);
        if (relay && relay->revoked) {
            entry->after = i ? entry->path[i - 1].relay : entry->origin;
            entry->before = entry->path[i].relay;
            return true;
        }
    }
    return false;
}

static bool is_newest(const struct delivery *delivery, const struct member *origin,
                      const struct entry *entry)
{
    return entry->seq > sequence_of(delivery->sequences, origin)->window.highest;
}

/* Marks what is odd about the entry's time, and returns whether it is young enough. */
static bool check_time(const struct delivery *delivery, const struct member *origin,
                       struct entry *entry)
{
    const struct gateway_options *options = &delivery->context->options;
    if (entry->time == 0)
        return true;
    int64_t age = entry->received_ms / 1000 - entry->time;
    if (age > options->fresh_s)
        entry->flags |= ENTRY_OLD;
    if (-age > options->fresh_s)
        entry->flags |= ENTRY_CLOCK_AHEAD;
    if (is_newest(delivery, origin, entry) &&
        entry->time < activity_of(delivery->activity, origin)->capture_time)
        entry->flags |= ENTRY_CLOCK_BACK;
    return options->max_age_s == 0 || age <= options->max_age_s;
}

static bool is_within_rate(struct delivery *delivery, const struct member *origin)
{
    uint32_t rate = delivery->context->options.source_rate;
    return !rate ||
           bucket_take(member_state(origin, delivery->slot), delivery->context->now, rate, 1, 1);
}

/* Returns whether the reading is late. */
static bool take_up(struct delivery *delivery, const struct member *origin,
                    const struct entry *entry, bool own)
{
    bool newest = is_newest(delivery, origin, entry);
    routes_learn(delivery->routes, origin, entry);
    bool late = gaps_note_reading(delivery->gaps, origin, entry, own);
    activity_count_reading(delivery->activity, origin, entry, newest, late);
    return late;
}

enum delivery_result delivery_decide(struct delivery *delivery, const struct member *origin,
                                     struct entry *entry, const struct arrival *arrival)
{
    /* A summary is of the bytes as they travelled. */
    struct reading_summary summary = history_summarise(delivery->history, entry);
    if (origin->encrypts) {
        keyring_crypt(delivery->keyring, origin, entry, delivery->plain);
        entry->data = delivery->plain;
        entry->flags |= ENTRY_ENCRYPTED;
    }
    rollout_offer(delivery->rollout, origin, arrival->from);
    if (origin->revoked || crosses_revoked(delivery, entry))
        return refuse(delivery, origin, entry, arrival, ZIRCON_REVOKED);
    if (!is_new(delivery, origin, entry))
        return decide_repeat(delivery, origin, entry, arrival);
    if (!check_time(delivery, origin, entry))
        return refuse(delivery, origin, entry, arrival, ZIRCON_STALE);
    if (!is_within_rate(delivery, origin)) {
        alerts_overflow(delivery->alerts, origin);
        return DELIVERY_REFUSED;
    }

    if (take_up(delivery, origin, entry, true))
        entry->flags |= ENTRY_LATE;
    contacts_note_address(delivery->contacts, origin, arrival->from);
    delivery->context->counters.readings++;
    journal_add(delivery->journal, entry);
    history_keep(delivery->history, summary);
    confirm(delivery, origin, entry->seq, arrival, ZIRCON_STORED);
    return DELIVERY_DONE;
}

void delivery_apply(struct delivery *delivery, const struct member *origin,
                    const struct entry *entry)
{
    history_keep(delivery->history, history_summarise(delivery->history, entry));
    if (!is_new(delivery, origin, entry))
        return;
    (void)take_up(delivery, origin, entry, false);
    for (unsigned i = 0; i < entry->hops; i++) {
        const struct member *relay = members_find(delivery->members, entry->path[i].relay.id);
        if (relay)
            contacts_note_seen(delivery->contacts, relay, entry->received_ms);
    }
    struct trail *trail = trail_find(delivery->trails, origin, entry->seq);
    if (trail)
        trail_close_if_done(delivery->trails, trail);
}

void delivery_retract(struct delivery *delivery, const struct entry_list *entries)
{
    bool any = false;
    struct entry entry;
    for (size_t at = 0; entry_list_next(entries, &at, &entry);) {
        if (entry.type == ENTRY_ALERT && entry.kind == ALERT_REVOKED && entry_span(&entry)) {
            history_forget(delivery->history, &entry);
            any = true;
        }
    }
    /* Confirmations are kept as ranges, so all go. Their sources resend, and are answered then. */
    if (any)
        replies_withdraw_stored(delivery->replies);
}
