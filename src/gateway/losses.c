#include "gateway/losses.h"

/* An alert in the making. It is empty while `count` is 0. */
struct lost_run {
    const struct member *origin;
    uint32_t first, count;
    struct stretch stretch;
    unsigned basis;     /* the alert's flags for what that stretch rests on */
    bool only_recorded; /* nothing but records says that these readings were sent */
    uint32_t counted;   /* how many of them an earlier alert has counted as lost */
};

/* The relay on whose word a stretch rests, or 0. */
static uint32_t witness_of(const struct member *origin, struct stretch stretch)
{
    return stretch.after != origin->id ? stretch.after : stretch.before;
}

static bool is_stranger(const struct losses *losses, const struct member *origin, uint32_t witness)
{
    return witness && !routes_pass(routes_of(losses->routes, origin), witness);
}

static bool is_hearsay(const struct losses *losses, const struct member *origin, uint32_t seq)
{
    const struct exemption *exemption =
        sequence_exemption(sequence_of(losses->sequences, origin), seq);
    return exemption && is_stranger(losses, origin, exemption->witness);
}

static void raise_run(struct losses *losses, struct lost_run *run)
{
    if (run->count && !run->origin->revoked) {
        struct entry entry;
        journal_begin_entry(losses->journal, &entry, ENTRY_ALERT, run->origin);
        entry.flags = ENTRY_HAS_SEQ | run->basis;
        entry.seq = run->first;
        entry.count = run->count;
        entry.after = members_name(losses->members, run->stretch.after);
        entry.before = members_name(losses->members, run->stretch.before);
        alerts_raise_from(losses->alerts, &entry, ALERT_LOST,
                          run->only_recorded ? witness_of(run->origin, run->stretch)
                                             : run->origin->id);
        activity_count_lost(losses->activity, run->origin, run->count - run->counted);
    }
    run->count = run->counted = 0;
}

static unsigned basis_of(const struct finding *finding, uint32_t seq)
{
    if (!finding)
        return 0;
    return (finding->folded & finding_bit(finding, seq) ? (unsigned)ENTRY_FOLDED : 0) |
           (finding->was_asked ? (unsigned)ENTRY_ASKED : 0);
}

/* A number that does not continue the run ends it, and begins the next. */
static void add_to_run(struct losses *losses, struct lost_run *run, uint32_t seq,
                       struct stretch stretch)
{
    bool continues = run->count && run->first + run->count == seq &&
                     run->stretch.after == stretch.after && run->stretch.before == stretch.before;
    if (!continues) {
        raise_run(losses, run);
        run->first = seq;
        run->stretch = stretch;
        run->basis = 0;
    }
    run->basis |= basis_of(findings_find(losses->findings, run->origin, seq), seq);
    run->count++;
    run->counted += is_hearsay(losses, run->origin, seq);
}

/* For the numbers from `first` to `last`. `trail` may be NULL. */
static struct loss_evidence evidence_of(const struct losses *losses, const struct member *origin,
                                        uint32_t first, uint32_t last, const struct trail *trail,
                                        struct time_span span)
{
    const struct sequence *sequence = sequence_of(losses->sequences, origin);
    int64_t dropped_at = sequence_dropped_at(sequence, first, last);
    int64_t replaced_at = origin->replaced_ms ? origin->replaced_at : AT_ANY_TIME;
    /* Another packet with this number may have gone by before, and relays may remember it. */
    bool used_before = origin->replaced_ms || dropped_at != INT64_MIN;
    int64_t since = replaced_at > dropped_at ? replaced_at : dropped_at;
    const struct known_routes *routes = routes_of(losses->routes, origin);
    return (struct loss_evidence){
        .origin = origin->id,
        .records = trail_records(trail),
        .routes = routes,
        .absence = {span.from, span.to + coverage_hold_ms(losses->coverage, routes->latest[0]),
                    .dropped_at = since, coverage_of, losses->coverage},
        .repeat_refused_at =
            used_before ? coverage_replayed_at(losses->coverage, routes->latest[0]) : INT64_MIN,
        .record_delay_ms = losses->context->options.loss_timeout_ms,
        .may_be_forged =
            dropped_at != INT64_MIN || (origin->replaced_ms && span.from <= replaced_at),
        .not_before = since,
        .now = losses->context->now,
    };
}

