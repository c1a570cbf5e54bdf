/*
 * A reading is taken for lost when one that left after it has been answered, and a little time has
 * passed (as RACK, RFC 8985). When nothing is answered at all, only the latest few are sent again:
 * the gateway may just be slow, and their answers will show what else is missing.
 *
 * A reading that is longer than any that has arrived may not fit some link. It is given up once it
 * has been overtaken more often than chance explains. When nothing more is left to overtake it, a
 * confirmed reading is sent again as a witness: its answer shows that the route and the ledger
 * work.
 */
#include "sender/window.h"

#include "base/random.h"
#include "sender/congestion.h"
#include "zircon/radio.h"

#include <math.h>
#include <stdlib.h>
#include <sys/queue.h>

enum {
    SLOTS = 4096,
    FIRST_PROBES = 32,
    LEAST_STRIKES = 8,
    SCOUTS = 16,
};

/* The chance of giving up a reading that would have fitted. */
#define WRONG_VERDICT 1e-9

enum witness_state {
    WITNESS_NONE,
    WITNESS_READY,
    WITNESS_DUE,
    WITNESS_SENT,
};

struct slot {
    struct pending pending;
    TAILQ_ENTRY(slot) queued;
    bool lost;
    unsigned tries, strikes; /* sendings, and those that were overtaken while it was the longest */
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
    uint64_t random;
    double stretch; /* of the present timeout, for jitter */

    size_t longest;           /* reading that has arrived, or that fits every link */
    uint64_t tries, arrivals; /* of the readings that have */
    struct pending witness;
    enum witness_state witness_state;
    uint64_t witness_sending;
    unsigned scouts; /* readings that may be under way beyond the limit */
};

struct send_window *window_new(uint64_t seed)
{
    struct send_window *window = allocate(1, sizeof *window);
    TAILQ_INIT(&window->flying);
    TAILQ_INIT(&window->lost);
    window->soon_ms = INT64_MAX;
    window->random = seed;
    window->stretch = 1;
    window->longest = ZIRCON_MIN_MTU - ZIRCON_WATERMARK_SIZE;
    congestion_start(&window->congestion, WINDOW_SPAN);
    return window;
}

void window_free(struct send_window *window)
{
    if (!window)
        return;
    for (size_t i = 0; i < SLOTS; i++)
        buffer_free(&window->slots[i].pending.reading);
    buffer_free(&window->witness.reading);
    free(window);
}

void window_expect(struct send_window *window, uint32_t guess_ms, uint32_t margin_ms)
{
    congestion_expect(&window->congestion, guess_ms, margin_ms);
}

int64_t window_wait_ms(const struct send_window *window)
{
    return congestion_timeout_ms(&window->congestion, 0);
}

static bool may_send(const struct send_window *window)
{
    return window->flying_count < window->congestion.limit + window->scouts;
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
    slot->tries++;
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
    slot->pending.answered = slot->pending.too_long = false;
    slot->tries = slot->strikes = 0;
    slot->pending.reading.size = 0;
    buffer_add(&slot->pending.reading, reading, size);
    launch(window, slot, now);
    slot->sending_before = slot->sending;
}

/* ---- Readings that do not fit ---- */

static bool may_be_too_long(const struct send_window *window, const struct slot *slot)
{
    return slot->pending.reading.size > window->longest;
}

static void note_arrival(struct send_window *window, const struct slot *slot)
{
    window->tries += slot->tries;
    window->arrivals++;
    if (may_be_too_long(window, slot))
        window->longest = slot->pending.reading.size;
}

/* It must be recent, since the gateway confirms again only what it still remembers. */
static void choose_witness(struct send_window *window, const struct slot *slot)
{
    window->witness.stamp = slot->pending.stamp;
    window->witness.reading.size = 0;
    buffer_add(&window->witness.reading, slot->pending.reading.bytes, slot->pending.reading.size);
    window->witness_state = WITNESS_READY;
}

static void hear_witness(struct send_window *window, uint32_t seq, uint32_t count, int64_t now)
{
    if (window->witness_state != WITNESS_SENT || window->witness.stamp.seq - seq >= count)
        return;
    window->witness_state = WITNESS_READY;
    window->arrivals++;

    /* Only a later reading shows that new ones can be proven. So more are let in to find one. */
    if (window->witness.stamp.seq < window->oldest) {
        window->scouts += SCOUTS;
        return;
    }
    window->progress_ms = now;
    if (window->witness_sending > window->answered_sending)
        window->answered_sending = window->witness_sending;
}

