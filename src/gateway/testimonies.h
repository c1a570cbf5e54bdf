/*
 * The gateway's copy of what on-demand relays remember about each source, from which it predicts
 * their next testimony.
 *
 * - The copy is made only from verified tags. Hints, which are unproven, are kept apart from it.
 * - Nothing here is saved. Where the copy is missing or wrong, a search takes longer, or a question
 *   is asked.
 */
#ifndef ZIRCON_GATEWAY_TESTIMONIES_H
#define ZIRCON_GATEWAY_TESTIMONIES_H

#include "core/carried.h"
#include "gateway/contacts.h"
#include "gateway/search.h"
#include "gateway/sequence.h"

struct testimonies {
    struct members *members;
    struct contacts *contacts;
    const struct sequences *sequences;

    struct member_slot slot;
    struct kept_hint *hints; /* a cache */
};

void testimonies_start(struct testimonies *testimonies);
void testimonies_stop(struct testimonies *testimonies);

void testimonies_prefetch(const struct testimonies *testimonies, const struct member *origin);

/* ---- Predicting, for the packet with the header in `mark` ---- */

/* Sets the masks of a request. */
void testimonies_open_numbers(const struct testimonies *testimonies, const struct member *origin,
                              const struct zc_mark *mark, struct search_request *request);
void testimonies_expect(const struct testimonies *testimonies, const struct member *origin,
                        const struct zc_mark *mark, uint32_t relay,
                        struct expectation *expectation);
bool testimonies_hint(const struct testimonies *testimonies, const struct member *origin,
                      const struct zc_mark *mark, unsigned hop, struct hop_hint *hint);

/* ---- Learning ---- */

/* A relay says that it had the source's number `seq`, at this hop. */
void testimonies_note_hint(struct testimonies *testimonies, const struct member *origin,
                           uint32_t seq, unsigned hop, const struct hop_hint *hint);

/* Takes in the testimonies of a packet that has verified, and is new. `arrived` is NEVER for one
 * that is known to have been held on its way. */
void testimonies_learn(struct testimonies *testimonies, const struct member *origin,
                       const struct zc_mark *mark, const struct path *path, int64_t arrived);

/* ---- How far a testimony reaches ---- */

/* The lowest of the source's numbers that the relay would remember having carried. */
uint32_t testimonies_remembered_from(const struct testimonies *testimonies,
                                     const struct member *origin, uint32_t relay);

/* The lowest number of which the relay's "carried" cannot mean the source's earlier enrolment. */
uint64_t testimonies_own_from(const struct testimonies *testimonies, const struct member *origin,
                              uint32_t relay);

#endif