static struct stretch widen_if_moved(const struct losses *losses, struct stretch stretch,
                                     struct time_span span)
{
    if (root_has_moved(losses->root, stretch.after, span.from))
        stretch.before = GATEWAY_ID;
    return stretch;
}

/*
 * A question that was asked before the reading is known to have been sent may have come too soon.
 */
static const struct finding *finding_since(const struct losses *losses, const struct member *origin,
                                           uint32_t seq, int64_t sent_by)
{
    const struct finding *finding = findings_find(losses->findings, origin, seq);
    return finding && (finding->known_sent || finding->opened >= sent_by) ? finding : NULL;
}

static struct stretch place(const struct losses *losses, const struct member *origin,
                            uint32_t first, uint32_t last, const struct trail *trail,
                            struct time_span span)
{
    struct loss_evidence evidence = evidence_of(losses, origin, first, last, trail, span);
    const struct finding *finding = finding_since(losses, origin, first, span.to);
    if (!finding || first != last)
        return widen_if_moved(losses, blame_loss(&evidence), span);
    struct stretch stretch;
    (void)blame_by_testimony(&evidence, finding->words, finding->hops, finding_bit(finding, first),
                             &stretch);
    return widen_if_moved(losses, stretch, span);
}

int64_t losses_earliest_time(const struct losses *losses, const struct member *origin)
{
    const struct gateway_context *context = losses->context;
    const struct source_activity *latest = activity_of(losses->activity, origin);
    if (activity_is_ahead_of_clock(losses->activity, origin))
        return AT_ANY_TIME;
    if (latest->knows_set_out)
        return latest->set_out_at;
    bool enrolled_before = origin->enrolled_ms && origin->enrolled_ms <= unix_now(context);
    return enrolled_before ? steady_at_least(context, origin->enrolled_ms) : FROM_THE_START;
}

void losses_report_one(struct losses *losses, const struct member *origin, uint32_t seq,
                       struct stretch stretch)
{
    if (sequence_note_alert(sequence_of(losses->sequences, origin),
                            (struct exemption){seq, seq, EXEMPT_ALERTED}))
        raise_run(losses, &(struct lost_run){origin, seq, 1, stretch});
}

void losses_apply(struct losses *losses, const struct member *origin, const struct entry *alert)
{
    uint32_t count = entry_span(alert);
    /* These kinds say nothing about the fate of the reading itself. */
    if (alert->kind == ALERT_REJECTED || alert->kind == ALERT_REPLAY ||
        alert->kind == ALERT_OVERFLOW)
        return;
    if (count == 0 || count - 1 > UINT32_MAX - alert->seq)
        return;

    bool unverified = alert->kind == ALERT_FORGED || alert->kind == ALERT_UNPROVEN;
    struct exemption exemption = {alert->seq, alert->seq + (count - 1),
                                  unverified ? EXEMPT_UNVERIFIED : EXEMPT_ALERTED};
    if (unverified)
        sequence_of(losses->sequences, origin)->unverified_at = losses->context->now;
    if (alert->kind == ALERT_LOST)
        exemption.witness = witness_of(origin, (struct stretch){alert->after.id, alert->before.id});
    /* Such a loss is reported once more, but the records that were here at the time are not. */
    if (is_stranger(losses, origin, exemption.witness)) {
        struct sequence *sequence = sequence_of(losses->sequences, origin);
        sequence_note_dropped(sequence, exemption.first, losses->context->now);
        sequence_note_dropped(sequence, exemption.last, losses->context->now);
    }
    if (sequence_note_alert(sequence_of(losses->sequences, origin), exemption) &&
        alert->kind == ALERT_LOST)
        activity_count_lost(losses->activity, origin, count);
}

/*
 * Adds a number to the run, if relays' words show a loss that has had no alert. `trail` may be
 * NULL.
 */
