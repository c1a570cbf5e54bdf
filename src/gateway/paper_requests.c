/*
 * What nodes may ask of the paper's database. Each answer is one byte, so no record ever leaves
 * it: a whole set is read only by the gateway that holds it.
 */
#include "gateway/paper.h"

#include "base/random.h"
#include "core/bytes.h"

enum {
    TICKET_SIZE = 4,
    NO = 0,
    DONE = 1,
};

static bool has_room(struct gateway *gateway, const struct member *storer)
{
    bool room = paper_database_has_room(gateway->paper->database, storer->id);
    if (!room)
        alert_overflow(gateway, storer);
    return room;
}

static uint8_t append(struct gateway *gateway, const struct message *message, struct paper_set *set,
                      const uint8_t *record)
{
    struct paper_database *database = gateway->paper->database;
    uint32_t epoch = zc_get32(message->body + TICKET_SIZE + ZC_PAPER_EPOCH_AT);
    paper_append(database, set, message->sender->id, epoch, record);
    paper_save(database, set, &gateway->open.batch.records, gateway->now);
    gateway->counters.records++;
    gateway->counters.record_bytes += message->datagram->size;
    return set->last->hop;
}

/* A resend has other flags, and gets a set of its own, since the earlier try may yet arrive. */
static uint8_t store(struct gateway *gateway, const struct message *message, const uint8_t *request)
{
    const struct member *source = message->sender;
    const struct paper_record *stored =
        paper_find(gateway->paper->database, request + ZC_PAPER_RECORD_AT);
    if (stored && stored->set->head.flags == request[ZC_PAPER_FLAGS_AT])
        return stored->hop;
    if (!has_room(gateway, source))
        return NO;

    struct paper_head head = {.flags = request[ZC_PAPER_FLAGS_AT]};
    memcpy(head.name, request + ZC_PAPER_NAME_AT, sizeof head.name);
    zc_put32(head.generation, source->generation);
    head.awaited = window_is_new(&source->window, zc_get32(head.name + ZC_PAPER_NUMBER_AT));
    if (request[0] == ZC_PAPER_STORE_WATERMARK) {
        head.detached = true;
        memcpy(head.hash, request + ZC_PAPER_HASH_AT, sizeof head.hash);
        head.from = *message->datagram->from;
    }
    return append(gateway, message, paper_begin(gateway->paper->database, &head),
                  request + ZC_PAPER_RECORD_AT);
}

static struct paper_record *query(const struct gateway *gateway, const uint8_t *request)
{
    return paper_lookup(gateway->paper->database, request + ZC_PAPER_NAME_AT,
                        request + ZC_PAPER_RECORD_AT);
}

static uint8_t store_next(struct gateway *gateway, const struct message *message,
                          const uint8_t *request)
{
    const struct paper_record *in_hand = query(gateway, request);
    const struct paper_record *stored = paper_lookup(
        gateway->paper->database, request + ZC_PAPER_NAME_AT, request + ZC_PAPER_NEXT_AT);
    if (stored)
        return stored->hop;
    if (!in_hand || in_hand->hop == ZC_PAPER_LAST_HOP)
        return NO;
    if (in_hand != in_hand->set->last) {
        count_drop(gateway, DROP_COPY);
        return NO;
    }
    return has_room(gateway, message->sender)
               ? append(gateway, message, in_hand->set, request + ZC_PAPER_NEXT_AT)
               : NO;
}

/* A request that is repeated must not raise a second alert. */
static uint8_t delete_records(struct gateway *gateway, const struct message *message,
                              const uint8_t *request)
{
    uint64_t asker = mix64((uint64_t)message->sender->id << 32 | message->boot);
    uint64_t fingerprint = mix64(asker ^ zc_get32(message->body));
    struct paper_echo *echo = paper_echo(gateway, fingerprint);
    if (echo->fingerprint != fingerprint) {
        paper_attack_procedure(gateway, &(struct paper_suspect){
                                            request + ZC_PAPER_NAME_AT,
                                            request + ZC_PAPER_RECORD_AT,
                                            request[ZC_PAPER_INTACT_AT] != 0,
                                            message->sender,
                                        });
        *echo = (struct paper_echo){fingerprint};
    }
    return DONE;
}

static bool authorise(struct gateway *gateway, const struct member *asker, const uint8_t *request,
                      size_t size)
{
    bool allowed = size && size == zc_paper_request_size(request[0]) &&
                   (request[0] < ZC_PAPER_QUERY || asker->role == ROLE_RELAY);
    if (allowed && !asker->revoked)
        return true;
    count_drop(gateway, asker->revoked ? DROP_REVOKED : DROP_MALFORMED);
    alert_tally(gateway, (struct tally){asker->revoked ? ALERT_REVOKED : ALERT_UNAUTHORIZED,
                                        asker->id, NO_NODE, NO_NODE, 0, 1});
    return false;
}

void paper_take_request(struct gateway *gateway, const struct message *message)
{
    if (message->size < TICKET_SIZE) {
        count_drop(gateway, DROP_MALFORMED);
        return;
    }
    const uint8_t *request = message->body + TICKET_SIZE;
    struct reply reply = {.boot = message->boot,
                          .to = *message->datagram->from,
                          .type = ZC_RESPONSE,
                          .first = zc_get32(message->body)};
    struct buffer *replies = &gateway->open.replies;

    if (!authorise(gateway, message->sender, request, message->size - TICKET_SIZE)) {
        reply.value = NO;
    } else if (request[0] == ZC_PAPER_QUERY) {
        const struct paper_record *record = query(gateway, request);
        reply.value = record ? record->hop : NO;
        replies = &gateway->prompt_replies;
    } else if (request[0] == ZC_PAPER_STORE_NEXT) {
        reply.value = store_next(gateway, message, request);
    } else if (request[0] == ZC_PAPER_DELETE) {
        reply.value = delete_records(gateway, message, request);
    } else {
        reply.value = store(gateway, message, request);
    }
    reply_add(replies, message->sender, reply);
}
