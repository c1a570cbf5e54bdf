/*
 * What is known about each sequence number of one source.
 *
 *     1 ............ settled | settled + 1 .......... highest | highest + 1 ...
 *     no longer awaited      | delivered, or in a hole        | not reached
 *
 * - A *hole* is a run of numbers that a later reading has skipped, and that are still awaited.
 * - A settled number was delivered, or given up. One that was given up is still delivered if it
 *   comes, as long as the window reaches back to it.
 * - The window slides only past numbers that were settled or never delivered. So every number that
 *   lies between `settled` and the window's floor is missing.
 * - A missing number may be *exempt* from a `lost` alert. Exemptions end when they are settled.
 */
#ifndef ZIRCON_GATEWAY_SEQUENCE_H
#define ZIRCON_GATEWAY_SEQUENCE_H

#include "gateway/members.h"
#include "gateway/window.h"

enum {
    MAX_EXEMPTIONS = 16
};

enum exemption_reason {
    EXEMPT_ALERTED,    /* the numbers have had their alert */
    EXEMPT_SKIPPED,    /* a restart skipped them; only those that a relay recorded are lost */
    EXEMPT_UNVERIFIED, /* they have had an alert, but about a packet that anyone could have made */
};

struct exemption {
    uint32_t first, last;
    enum exemption_reason reason;
    uint32_t witness; /* the relay on whose word alone a `lost` alert rests, or 0 */
};

/* All zeros is a source that has sent nothing. */
struct sequence {
    struct window window;
    uint32_t settled;
    uint32_t evicted_to; /* up to here, a number may have had an exemption that found no room */

    /* Records of some numbers in this range had to be dropped, last at this time. 0 is no number.
     */
    uint32_t dropped_first, dropped_last;
    int64_t dropped_at;
    int64_t unverified_at; /* when a packet last had an alert of that sort */

    uint32_t exemption_count;
    struct exemption *exemptions; /* oldest first */
};

/* Keeps a struct sequence for each member. */
struct sequences {
    struct member_slot slot;
};

static inline struct sequence *sequence_of(const struct sequences *sequences,
                                           const struct member *origin)
{
    return member_state(origin, sequences->slot);
}

void sequence_clear(struct sequence *sequence);

static inline bool sequence_is_new(const struct sequence *sequence, uint32_t seq)
{
    return window_is_new(&sequence->window, seq);
}

void sequence_note_dropped(struct sequence *sequence, uint32_t seq, int64_t at);
/* When records of any number from `first` to `last` were last dropped; INT64_MIN for never. */
int64_t sequence_dropped_at(const struct sequence *sequence, uint32_t first, uint32_t last);

/* ---- Holes ---- */

/* False if there is none. */
bool sequence_first_hole(const struct sequence *sequence, uint32_t *first, uint32_t *last);

/* Whether the number lies in a hole, and is not exempt. */
bool sequence_awaits(const struct sequence *sequence, uint32_t seq);

/* The first missing number from `from` on that delivering `seq` would push out of the window, or 0.
 */
uint32_t sequence_next_pushed_out(const struct sequence *sequence, uint32_t seq, uint32_t from);

/* Stops awaiting the numbers up to `seq`. */
void sequence_settle(struct sequence *sequence, uint32_t seq);

/* ---- Exemptions ---- */

/* NULL if the number has none. An alert counts before a restart. */
const struct exemption *sequence_exemption(const struct sequence *sequence, uint32_t seq);

/* The last number of the run from `first` that is exempt in the same way; at most `limit`. */
uint32_t sequence_end_of_run(const struct sequence *sequence, uint32_t first, uint32_t limit);

bool sequence_was_skipped(const struct sequence *sequence, uint32_t seq);

/* For a number that was not delivered. */
bool sequence_has_had_alert(const struct sequence *sequence, uint32_t seq);

/* Notes an alert. False if the last number was delivered or has had one. */
bool sequence_note_alert(struct sequence *sequence, struct exemption exemption);

/* Without room, the oldest about an alert goes, and its numbers may get a `lost` alert as well. */
void sequence_add_exemption(struct sequence *sequence, struct exemption exemption);

/* The source has only now reached `seq`. So unverified packets from there on were not its own. */
void sequence_drop_unverified(struct sequence *sequence, uint32_t seq);

#endif
