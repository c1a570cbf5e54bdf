#include "gateway/questions.h"

#include "base/random.h"

#include <stdlib.h>

/* For each neighbour. */
enum {
    MAX_QUESTIONS = 256,
    PER_SECOND = 32,
};

enum {
    MAX_TIMES_DUE = 5,
    SOON = 4, /* a question about a packet waits only one part in so many of the usual time */
};

void questions_start(struct questions *questions)
{
    TAILQ_INIT(&questions->soon);
    TAILQ_INIT(&questions->later);
}

static void discard(struct questions *questions, struct question *question)
{
    TAILQ_REMOVE(question->queue, question, by_due);
    LIST_REMOVE(question, by_subject);
    questions->counts[neighbour_group(&question->to)]--;
    free(question);
}

void questions_stop(struct questions *questions)
{
    for (size_t i = 0; i < QUESTION_BUCKETS; i++) {
        for (struct question *question = LIST_FIRST(&questions->buckets[i]), *next = NULL; question;
             question = next) {
            next = LIST_NEXT(question, by_subject);
            discard(questions, question);
        }
    }
}

static size_t bucket_of(const struct questions *questions, const struct member *origin,
                        uint32_t seq)
{
    return (size_t)(mix64(questions->context->options.seed ^ ((uint64_t)origin->id << 32 | seq)) %
                    QUESTION_BUCKETS);
}

static struct question *find(const struct questions *questions, const struct member *origin,
                             uint32_t seq, enum zc_type type)
{
    struct question *question = LIST_FIRST(&questions->buckets[bucket_of(questions, origin, seq)]);
    while (question &&
           (question->origin != origin || question->seq != seq || question->type != type))
        question = LIST_NEXT(question, by_subject);
    return question;
}

const struct question *questions_find(const struct questions *questions,
                                      const struct member *origin, uint32_t seq, enum zc_type type)
{
    return find(questions, origin, seq, type);
}

static uint32_t next_ticket(struct questions *questions)
{
    return keyring_ticket(questions->keyring, (uint32_t)questions->context->options.seed,
                          ++questions->tickets);
}

void questions_renew(struct questions *questions, const struct member *origin, uint32_t seq,
                     enum zc_type type)
{
    struct question *question = find(questions, origin, seq, type);
    if (question)
        question->ticket = next_ticket(questions);
}

static void enqueue(struct questions *questions, struct question *question,
                    struct question_queue *queue)
{
    int64_t wait = questions->context->options.record_wait_ms;
    question->due = questions->context->now + 1 + (queue == &questions->soon ? wait / SOON : wait);
    question->queue = queue;
    TAILQ_INSERT_TAIL(queue, question, by_due);
}

static uint32_t wait_of(const struct questions *questions, const struct question *question)
{
    return ways_timeouts(questions->ways, question->origin, &question->to).record_wait_ms;
}

void questions_add(struct questions *questions, const struct member *origin, uint32_t seq,
                   enum zc_type type, const struct zircon_address *to)
{
    unsigned *count = &questions->counts[neighbour_group(to)];
    if (*count == MAX_QUESTIONS || questions_find(questions, origin, seq, type))
        return;
    ++*count;
    struct question *question = allocate(1, sizeof *question);
    *question = (struct question){origin, seq, type, *to};
    question->ticket = next_ticket(questions);
    LIST_INSERT_HEAD(&questions->buckets[bucket_of(questions, origin, seq)], question, by_subject);
    /* The record of a packet is soon overwritten. A missing number may just have been overtaken. */
    bool soon = type == ZC_QUESTION_PACKET;
    question->send_at = questions->context->now + wait_of(questions, question) / (soon ? SOON : 1);
    enqueue(questions, question, soon ? &questions->soon : &questions->later);
}

static void send_question(struct questions *questions, struct question *question)
{
    struct gateway_context *context = questions->context;
    if (!bucket_take(&questions->budgets[neighbour_group(&question->to)], context->now, PER_SECOND,
                     1, 1))
        return;
    context->counters.questions++;
    question->times_sent++;
    downlink_ask(questions->downlink, &question->to, question->type, question->origin->id,
                 question->seq, question->ticket);
}

/* False if the question is finished. */
static bool send_if_needed(struct questions *questions, struct question *question,
                           bool (*is_needed)(void *context, const struct question *question),
                           void *context)
{
    if (questions->context->now < question->send_at)
        return true;
    if (question->times_due++ == MAX_TIMES_DUE || !is_needed(context, question))
        return false;
    send_question(questions, question);
    question->send_at = questions->context->now + wait_of(questions, question);
    return true;
}

void questions_tick(struct questions *questions,
                    bool (*is_needed)(void *context, const struct question *question),
                    void *context)
{
    struct question_queue *queues[] = {&questions->soon, &questions->later};
    for (size_t i = 0; i < COUNT_OF(queues); i++) {
        struct question *question = TAILQ_FIRST(queues[i]);
        while (question && question->due <= questions->context->now) {
            bool stays = send_if_needed(questions, question, is_needed, context);
            struct question *next = TAILQ_NEXT(question, by_due);
            if (stays) {
                TAILQ_REMOVE(queues[i], question, by_due);
                enqueue(questions, question, &questions->later);
            } else {
                discard(questions, question);
            }
            question = next;
        }
    }
}

int64_t questions_due(const struct questions *questions)
{
    const struct question *soon = TAILQ_FIRST(&questions->soon);
    const struct question *later = TAILQ_FIRST(&questions->later);
    return earliest(soon ? soon->due : NEVER, later ? later->due : NEVER);
}
