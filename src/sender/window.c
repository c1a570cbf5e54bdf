/*
 * A reading is taken for lost when one that left after it has been answered, and a little time has
 * passed (as RACK, RFC 8985). When nothing is answered at all, only the latest few are sent again:
 * the gateway may just be slow, and their answers will show what else is missing.
 */
#include "sender/window.h"

#include "sender/congestion.h"

#include <stdlib.h>
#include <sys/queue.h>

enum {
    SLOTS = 4096,
    FIRST_PROBES = 32,
    LEAST_PROBES = 2,
};

struct slot {
    struct pending pending;
    TAILQ_ENTRY(slot) queued;
    bool lost;
    int64_t sent_ms;
    /* Sendings are numbered. An answer may be to the one before the last, if there was one. */
    uint64_t sending, sending_before;
};

TAILQ_HEAD(queue, slot);

struct send_window {
    struct slot slots[SLOTS];
    uint32_t oldest, count; /* sequence numbers */
    struct queue flying, lost;
    unsigned flying_count, probes, silences;
    uint64_t sendings;
    uint64_t overtaken; /* sendings before this are lost at soon_ms */
    uint64_t answered_sending;
    int64_t soon_ms, progress_ms, timer_ms;
    struct congestion congestion;
};

struct send_window *window_new(void)
{
    struct send_window *window = allocate(1, sizeof *window);
    TAILQ_INIT(&window->flying);
    TAILQ_INIT(&window->lost);
    window->soon_ms = INT64_MAX;
    congestion_start(&window->congestion, WINDOW_SPAN);
    return window;
}

void window_free(struct send_window *window)
{
    if (!window)
        return;
    for (size_t i = 0; i < SLOTS; i++)
        buffer_free(&window->slots[i].pending.reading);
    free(window);
}

static bool may_send(const struct send_window *window)
{
    return window->flying_count < window->congestion.limit;
}

static bool awaits_answer(const struct send_window *window)
{
    return window->flying_count || !TAILQ_EMPTY(&window->lost);
}

bool window_has_room(const struct send_window *window)
{
    return window->count < WINDOW_SPAN && may_send(window) && TAILQ_EMPTY(&window->lost);
}

static void launch(struct send_window *window, struct slot *slot, int64_t now)
{
    if (!window->flying_count++)
        window->timer_ms = now;
    slot->lost = false;
    slot->sent_ms = now;
    slot->sending = ++window->sendings;
    TAILQ_INSERT_TAIL(&window->flying, slot, queued);
}

static void dequeue(struct send_window *window, struct slot *slot)
{
    TAILQ_REMOVE(slot->lost ? &window->lost : &window->flying, slot, queued);
    window->flying_count -= !slot->lost;
}

void window_add(struct send_window *window, const uint8_t *reading, size_t size, uint64_t line,
                const struct zircon_stamp *stamp, int64_t now)
{
    if (!awaits_answer(window))
        window->progress_ms = now;
    if (!window->count++)
        window->oldest = stamp->seq;

    struct slot *slot = &window->slots[stamp->seq % SLOTS];
    slot->pending.stamp = *stamp;
    slot->pending.line = line;
    slot->pending.answered = false;
    slot->pending.reading.size = 0;
    buffer_add(&slot->pending.reading, reading, size);
    launch(window, slot, now);
    slot->sending_before = slot->sending;
}

/* How long a reading may trail one that left after it. */
static int64_t reordering_ms(const struct send_window *window)
{
    return 1 + (int64_t)(window->congestion.rtt_ms / 4);
}

static void note_overtaking(struct send_window *window, int64_t now)
{
    const struct slot *first = TAILQ_FIRST(&window->flying);
    if (window->soon_ms == INT64_MAX && first && first->sending < window->answered_sending) {
        window->overtaken = window->answered_sending;
        window->soon_ms = now + reordering_ms(window);
    }
}

