/*
 * An on-demand relay's ring of recent records, and its answers to the gateway's questions.
 *
 * - A question has a label but no seal, so any node can make or change one. An answer is sealed,
 *   and repeats all of the question that it answers.
 * - An answer says how far back the relay's memory reaches, and claims nothing beyond that.
 */
#ifndef ZIRCON_CORE_ANSWERS_H
#define ZIRCON_CORE_ANSWERS_H

#include "core/carried.h"

/* Keeps the record of a packet, with the testimony that the relay folded into its tag. */
void zc_recent_add(struct zircon_on_demand *on_demand, const struct zircon_record *record,
                   const struct zc_testimony *testimony);

/*
 * Answers a ZC_QUESTION_PACKET or ZC_QUESTION_NUMBERS. `source` is as zc_carried_place() gives it.
 */
enum zircon_status zc_answer(struct zircon_relay *relay, const struct zircon_on_demand *on_demand,
                             const struct zircon_carried *source, const struct zc_mark *question,
                             unsigned type, uint32_t now);

/* An age in one byte, rounded down to four significant bits. */
static inline uint8_t zc_age_code(uint32_t ms)
{
    unsigned code = 0;
    for (; ms >= 16; ms >>= 1)
        code += 8;
    return (uint8_t)(code + ms);
}

static inline uint64_t zc_age_of_code(uint8_t code)
{
    return code < 16 ? code : (UINT64_C(8) + code % 8U) << (code / 8 - 1);
}

#endif
