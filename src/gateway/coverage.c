#include "gateway/coverage.h"

#include <stdlib.h>

enum {
    POLLS = 5
};

/* A member's slot points to this, since most members are no relays. */
struct relay_watch {
    struct relay_coverage covered;

    /* While it is in its first boot: all its records below `next` have come, and one more run. */
    bool has_gap;
    uint32_t next, run_first, run_end;

    int64_t replayed_at;
    int64_t needed_to;
    int64_t answer_due; /* to the latest poll, on a slow way */
    unsigned polls_left;
};

static struct relay_watch **place_of(const struct coverage *coverage, const struct member *relay)
{
    return member_state(relay, coverage->slot);
}

static struct relay_watch *watch_of(struct coverage *coverage, const struct member *relay)
{
    struct relay_watch **place = place_of(coverage, relay);
    if (!*place) {
        *place = allocate(1, sizeof **place);
        (*place)->replayed_at = (*place)->needed_to = INT64_MIN;
        (*place)->covered = (struct relay_coverage){.to = INT64_MIN, .refused_at = INT64_MIN};
    }
    return *place;
}

void coverage_start(struct coverage *coverage)
{
    coverage->slot = members_reserve(coverage->members, sizeof(struct relay_watch *));
    coverage->poll_at = NEVER;
    coverage->replayed_at = INT64_MIN;
}

void coverage_stop(struct coverage *coverage)
{
    for (uint32_t id = 1; id <= coverage->members->highest_id; id++) {
        const struct member *member = members_find(coverage->members, id);
        if (member)
            free(*place_of(coverage, member));
    }
    buffer_free(&coverage->polled);
}

const struct relay_coverage *coverage_of(const void *coverage, uint32_t relay)
{
    const struct member *member = members_find(((const struct coverage *)coverage)->members, relay);
    const struct relay_watch *watch = member ? *place_of(coverage, member) : NULL;
    return watch ? &watch->covered : NULL;
}

void coverage_note_numbers(struct coverage *coverage, const struct member *relay, uint32_t boot,
                           uint32_t first, uint32_t count)
{
    struct relay_watch *watch = watch_of(coverage, relay);
    uint32_t end = first + count;
    watch->has_gap |= boot != 1 || relay->replaced_ms || end < first;
    if (first <= watch->next) {
        watch->next = end > watch->next ? end : watch->next;
    } else if (first > watch->run_end || watch->run_end <= watch->next) {
        watch->run_first = first;
        watch->run_end = end;
    } else if (first >= watch->run_first && end > watch->run_end) {
        watch->run_end = end;
    }
    if (watch->run_first <= watch->next && watch->run_end > watch->next)
        watch->next = watch->run_end;
}

void coverage_note_batch(struct coverage *coverage, const struct member *relay,
                         const struct zc_batch *head, int64_t sent)
{
    struct relay_watch *watch = watch_of(coverage, relay);
    int64_t to = sent - head->backlog_ms;
    if (head->asks)
        coverage_note_asking(coverage, relay);
    if (to <= watch->covered.to)
        return;
    /* A relay that has lost no record in all its life also speaks for the time before. */
    bool whole_life = !watch->has_gap && watch->next >= head->first;
    watch->covered.from = whole_life ? FROM_THE_START : coverage->context->now - head->watched_ms;
    watch->covered.to = to;
}

void coverage_note_asking(struct coverage *coverage, const struct member *relay)
{
    struct relay_watch *watch = watch_of(coverage, relay);
    /* That all its records have come does not show that it kept no packet waiting. */
    watch->covered.asks = watch->has_gap = coverage->any_asks = true;
}

int64_t coverage_hold_ms(const struct coverage *coverage, const struct route *route)
{
    for (unsigned i = 0; coverage->any_asks && route && i < route->hops; i++) {
        const struct relay_coverage *covered = coverage_of(coverage, route->relays[i]);
        if (!covered || !covered->asks)
            continue;
        struct way_timeouts timeouts =
            ways_timeouts(coverage->ways, members_find(coverage->members, route->relays[i]), NULL);
        return earliest(2 * (int64_t)timeouts.record_wait_ms, timeouts.loss_timeout_ms / 2);
    }
    return 0;
}

