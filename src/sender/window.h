/*
 * The readings that await the gateway's answer: how many may be under way, and which to send again.
 * It does no I/O. `now` is in milliseconds.
 */
#ifndef ZIRCON_SENDER_WINDOW_H
#define ZIRCON_SENDER_WINDOW_H

#include "base/memory.h"
#include "zircon/zircon.h"

/* From the oldest unanswered number to the newest: inside what a gateway remembers. */
enum {
    WINDOW_SPAN = 4000
};

struct send_window;

struct pending {
    struct zircon_stamp stamp;
    struct buffer reading;
    uint64_t line;
    bool answered;
    bool too_long; /* then there was no answer: it is given up, as only shorter readings arrive */
    enum zircon_outcome outcome;
};

/* `seed` is for the jitter of its timeouts. */
struct send_window *window_new(uint64_t seed);
void window_free(struct send_window *window);

/* As congestion_expect(). */
void window_expect(struct send_window *window, uint32_t guess_ms, uint32_t margin_ms);

/* The time that an answer may take, before any backoff. */
int64_t window_wait_ms(const struct send_window *window);

/* What is under way cannot arrive, as its key was outdated: send it all again. */
void window_start_over(struct send_window *window);

bool window_has_room(const struct send_window *window);

/* Keeps a copy of a reading that was just sent. Each has the number after the one before. */
void window_add(struct send_window *window, const uint8_t *reading, size_t size, uint64_t line,
                const struct zircon_stamp *stamp, int64_t now);

void window_answer(struct send_window *window, uint32_t seq, uint32_t count,
                   enum zircon_outcome outcome, int64_t now);

/* The reading to send again now, or NULL. It stays the same until window_resent(). */
struct pending *window_due(struct send_window *window, int64_t now);
void window_resent(struct send_window *window, int64_t now);

/* When window_due() may next have something; INT64_MAX for never. */
int64_t window_deadline(const struct send_window *window);

/* Readings leave in order: NULL if none is left. Take an unanswered one only to give up. */
const struct pending *window_oldest(const struct send_window *window);
void window_remove_oldest(struct send_window *window);

/* For how long an answer has been awaited and none has come. */
int64_t window_stalled_ms(const struct send_window *window, int64_t now);

#endif
