#include "gateway/chained.h"

#include "gateway/answers.h"
#include "gateway/detached.h"
#include "gateway/packets.h"
#include "gateway/pings.h"
#include "gateway/records.h"
#include "gateway/requests.h"

#include <stdlib.h>

/* As in struct gateway_parts, each calls only those above it. */
struct chained {
    struct gateway_parts *parts;
    struct on_demand on_demand;
    struct verdicts verdicts;
    struct waiting waiting;
    struct pings pings;
    struct packets packets;
    struct records records;
    struct answers answers;
    struct requests requests;
    struct detached detached;
};

static void *start(struct gateway_parts *p)
{
    struct chained *c = allocate(1, sizeof *c);
    c->parts = p;
    c->on_demand = (struct on_demand){&p->context,   &p->members,  &p->contacts,  &p->sequences,
                                      &p->routes,    &p->ways,     &p->next_hops, &p->testimonies,
                                      &p->questions, &p->findings, &p->losses};
    c->verdicts = (struct verdicts){&p->context,  &p->members, &p->keyring,  &p->sequences,
                                    &p->routes,   &p->trails,  &p->coverage, &p->alerts,
                                    &p->delivery, &p->ways,    &c->on_demand};
    c->waiting = (struct waiting){&p->context, &p->members, &p->journal,  &p->deferred,
                                  &p->trails,  &p->alerts,  &c->verdicts, &p->ways};
    waiting_start(&c->waiting);
    c->pings = (struct pings){&p->context, &p->members, &p->downlink, &c->verdicts, &c->waiting};
    pings_start(&c->pings);
    c->packets =
        (struct packets){&p->context, &p->members,  &p->keyring, &p->sequences, &p->routes,
                         &p->trails,  &c->verdicts, &c->waiting, &p->root,      &c->pings.kind};
    packets_start(&c->packets);
    c->records =
        (struct records){&p->context,  &p->members, &p->keyring, &p->sequences, &p->trails,
                         &p->coverage, &p->alerts,  &p->batches, &c->waiting,   &p->testimonies};
    c->answers =
        (struct answers){&p->context,     &p->members,   &p->ways,     &p->trails, &p->alerts,
                         &p->testimonies, &p->questions, &p->findings, &c->waiting};
    c->requests = (struct requests){&p->context,  &p->members,  &p->replies, &p->alerts,
                                    &p->coverage, &c->verdicts, &c->waiting};
    requests_start(&c->requests);
    c->detached =
        (struct detached){&p->context,  &p->members, &p->keyring, &p->contacts, &p->sequences,
                          &p->downlink, &p->alerts,  &p->losses,  &p->delivery};
    detached_start(&c->detached);
    return c;
}

static void stop(void *self)
{
    struct chained *chained = self;
    detached_stop(&chained->detached);
    /* Their packets stand in queues that are about to be freed. */
    trails_clear(&chained->parts->trails);
    free(chained);
}

static void take_stored(void *self, const struct blob *blob, bool own)
{
    struct chained *chained = self;
    records_take_stored(&chained->records, blob, own);
}

static void take_datagram(void *self, const struct incoming *datagram)
{
    struct chained *chained = self;
    struct zc_mark hint;
    if (!packets_take(&chained->packets, datagram, &hint))
        detached_take_bare(&chained->detached, datagram, &hint);
}

static bool take_message(void *self, const struct message *message)
{
    struct chained *chained = self;
    switch (message->type) {
    case ZC_RECORDS:
        records_take(&chained->records, message);
        return true;
    case ZC_ANSWER_PACKET:
    case ZC_ANSWER_NUMBERS:
        answers_take(&chained->answers, message);
        return true;
    case ZC_DETACHED:
        detached_take_mark(&chained->detached, message);
        return true;
    case ZC_REQUEST:
        requests_take(&chained->requests, message);
        return true;
    default:
        return false;
    }
}

static int64_t tick(void *self)
{
    struct chained *chained = self;
    int64_t next =
        waiting_expire_fresh(&chained->waiting, chained->parts->context.options.record_wait_ms);
    answers_tick(&chained->answers);
    next = earliest(next, requests_tick(&chained->requests));
    next = earliest(next, pings_tick(&chained->pings));
    next = earliest(next, packets_tick(&chained->packets));
    return earliest(next, detached_tick(&chained->detached));
}

static void finish(void *self)
{
    struct chained *chained = self;
    packets_finish(&chained->packets);
    detached_finish(&chained->detached);
}

static uint32_t waiting_records(const void *self)
{
    const struct chained *chained = self;
    return chained->parts->trails.records;
}

const struct gateway_profile chained_profile = {
    .start = start,
    .stop = stop,
    .take_stored = take_stored,
    .take_datagram = take_datagram,
    .take_message = take_message,
    .tick = tick,
    .finish = finish,
    .waiting_records = waiting_records,
};