static void report_recorded(struct losses *losses, struct lost_run *run, uint32_t seq,
                            const struct trail *trail, struct time_span span)
{
    const struct member *origin = run->origin;
    struct sequence *sequence = sequence_of(losses->sequences, origin);
    const struct finding *finding = finding_since(
        losses, origin, seq, trail ? trail_last_recorded(losses->trails, trail) : AT_ANY_TIME);
    struct loss_evidence evidence = evidence_of(losses, origin, seq, seq, trail, span);
    struct stretch stretch;
    if (!sequence_is_new(sequence, seq))
        return;
    if (!(finding && blame_by_testimony(&evidence, finding->words, finding->hops,
                                        finding_bit(finding, seq), &stretch)) &&
        !blame_recorded_loss(&evidence, &stretch))
        return;
    if (stretch.after != origin->id) /* otherwise `before` is the relay that made the record */
        stretch = widen_if_moved(losses, stretch, span);
    uint32_t witness = witness_of(origin, stretch);
    if (sequence_has_had_alert(sequence, seq) &&
        (!is_hearsay(losses, origin, seq) || is_stranger(losses, origin, witness)))
        return;
    add_to_run(losses, run, seq, stretch);
    sequence_add_exemption(sequence, (struct exemption){seq, seq, EXEMPT_ALERTED, witness});
}

/* ---- Numbers that a later reading skipped ---- */

/* A packet that a relay only asks about may never come, and so never get a verdict. */
static bool has_come(const struct trail *trail)
{
    const struct packet *packet = trail->packets;
    while (packet && packet->holder != GATEWAY_ID)
        packet = packet->next;
    return packet != NULL;
}

/* Of numbers that a restart may have `skipped`, only those that a relay recorded were ever sent. */
static void report_each(struct losses *losses, const struct member *origin, uint32_t first,
                        uint32_t last, struct time_span span, bool skipped)
{
    struct lost_run run = {origin, .only_recorded = skipped};
    for (uint32_t seq = first; seq <= last; seq++) {
        struct trail *trail = trail_find(losses->trails, origin, seq);
        if (!trail && skipped)
            continue;
        if (trail && has_come(trail))
            continue;
        if (skipped)
            report_recorded(losses, &run, seq, trail, span);
        else
            add_to_run(losses, &run, seq, place(losses, origin, seq, seq, trail, span));
        if (trail && !trail->packets)
            trail_close(losses->trails, trail);
    }
    raise_run(losses, &run);
}

static void report_range(struct losses *losses, const struct member *origin, uint32_t first,
                         uint32_t last, struct time_span span, bool skipped)
{
    /*
     * These numbers may have had an alert already, and their records were dropped then. So that a
     * relay has no record of them does not show that it never had them.
     */
    if (first <= sequence_of(losses->sequences, origin)->evicted_to)
        span.from = AT_ANY_TIME;

    uint32_t count = last - first + 1;
    bool has_trails = trails_any_of(losses->trails, origin);
    /* Findings cover only the end of a long hole. */
    if (!has_trails && !skipped && findings_any_of(losses->findings, origin)) {
        uint32_t uncovered = count > MAX_FOUND_NUMBERS ? count - MAX_FOUND_NUMBERS : 0;
        raise_run(losses, &(struct lost_run){origin, first, uncovered, {origin->id, GATEWAY_ID}});
        report_each(losses, origin, first + uncovered, last, span, false);
    } else if (has_trails && trails_may_look_up(losses->trails, origin, count)) {
        report_each(losses, origin, first, last, span, skipped);
    } else if (!skipped) {
        /* If there are records that could not be looked at, the stretch is the whole way. */
        struct stretch stretch = has_trails ? (struct stretch){origin->id, GATEWAY_ID}
                                            : place(losses, origin, first, last, NULL, span);
        raise_run(losses,
                  &(struct lost_run){origin, first, count, stretch,
                                     .counted = is_hearsay(losses, origin, first) ? count : 0});
    }
}

void losses_report_hole(struct losses *losses, const struct member *origin, uint32_t first,
                        uint32_t last, struct time_span span)
{
    const struct sequence *sequence = sequence_of(losses->sequences, origin);
    while (first <= last) {
        const struct exemption *exemption = sequence_exemption(sequence, first);
        uint32_t end = sequence_end_of_run(sequence, first, last);
        if (!exemption || exemption->reason == EXEMPT_SKIPPED || is_hearsay(losses, origin, first))
            report_range(losses, origin, first, end, span, sequence_was_skipped(sequence, first));
        first = end + 1;
    }
}

/* ---- Records that no packet followed ---- */

