#include "paper/service.h"

#include "base/random.h"

enum {
    NO = 0,
    DONE = 1,
};

static bool has_room(struct paper_verifier *paper, const struct member *storer)
{
    bool room = paper_database_has_room(paper->database, storer->id);
    if (!room)
        alerts_overflow(&paper->parts->alerts, storer);
    return room;
}

static uint8_t append(struct paper_verifier *paper, const struct message *message,
                      struct paper_set *set, const uint8_t *record)
{
    struct paper_database *database = paper->database;
    uint32_t epoch = zc_get32(message->body + ZC_REQUEST_TEXT_AT + ZC_PAPER_EPOCH_AT);
    paper_append(database, set, message->sender->id, epoch, record);
    paper_save(database, set, &paper->parts->journal.open.records, paper->parts->context.now);
    paper->parts->context.counters.records++;
    paper->parts->context.counters.record_bytes += message->datagram->size;
    return set->last->hop;
}

/* A resend has other flags, and gets a set of its own, since the earlier try may yet arrive. */
static uint8_t store(struct paper_verifier *paper, const struct message *message,
                     const uint8_t *request)
{
    const struct member *source = message->sender;
    const struct paper_record *stored = paper_find(paper->database, request + ZC_PAPER_RECORD_AT);
    if (stored && stored->set->head.flags == request[ZC_PAPER_FLAGS_AT])
        return stored->hop;
    if (!has_room(paper, source))
        return NO;

    struct paper_head head = {.flags = request[ZC_PAPER_FLAGS_AT]};
    memcpy(head.name, request + ZC_PAPER_NAME_AT, sizeof head.name);
    zc_put32(head.generation, source->generation);
    head.awaited = sequence_is_new(sequence_of(&paper->parts->sequences, source),
                                   zc_get32(head.name + ZC_PAPER_NUMBER_AT));
    if (request[0] == ZC_PAPER_STORE_WATERMARK) {
        head.detached = true;
        memcpy(head.hash, request + ZC_PAPER_HASH_AT, sizeof head.hash);
        head.from = *message->datagram->from;
    }
    return append(paper, message, paper_begin(paper->database, &head),
                  request + ZC_PAPER_RECORD_AT);
}

static struct paper_record *query(const struct paper_verifier *paper, const uint8_t *request)
{
    return paper_lookup(paper->database, request + ZC_PAPER_NAME_AT, request + ZC_PAPER_RECORD_AT);
}

static uint8_t store_next(struct paper_verifier *paper, const struct message *message,
                          const uint8_t *request)
{
    const struct paper_record *in_hand = query(paper, request);
    const struct paper_record *stored =
        paper_lookup(paper->database, request + ZC_PAPER_NAME_AT, request + ZC_PAPER_NEXT_AT);
    if (stored)
        return stored->hop;
    if (!in_hand || in_hand->hop == ZC_PAPER_LAST_HOP)
        return NO;
    if (in_hand != in_hand->set->last) {
        count_drop(&paper->parts->context, DROP_COPY);
        return NO;
    }
    return has_room(paper, message->sender)
               ? append(paper, message, in_hand->set, request + ZC_PAPER_NEXT_AT)
               : NO;
}

/* A request that is repeated must not raise a second alert. */
static uint8_t delete_records(struct paper_verifier *paper, const struct message *message,
                              const uint8_t *request)
{
    uint64_t asker = mix64((uint64_t)message->sender->id << 32 | message->boot);
    uint64_t fingerprint = mix64(asker ^ zc_get32(message->body + ZC_REQUEST_TICKET_AT));
    struct paper_recent *recent = paper_recent(paper, fingerprint);
    if (recent->fingerprint != fingerprint) {
        paper_attack_procedure(paper, &(struct paper_suspect){
                                          request + ZC_PAPER_NAME_AT,
                                          request + ZC_PAPER_RECORD_AT,
                                          request[ZC_PAPER_INTACT_AT] != 0,
                                          message->sender->id,
                                      });
        *recent = (struct paper_recent){fingerprint};
    }
    return DONE;
}

static bool authorise(struct paper_verifier *paper, const struct member *asker,
                      const uint8_t *request, size_t size)
{
    bool allowed = size && size == zc_paper_request_size(request[0]) &&
                   (request[0] < ZC_PAPER_QUERY || asker->role == ROLE_RELAY);
    if (allowed && !asker->revoked)
        return true;
    if (asker->revoked)
        alerts_revoked(&paper->parts->alerts, asker);
    else
        alerts_unauthorized(&paper->parts->alerts, asker);
    return false;
}

void paper_take_request(struct paper_verifier *paper, const struct message *message)
{
    if (message->size < ZC_REQUEST_TEXT_AT) {
        count_drop(&paper->parts->context, DROP_MALFORMED);
        return;
    }
    const uint8_t *request = message->body + ZC_REQUEST_TEXT_AT;
    struct reply reply = {.boot = message->boot,
                          .to = *message->datagram->from,
                          .type = ZC_RESPONSE,
                          .first = zc_get32(message->body + ZC_REQUEST_TICKET_AT)};

    if (!authorise(paper, message->sender, request, message->size - ZC_REQUEST_TEXT_AT)) {
        reply.value = NO;
    } else if (request[0] == ZC_PAPER_QUERY) {
        const struct paper_record *record = query(paper, request);
        reply.value = record ? record->hop : NO;
        replies_at_once(&paper->parts->replies, message->sender, reply);
        return;
    } else if (request[0] == ZC_PAPER_STORE_NEXT) {
        reply.value = store_next(paper, message, request);
    } else if (request[0] == ZC_PAPER_DELETE) {
        reply.value = delete_records(paper, message, request);
    } else {
        reply.value = store(paper, message, request);
    }
    replies_after_commit(&paper->parts->replies, message->sender, reply);
}
