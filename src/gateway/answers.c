#include "gateway/answers.h"

#include "core/answers.h"

static struct zc_testimony testimony_of(const uint8_t *item, uint32_t boot)
{
    if (!(item[ZC_ITEM_HOP_AT] & ZC_ITEM_CLAIMS))
        return (struct zc_testimony){0};
    return (struct zc_testimony){boot, item[ZC_ITEM_CARRIED_AT], true};
}

/* Whether the relay still has its record of every version that may be waiting in the trail. */
static bool has_told_all(const struct answers *answers, const struct trail *trail,
                         const struct message *answer)
{
    const struct gateway_context *context = answers->context;
    int64_t passed_after =
        trail->packets->arrived -
        ways_timeouts(answers->ways, trail->origin, &trail->packets->from).record_wait_ms;
    uint8_t age_code = answer->body[ZC_ANSWER_RECENT_AGE_AT];
    if (age_code >= ZC_AGE_OF_BOOT) {
        if (answer->boot == 1 && !answer->sender->replaced_ms)
            return true;
        age_code = answer->body[ZC_ANSWER_BOOT_AGE_AT];
    }
    return age_code >= ZC_AGE_OF_BOOT ||
           context->now - (int64_t)zc_age_of_code(age_code) <= passed_after;
}

static void take_packet_answer(struct answers *answers, const struct question *question,
                               const struct message *message)
{
    struct trail *trail = trail_find(answers->trails, question->origin, question->seq);
    if (!trail || !trail->packets)
        return;
    bool told_all = has_told_all(answers, trail, message);
    bool is_news = false;

    const uint8_t *end = message->body + message->size;
    for (const uint8_t *item = message->body + ZC_ANSWER_ITEMS_AT;
         end - item >= ZC_ITEM_EVIDENCE_AT; item += ZC_ITEM_SIZE) {
        struct record record = {.relay = message->sender->id,
                                .time = (uint32_t)answers->context->now,
                                .hop = item[ZC_ITEM_HOP_AT] & ZC_HOPS_MASK,
                                .timing = TIME_UNKNOWN,
                                .is_answer = true,
                                .is_all = told_all,
                                .testimony = testimony_of(item, message->boot)};
        if (record.hop == 0)
            break;
        if (end - item < ZC_ITEM_SIZE) {
            testimonies_note_hint(answers->testimonies, question->origin, question->seq, record.hop,
                                  &(struct hop_hint){record.relay, true, record.testimony});
            is_news = true;
            break;
        }
        record.tag_start = zc_get16(item + ZC_ITEM_EVIDENCE_AT);
        record.digest_start = zc_get16(item + ZC_ITEM_DIGEST_AT);
        /*
         * Its ring may have lost the record of another version, which would have told against it.
         */
        trail->records.incomplete |= !told_all;
        is_news |= trail_add_record(answers->trails, trail, &record);
    }
    if (is_news)
        waiting_retry(answers->waiting, trail);
}

void answers_take(struct answers *answers, const struct message *message)
{
    bool about_packet = message->type == ZC_ANSWER_PACKET;
    if (!message->sender->on_demand) {
        alerts_unauthorized(answers->alerts, message->sender);
        return;
    }
    if (message->size < (about_packet ? ZC_ANSWER_ITEMS_AT : ZC_NUMBERS_ANSWER_SIZE) ||
        message->size > ZC_MAX_ANSWER) {
        count_drop(answers->context, DROP_MALFORMED);
        return;
    }

    struct zc_mark asked = {0};
    memcpy(asked.header, message->body + ZC_ANSWER_HEADER_AT, ZC_HEADER_TIME_AT);
    const struct member *origin = members_find(answers->members, zc_mark_node(&asked));
    const struct question *question =
        origin ? questions_find(answers->questions, origin, zc_mark_seq(&asked),
                                about_packet ? ZC_QUESTION_PACKET : ZC_QUESTION_NUMBERS)
               : NULL;
    if (!message->is_new || !question ||
        question->ticket != zc_get32(message->body + ZC_ANSWER_TICKET_AT))
        count_drop(answers->context, DROP_COPY);
    else if (about_packet)
        take_packet_answer(answers, question, message);
    else
        findings_note_answer(answers->findings, origin, question->seq, message->sender,
                             message->boot, message->body);
}

/* Whether every hop of some waiting packet has an answer or a record. */
static bool is_fully_answered(const struct trail *trail)
{
    for (const struct packet *packet = trail->packets; packet; packet = packet->next) {
        uint64_t hops_needed = ((UINT64_C(1) << zc_mark_hops(&packet->mark)) - 1) << 1;
        if (hops_needed & ~trail->records.hops)
            return false;
    }
    return true;
}

static bool is_needed(void *context, const struct question *question)
{
    struct answers *answers = context;
    if (question->type == ZC_QUESTION_NUMBERS)
        return findings_need_answer(answers->findings, question->origin, question->seq);

    /* An earlier packet may have been proven meanwhile, and have taught what this one needs. */
    struct trail *trail = trail_find(answers->trails, question->origin, question->seq);
    if (trail && trail->packets)
        waiting_retry(answers->waiting, trail);
    trail = trail_find(answers->trails, question->origin, question->seq);
    return trail && trail->packets && !(question->times_sent && is_fully_answered(trail));
}

void answers_tick(struct answers *answers)
{
    questions_tick(answers->questions, is_needed, answers);
}