/* Counts one more overtaking, and returns whether that settles it. */
static bool proves_too_long(const struct send_window *window, struct slot *slot)
{
    if (!may_be_too_long(window, slot) || window->witness.stamp.seq < slot->pending.stamp.seq ||
        ++slot->strikes < LEAST_STRIKES)
        return false;
    double loss = (double)(window->tries - window->arrivals + 1) / (double)(window->tries + 2);
    return pow(loss, slot->strikes) < WRONG_VERDICT;
}

/* ---- Answers and losses ---- */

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
    const struct slot *stored = NULL;
    unsigned answered = 0;
    for (uint64_t next = seq > window->oldest ? seq : window->oldest; next < end; next++) {
        struct slot *slot = &window->slots[next % SLOTS];
        if (slot->pending.answered)
            continue;
        dequeue(window, slot);
        slot->pending.answered = true;
        slot->pending.outcome = outcome;
        answered++;
        note_arrival(window, slot);
        if (outcome == ZIRCON_STORED)
            stored = slot;
        if (slot->sending_before > window->answered_sending)
            window->answered_sending = slot->sending_before;
        if (!sent_once && slot->sending == slot->sending_before)
            sent_once = slot;
    }
    hear_witness(window, seq, count, now);
    if (!answered)
        return;
    if (stored)
        choose_witness(window, stored);
    if (sent_once)
        congestion_measure(&window->congestion, now - sent_once->sent_ms);
    congestion_delivered(&window->congestion, answered);
    window->progress_ms = window->timer_ms = now;
    window->silences = window->scouts = 0;
    window->stretch = 1;
}

static void mark_overtaken(struct send_window *window)
{
    unsigned run = 0;
    struct slot *slot = TAILQ_FIRST(&window->flying);
    while (slot && slot->sending < window->overtaken) {
        struct slot *next = TAILQ_NEXT(slot, queued);
        dequeue(window, slot);
        slot->lost = true;
        if (proves_too_long(window, slot))
            slot->pending.answered = slot->pending.too_long = true;
        else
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
    unsigned wanted = window->silences < 4 ? FIRST_PROBES >> window->silences : 1;
    /* Until the route is known it may be a slow one, which probes would only fill. */
    if (!window->congestion.measured)
        wanted = 1;
    for (window->probes = 0; window->probes < wanted && window->flying_count; window->probes++) {
        struct slot *slot = TAILQ_LAST(&window->flying, queue);
        dequeue(window, slot);
        slot->lost = true;
        TAILQ_INSERT_HEAD(&window->lost, slot, queued);
        if (window->witness_state != WITNESS_NONE && may_be_too_long(window, slot))
            window->witness_state = WITNESS_DUE;
    }
    window->stretch = 1 + random_unit(&window->random) / 4;
    window->silences++;
    window->timer_ms = now;
}

static int64_t timeout_at(const struct send_window *window)
{
    if (!window->flying_count)
        return INT64_MAX;
    return window->timer_ms +
           (int64_t)(window->stretch *
                     (double)congestion_timeout_ms(&window->congestion, window->silences));
}

void window_start_over(struct send_window *window)
{
    while (window->flying_count) {
        struct slot *slot = TAILQ_FIRST(&window->flying);
        dequeue(window, slot);
        slot->lost = true;
        TAILQ_INSERT_TAIL(&window->lost, slot, queued);
    }
    window->silences = 0;
}

/* The witness goes right behind the probes. */
static bool is_witness_next(const struct send_window *window)
{
    return window->witness_state == WITNESS_DUE && (!window->probes || TAILQ_EMPTY(&window->lost));
}

struct pending *window_due(struct send_window *window, int64_t now)
{
    if (now >= window->soon_ms)
        mark_overtaken(window);
    note_overtaking(window, now);
    if (now > window->timer_ms && now >= timeout_at(window))
        mark_probes(window, now);

    if (is_witness_next(window))
        return &window->witness;
    struct slot *slot = TAILQ_FIRST(&window->lost);
    return slot && (window->probes || may_send(window)) ? &slot->pending : NULL;
}

void window_resent(struct send_window *window, int64_t now)
{
    if (is_witness_next(window)) {
        window->witness_state = WITNESS_SENT;
        window->witness_sending = ++window->sendings;
        window->tries++;
        return;
    }
    struct slot *slot = TAILQ_FIRST(&window->lost);
    dequeue(window, slot);
    slot->sending_before = slot->sending;
    launch(window, slot, now);
    window->probes -= window->probes > 0;
}

int64_t window_deadline(const struct send_window *window)
{
    if (window->count && window_oldest(window)->too_long)
        return window->timer_ms; /* which has passed: it can be taken now */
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