void window_answer(struct send_window *window, uint32_t seq, uint32_t count,
                   enum zircon_outcome outcome, int64_t now)
{
    uint64_t end = (uint64_t)window->oldest + window->count;
    if ((uint64_t)seq + count < end)
        end = (uint64_t)seq + count;

    const struct slot *sent_once = NULL;
    unsigned answered = 0;
    for (uint64_t next = seq > window->oldest ? seq : window->oldest; next < end; next++) {
        struct slot *slot = &window->slots[next % SLOTS];
        if (slot->pending.answered)
            continue;
        dequeue(window, slot);
        slot->pending.answered = true;
        slot->pending.outcome = outcome;
        answered++;
        if (slot->sending_before > window->answered_sending)
            window->answered_sending = slot->sending_before;
        if (!sent_once && slot->sending == slot->sending_before)
            sent_once = slot;
    }
    if (!answered)
        return;
    if (sent_once)
        congestion_measure(&window->congestion, now - sent_once->sent_ms);
    congestion_delivered(&window->congestion, answered);
    window->progress_ms = window->timer_ms = now;
    window->silences = 0;
}

static void mark_overtaken(struct send_window *window)
{
    unsigned run = 0;
    struct slot *slot = TAILQ_FIRST(&window->flying);
    while (slot && slot->sending < window->overtaken) {
        struct slot *next = TAILQ_NEXT(slot, queued);
        dequeue(window, slot);
        slot->lost = true;
        TAILQ_INSERT_TAIL(&window->lost, slot, queued);
        run++;
        if (!next || next->sending != slot->sending + 1 || next->sending >= window->overtaken) {
            congestion_lost(&window->congestion, run);
            run = 0;
        }
        slot = next;
    }
    window->soon_ms = INT64_MAX;
}

static void mark_probes(struct send_window *window, int64_t now)
{
    unsigned wanted = window->silences < 4 ? FIRST_PROBES >> window->silences : LEAST_PROBES;
    /* Until the route is known it may be a slow one, which probes would only fill. */
    if (!window->congestion.measured)
        wanted = LEAST_PROBES;
    for (window->probes = 0; window->probes < wanted && window->flying_count; window->probes++) {
        struct slot *slot = TAILQ_LAST(&window->flying, queue);
        dequeue(window, slot);
        slot->lost = true;
        TAILQ_INSERT_HEAD(&window->lost, slot, queued);
    }
    window->silences++;
    window->timer_ms = now;
}

static int64_t timeout_at(const struct send_window *window)
{
    if (!window->flying_count)
        return INT64_MAX;
    return window->timer_ms + congestion_timeout_ms(&window->congestion, window->silences);
}

struct pending *window_due(struct send_window *window, int64_t now)
{
    if (now >= window->soon_ms)
        mark_overtaken(window);
    note_overtaking(window, now);
    if (now > window->timer_ms && now >= timeout_at(window))
        mark_probes(window, now);

    struct slot *slot = TAILQ_FIRST(&window->lost);
    return slot && (window->probes || may_send(window)) ? &slot->pending : NULL;
}

void window_resent(struct send_window *window, int64_t now)
{
    struct slot *slot = TAILQ_FIRST(&window->lost);
    dequeue(window, slot);
    slot->sending_before = slot->sending;
    launch(window, slot, now);
    window->probes -= window->probes > 0;
}

int64_t window_deadline(const struct send_window *window)
{
    int64_t timeout = timeout_at(window);
    return window->soon_ms < timeout ? window->soon_ms : timeout;
}

const struct pending *window_oldest(const struct send_window *window)
{
    return window->count ? &window->slots[window->oldest % SLOTS].pending : NULL;
}

void window_remove_oldest(struct send_window *window)
{
    struct slot *slot = &window->slots[window->oldest++ % SLOTS];
    window->count--;
    if (!slot->pending.answered)
        dequeue(window, slot);
}

int64_t window_stalled_ms(const struct send_window *window, int64_t now)
{
    return awaits_answer(window) ? now - window->progress_ms : 0;
}
