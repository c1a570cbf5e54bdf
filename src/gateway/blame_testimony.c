#include "gateway/blame_testimony.h"

static enum relay_saw what_it_saw(const struct loss_evidence *evidence,
                                  const struct relay_word *word, unsigned hop, uint64_t bit)
{
    enum relay_saw by_records = blame_relay_saw(evidence, word->relay, hop);
    /* A testimony is of a number. If a forgery has borne this one, "had" may mean that. */
    bool had = word->had & bit && !evidence->may_be_forged;
    if (had || by_records == SAW_IT)
        return SAW_IT;
    return word->had_not & bit ? SAW_NOTHING : by_records;
}

/* Whether some other relay has a record of the packet at this hop. */
static bool went_elsewhere(const struct record_set *records, uint32_t relay, unsigned hop)
{
    for (uint32_t i = 0; i < records->count; i++)
        if (records->items[i].hop == hop && records->items[i].relay != relay)
            return true;
    return false;
}

bool blame_by_testimony(const struct loss_evidence *evidence, const struct relay_word *words,
                        unsigned hops, uint64_t bit, struct stretch *stretch)
{
    unsigned passed = hops;
    while (passed && what_it_saw(evidence, &words[passed - 1], passed, bit) != SAW_IT)
        passed--;
    *stretch = (struct stretch){passed ? words[passed - 1].relay : evidence->origin, GATEWAY_ID};

    if (blame_suspects_repeat(evidence))
        stretch->after = evidence->origin;
    bool absence_counts = true;
    for (unsigned i = passed; i < hops; i++) {
        absence_counts &=
            words[i].steady && !went_elsewhere(evidence->records, words[i].relay, i + 1);
        absence_counts &= i == 0 || !blame_may_have_waited(&evidence->absence, words[i - 1].relay,
                                                           evidence->absence.from);
        if (words[i].may_have_refused & bit)
            stretch->after = evidence->origin;
        if (what_it_saw(evidence, &words[i], i + 1, bit) == SAW_NOTHING) {
            stretch->before = absence_counts ? words[i].relay : GATEWAY_ID;
            break;
        }
    }
    return passed > 0;
}

bool blame_needs_answer(const struct relay_word *words, unsigned hops, uint64_t bit)
{
    unsigned passed = hops;
    while (passed && !(words[passed - 1].had & bit))
        passed--;
    for (unsigned i = passed; i < hops && !(words[i].had_not & bit); i++)
        if (words[i].on_demand && !words[i].has_answered)
            return true;
    return false;
}
