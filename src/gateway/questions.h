/*
 * Questions that go down the way back to a source, for every on-demand relay on it to answer.
 *
 * - A question waits a while before it is first sent, since what it would ask may still come. It is
 *   repeated a few times, for as long as its owner finds it needed.
 * - Its ticket cannot be foreseen, so an answer that has it was made after the question was sent.
 * - Each neighbour has a share of the table, and of the rate.
 */
#ifndef ZIRCON_GATEWAY_QUESTIONS_H
#define ZIRCON_GATEWAY_QUESTIONS_H

#include "gateway/bucket.h"
#include "gateway/downlink.h"

#include <sys/queue.h>

enum {
    QUESTION_BUCKETS = 256
};

struct question {
    const struct member *origin;
    uint32_t seq;
    enum zc_type type; /* ZC_QUESTION_PACKET or ZC_QUESTION_NUMBERS */
    struct zircon_address to;
    uint32_t ticket;
    unsigned times_sent, times_due;
    int64_t send_at; /* on a slow way, it goes round its queue until then */
    int64_t due;
    struct question_queue *queue;
    TAILQ_ENTRY(question) by_due;
    LIST_ENTRY(question) by_subject;
};

TAILQ_HEAD(question_queue, question);

struct questions {
    struct gateway_context *context;
    const struct keyring *keyring;
    const struct ways *ways;
    struct downlink *downlink;

    struct question_queue soon, later; /* each in the order of `due` */
    LIST_HEAD(, question) buckets[QUESTION_BUCKETS];
    unsigned counts[NEIGHBOUR_GROUPS];
    struct token_bucket budgets[NEIGHBOUR_GROUPS];
    uint32_t tickets;
};

void questions_start(struct questions *questions);
void questions_stop(struct questions *questions);

/*
 * Does nothing if there is such a question already, or if the neighbour `to` has used up its share.
 */
void questions_add(struct questions *questions, const struct member *origin, uint32_t seq,
                   enum zc_type type, const struct zircon_address *to);

/* Gives the question a new ticket, so that no answer to its earlier sendings counts. */
void questions_renew(struct questions *questions, const struct member *origin, uint32_t seq,
                     enum zc_type type);

/* NULL if there is none. */
const struct question *questions_find(const struct questions *questions,
                                      const struct member *origin, uint32_t seq, enum zc_type type);

/* Sends those that are due and `is_needed`, and drops the others. */
void questions_tick(struct questions *questions,
                    bool (*is_needed)(void *context, const struct question *question),
                    void *context);
int64_t questions_due(const struct questions *questions);

#endif
