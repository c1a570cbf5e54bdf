/*
 * What on-demand relays have said about readings that are missing. A *finding* covers up to 64
 * consecutive numbers of one source, on one route. It fills from the tags of later readings, and
 * where those do not reach, from the answers to one question.
 *
 * - "Had not" is noted only if the relay would remember otherwise.
 * - A finding raises no alert. It waits for losses.c to ask where a number was lost.
 * - Findings are bounded for each source and in all. Without one, a loss gets a wider stretch.
 */
#ifndef ZIRCON_GATEWAY_FINDINGS_H
#define ZIRCON_GATEWAY_FINDINGS_H

#include "gateway/blame_testimony.h"
#include "gateway/next_hops.h"
#include "gateway/questions.h"
#include "gateway/routes.h"
#include "gateway/testimonies.h"

enum {
    MAX_FOUND_NUMBERS = 16 * ZC_ASKED_NUMBERS /* of a longer gap, only the end is asked about */
};

struct finding {
    const struct member *origin;
    uint32_t generation;
    uint32_t first, count;
    bool known_sent; /* a later reading shows that; otherwise only a relay's "had" does */
    bool was_asked;  /* some relay has answered */
    int64_t from;    /* the readings were under way after this */
    int64_t opened, due;
    uint64_t folded; /* the numbers that a tag has spoken of */
    bool has_ended;
    TAILQ_ENTRY(finding) by_due, by_origin;
    unsigned hops;
    struct relay_word words[];
};

TAILQ_HEAD(finding_list, finding);

/* A number's bit in the masks of a finding that covers it. */
static inline uint64_t finding_bit(const struct finding *finding, uint32_t seq)
{
    return UINT64_C(1) << (seq - finding->first);
}

struct findings {
    const struct gateway_context *context;
    struct members *members;
    const struct contacts *contacts;
    const struct ways *ways;
    const struct sequences *sequences;
    const struct routes *routes;
    const struct next_hops *next_hops;
    const struct testimonies *testimonies;
    struct questions *questions;

    struct member_slot slot;
    struct finding_list by_due;
    uint32_t count;
};

void findings_start(struct findings *findings);
void findings_stop(struct findings *findings);

/* ---- Gathering. `from` is as in a finding. ---- */

/* Takes in a verified packet that is about to be delivered, after testimonies_learn(). */
void findings_note_packet(struct findings *findings, const struct member *origin,
                          const struct zc_mark *mark, const struct path *path,
                          const struct zircon_address *way_back, int64_t from);

/* Asks the source's last route about numbers that no later reading has shown to be missing. */
void findings_ask_ahead(struct findings *findings, const struct member *origin, uint32_t first,
                        uint32_t count, int64_t from);

/* Takes the body of a ZC_ANSWER_NUMBERS that has the right ticket. */
void findings_note_answer(struct findings *findings, const struct member *origin, uint32_t first,
                          const struct member *relay, uint32_t boot, const uint8_t *body);

/* Whether the question about the numbers from `first` on could still narrow a stretch. */
bool findings_need_answer(const struct findings *findings, const struct member *origin,
                          uint32_t first);

/* ---- Using ---- */

bool findings_any_of(const struct findings *findings, const struct member *origin);
/* NULL if none covers this number. */
const struct finding *findings_find(const struct findings *findings, const struct member *origin,
                                    uint32_t seq);

/* The next finding whose answers have had their time, or NULL. This also drops old ones. */
const struct finding *findings_next_ended(struct findings *findings);
int64_t findings_due(const struct findings *findings);

#endif