/* A waiting packet gets a verdict of its own, and a number in a hole is reported with that hole. */
static bool is_left_to_others(const struct losses *losses, const struct trail *trail)
{
    return trail->packets ||
           sequence_awaits(sequence_of(losses->sequences, trail->origin), trail->seq);
}

/* The numbers right after it go with it, if the relays have had time to report on them. */
static void give_up(struct losses *losses, struct trail *trail)
{
    const struct member *origin = trail->origin;
    struct way_timeouts timeouts = ways_timeouts(losses->ways, origin, NULL);
    int64_t opened_by = losses->context->now - (int64_t)timeouts.loss_timeout_ms * 3 / 4;
    struct lost_run run = {origin, .only_recorded = true};
    do {
        uint32_t seq = trail->seq;
        bool is_ahead = seq > sequence_of(losses->sequences, origin)->window.highest;
        int64_t from = is_ahead ? losses_earliest_time(losses, origin) : FROM_THE_START;
        struct time_span span = {earliest(from, trail->opened),
                                 trail->opened + timeouts.record_wait_ms};
        report_recorded(losses, &run, seq, trail, span);
        if (!sequence_has_had_alert(sequence_of(losses->sequences, origin), seq) ||
            is_hearsay(losses, origin, seq))
            trail_note_dropped(losses->trails, trail);
        trail_retire(losses->trails, trail, span.to);
        trail = trail_find(losses->trails, origin, seq + 1);
    } while (trail && trail->opened <= opened_by && !is_left_to_others(losses, trail));
    raise_run(losses, &run);
}

/* ---- Readings that only on-demand relays know of ---- */

void losses_ask_about_silent(struct losses *losses)
{
    for (const struct member *origin = NULL; (origin = activity_next_silent(losses->activity));)
        findings_ask_ahead(losses->findings, origin,
                           sequence_of(losses->sequences, origin)->window.highest + 1,
                           ZC_ASKED_NUMBERS, losses_earliest_time(losses, origin));
}

/* A number that has a trail, or lies in a hole, is reported with that. */
static void report_finding(struct losses *losses, const struct finding *finding)
{
    const struct member *origin = finding->origin;
    struct lost_run run = {origin, .only_recorded = true};
    for (uint32_t seq = finding->first; seq - finding->first < finding->count; seq++)
        if (!trail_find(losses->trails, origin, seq) &&
            !sequence_awaits(sequence_of(losses->sequences, origin), seq))
            report_recorded(losses, &run, seq, NULL,
                            (struct time_span){finding->from, finding->opened});
    raise_run(losses, &run);
}

/* ---- Time ---- */

/* A young trail that falls due has its route's relays polled. An old one is given up. */
int64_t losses_tick(struct losses *losses)
{
    const struct gateway_options *options = &losses->context->options;
    struct trails *trails = losses->trails;
    int64_t now = losses->context->now;
    int64_t later = now + options->loss_timeout_ms - options->record_wait_ms;

    for (const struct finding *finding = NULL; (finding = findings_next_ended(losses->findings));)
        if (!finding->known_sent)
            report_finding(losses, finding);

    struct trail *young = NULL;
    while ((young = TAILQ_FIRST(&trails->young)) && young->due <= now) {
        if (now < young->opened + ways_timeouts(losses->ways, young->origin, NULL).record_wait_ms) {
            trail_prolong(trails, young);
            continue;
        }
        coverage_poll(losses->coverage, routes_of(losses->routes, young->origin)->latest[0]);
        if (!young->packets &&
            young->seq > sequence_of(losses->sequences, young->origin)->window.highest)
            findings_ask_ahead(
                losses->findings, young->origin, young->seq, 1,
                earliest(losses_earliest_time(losses, young->origin), young->opened));
        trail_postpone(trails, young, later);
    }
    struct trail *old = NULL;
    while ((old = TAILQ_FIRST(&trails->old)) && old->due <= now) {
        if (is_left_to_others(losses, old) ||
            now < old->opened + ways_timeouts(losses->ways, old->origin, NULL).loss_timeout_ms)
            trail_postpone(trails, old, later);
        else
            give_up(losses, old);
    }
    young = TAILQ_FIRST(&trails->young);
    return earliest(young ? young->due : NEVER, old ? old->due : NEVER);
}