void coverage_note_replay(struct coverage *coverage, const struct member *relay)
{
    watch_of(coverage, relay)->replayed_at = coverage->replayed_at = coverage->context->now;
}

int64_t coverage_replayed_at(const struct coverage *coverage, const struct route *route)
{
    int64_t latest = route ? INT64_MIN : coverage->replayed_at;
    for (unsigned i = 0; route && i < route->hops; i++) {
        const struct member *relay = members_find(coverage->members, route->relays[i]);
        const struct relay_watch *watch = relay ? *place_of(coverage, relay) : NULL;
        if (watch && watch->replayed_at > latest)
            latest = watch->replayed_at;
    }
    return latest;
}

void coverage_note_gap(struct coverage *coverage, const struct member *relay)
{
    watch_of(coverage, relay)->has_gap = true;
}

void coverage_forget(struct coverage *coverage, const struct member *relay)
{
    if (*place_of(coverage, relay))
        watch_of(coverage, relay)->covered.to = INT64_MIN;
}

void coverage_note_refusal(struct coverage *coverage, const struct member *relay)
{
    watch_of(coverage, relay)->covered.refused_at = coverage->context->now;
}

/* ---- Polls ---- */

static int64_t next_poll_at(const struct gateway_context *context)
{
    return context->now + 1 + context->options.loss_timeout_ms / 8;
}

static void begin_polls(struct coverage *coverage, uint32_t id, int64_t needed_to)
{
    const struct member *relay = members_find(coverage->members, id);
    if (!relay || relay->on_demand || !keyring_has_relay(coverage->keyring, relay))
        return;
    struct relay_watch *watch = watch_of(coverage, relay);
    if (!watch->polls_left)
        buffer_add(&coverage->polled, &relay->id, sizeof relay->id);
    watch->polls_left = POLLS;
    watch->needed_to = needed_to > watch->needed_to ? needed_to : watch->needed_to;
    coverage->poll_at = earliest(coverage->poll_at, next_poll_at(coverage->context));
}

void coverage_poll_relay(struct coverage *coverage, uint32_t id)
{
    begin_polls(coverage, id, coverage->context->now);
}

void coverage_poll(struct coverage *coverage, const struct route *route)
{
    int64_t needed_to = coverage->context->now + coverage_hold_ms(coverage, route);
    for (unsigned i = 0; route && i < route->hops; i++)
        begin_polls(coverage, route->relays[i], needed_to);
}

/* True if it is to be polled again later. */
static bool poll_relay(struct coverage *coverage, const struct member *relay)
{
    struct relay_watch *watch = watch_of(coverage, relay);
    const struct contact *contact = contact_of(coverage->contacts, relay);
    if (watch->covered.to >= watch->needed_to || !contact->has_address) {
        watch->polls_left = 0;
        return false;
    }
    if (coverage->context->now < watch->answer_due)
        return true;
    watch->answer_due = coverage->context->now + ways_wait_ms(coverage->ways, relay, NULL);
    replies_at_once(
        coverage->replies, relay,
        (struct reply){
            .boot = contact->boot, .to = contact->address, .type = ZC_ACK, .value = ZC_ACK_POLL});
    return --watch->polls_left > 0;
}

int64_t coverage_tick(struct coverage *coverage)
{
    if (coverage->context->now < coverage->poll_at)
        return coverage->poll_at;

    uint32_t *ids = (uint32_t *)(void *)coverage->polled.bytes;
    size_t kept = 0;
    for (size_t i = 0; i < coverage->polled.size / sizeof *ids; i++)
        if (poll_relay(coverage, members_find(coverage->members, ids[i])))
            ids[kept++] = ids[i];
    coverage->polled.size = kept * sizeof *ids;
    coverage->poll_at = kept ? next_poll_at(coverage->context) : NEVER;
    return coverage->poll_at;
}
