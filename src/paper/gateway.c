#include "paper/gateway.h"

#include "gateway/profile.h"
#include "paper/service.h"

#include <stdlib.h>

static void *start(struct gateway_parts *parts)
{
    struct paper_verifier *paper = allocate(1, sizeof *paper);
    paper->parts = parts;
    paper->database = paper_database_new(parts->context.options.seed);
    paper->reader = (struct paper_reader){&parts->members, &parts->keyring};
    return paper;
}

static void stop(void *self)
{
    struct paper_verifier *paper = self;
    paper_database_free(paper->database);
    paper_reader_stop(&paper->reader);
    free(paper);
}

/* Without its records a packet is refused, so a set that cannot be read is only removed. */
static void take_stored(void *self, const struct blob *blob, bool own)
{
    struct paper_verifier *paper = self;
    if (own && !paper_database_load(paper->database, blob, paper->parts->context.now))
        journal_remove_record(&paper->parts->journal, blob->key);
}

static void take_datagram(void *self, const struct incoming *datagram)
{
    paper_verify(self, datagram);
}

static bool take_message(void *self, const struct message *message)
{
    struct paper_verifier *paper = self;
    struct batches *batches = &paper->parts->batches;
    struct relay_batch batch;
    switch (message->type) {
    case ZC_REQUEST:
        paper_take_request(paper, message);
        return true;
    case ZC_RECORDS: /* here a batch holds only incidents */
        if (batches_open(batches, message, &batch))
            batches_close(batches, message, &batch);
        return true;
    default:
        return false;
    }
}

static int64_t tick(void *self)
{
    return paper_find_drops(self);
}

static uint32_t waiting_records(const void *self)
{
    const struct paper_verifier *paper = self;
    return paper_database_size(paper->database);
}

const struct gateway_profile paper_profile = {
    .refuses_old = true,      /* freshness is one of the paper's four conditions */
    .finds_own_losses = true, /* by the records that they leave behind */
    .start = start,
    .stop = stop,
    .take_stored = take_stored,
    .take_datagram = take_datagram,
    .take_message = take_message,
    .tick = tick,
    .waiting_records = waiting_records,
};
