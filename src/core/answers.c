#include "core/answers.h"

#include "core/parts.h"
#include "core/report.h"

/*
 * A recent record has room for the testimony in its origin word, and in the low byte of its time.
 */
#define CLAIMS    UINT32_C(0x80000000)
#define TIME_MASK UINT32_C(0xFFFFFF00)

void zc_recent_add(struct zircon_on_demand *on_demand, const struct zircon_record *record,
                   const struct zc_testimony *testimony)
{
    const struct zircon_on_demand_config *config = &on_demand->config;
    struct zircon_record *place =
        &config->recent[on_demand->recent_added++ & (config->recent_count - 1)].record;
    if (place->origin) {
        on_demand->recent_since = place->time | ~TIME_MASK;
        on_demand->recent_wrapped = true;
    }
    *place = *record;
    place->origin |= testimony->claims ? CLAIMS : 0;
    place->time = (record->time & TIME_MASK) | testimony->carried;
}

/* The next of the source's records, from the newest back. `seen` starts at 0. */
static const struct zircon_record *next_recent(const struct zircon_on_demand *on_demand,
                                               uint32_t origin, size_t *seen)
{
    const struct zircon_on_demand_config *config = &on_demand->config;
    while (*seen < config->recent_count) {
        const struct zircon_record *record =
            &config->recent[(on_demand->recent_added - ++*seen) & (config->recent_count - 1)]
                 .record;
        if (zc_record_origin(record) == origin)
            return record;
    }
    return NULL;
}

/* Each of these two completes the body after its head, and returns its size. */

static size_t tell_of_packet(const struct zircon_on_demand *on_demand,
                             const struct zircon_carried *source, uint32_t origin, uint32_t seq,
                             uint8_t *body)
{
    uint8_t *item = body + ZC_ANSWER_ITEMS_AT;
    size_t seen = 0;
    for (const struct zircon_record *record = NULL;
         (record = next_recent(on_demand, origin, &seen));) {
        if (record->seq != seq)
            continue;
        if (item == body + ZC_MAX_ANSWER) {
            body[ZC_ANSWER_RECENT_AGE_AT] = 0; /* it has not told all */
            break;
        }
        item[ZC_ITEM_HOP_AT] =
            (uint8_t)(zc_record_hop(record) | (record->origin & CLAIMS ? ZC_ITEM_CLAIMS : 0));
        item[ZC_ITEM_CARRIED_AT] = (uint8_t)record->time;
        zc_put32(item + ZC_ITEM_EVIDENCE_AT, record->evidence);
        item += ZC_ITEM_SIZE;
    }
    if (item != body + ZC_ANSWER_ITEMS_AT || !source || !source->origin)
        return (size_t)(item - body);

    /* The record is gone. What the relay would testify now is most likely what it did then. */
    bool claims = zc_numbers_before(&source->numbers, seq, item + ZC_ITEM_CARRIED_AT);
    item[ZC_ITEM_HOP_AT] = (uint8_t)(zc_word_hop(source->origin) | (claims ? ZC_ITEM_CLAIMS : 0));
    return ZC_ANSWER_ITEMS_AT + ZC_ITEM_EVIDENCE_AT;
}

static void set_carried(uint8_t *body, uint32_t index)
{
    if (index < ZC_ASKED_NUMBERS)
        body[ZC_ANSWER_CARRIED_AT + index / 8] |= (uint8_t)(1U << index % 8);
}

static size_t tell_of_numbers(const struct zircon_on_demand *on_demand,
                              const struct zircon_carried *source, uint32_t origin, uint32_t first,
                              uint8_t *body)
{
    size_t seen = 0;
    for (const struct zircon_record *record = NULL;
         (record = next_recent(on_demand, origin, &seen));)
        if (source || !(zc_record_hop(record) & ZC_UPPER_HOPS))
            set_carried(body, record->seq - first);

    body[ZC_ANSWER_KNOWN_FROM_AT] = ZC_ASKED_NUMBERS;
    if (source) {
        uint32_t highest = source->numbers.highest;
        for (uint32_t passed = source->numbers.passed, seq = highest; passed; passed >>= 1, seq--)
            if (passed & 1)
                set_carried(body, seq - first);
        uint32_t forgotten = highest > ZC_NUMBERS_KEPT ? highest - ZC_NUMBERS_KEPT : 0;
        bool may_be_doomed =
            highest == ZC_NUMBERS_SPOILED || zc_word_hop(source->origin) & ZC_UPPER_HOPS;
        body[ZC_ANSWER_KNOWN_FROM_AT] =
            may_be_doomed       ? ZC_ANSWER_REFUSED_ONE
            : forgotten < first ? 0
                                : (uint8_t)zc_min(forgotten - first + 1, ZC_ASKED_NUMBERS);
    }
    return ZC_NUMBERS_ANSWER_SIZE;
}

enum zircon_status zc_answer(struct zircon_relay *relay, const struct zircon_on_demand *on_demand,
                             const struct zircon_carried *source, const struct zc_mark *question,
                             unsigned type, uint32_t now)
{
    uint8_t datagram[ZC_MAX_ANSWER + ZC_MESSAGE_OVERHEAD] = {0};
    uint8_t *body = datagram + ZC_BODY_AT;
    memcpy(body + ZC_ANSWER_HEADER_AT, question->header, ZC_HEADER_TIME_AT);
    memcpy(body + ZC_ANSWER_TICKET_AT, question->tag, ZC_TICKET_SIZE);
    if (!on_demand->recent_wrapped)
        body[ZC_ANSWER_RECENT_AGE_AT] = ZC_AGE_OF_BOOT;
    else if (zc_reached(now, on_demand->recent_since))
        body[ZC_ANSWER_RECENT_AGE_AT] = zc_age_code(now - on_demand->recent_since);
    body[ZC_ANSWER_BOOT_AGE_AT] = zc_age_code(now - on_demand->began_at);

    bool about_packet = type == ZC_QUESTION_PACKET;
    uint32_t origin = zc_mark_node(question);
    uint32_t seq = zc_mark_seq(question);
    size_t size = about_packet ? tell_of_packet(on_demand, source, origin, seq, body)
                               : tell_of_numbers(on_demand, source, origin, seq, body);
    return zc_post_in_parts(&relay->source, about_packet ? ZC_ANSWER_PACKET : ZC_ANSWER_NUMBERS,
                            datagram, size, zc_relay_limit(relay));
}
