#include "gateway/requests.h"

enum {
    PATIENCE_MS = 2000 /* a relay gives up after 3,000, unless it is told otherwise */
};

/* A packet's ticket has the relay's boot in its upper half, and the request's own in the lower. */
static void respond(struct requests *requests, const struct packet *packet, bool good)
{
    /* A refusal goes with an alert, which a crash must not lose once the packet is dropped. */
    (good ? replies_at_once : replies_after_commit)(
        requests->replies, members_find(requests->members, packet->holder),
        (struct reply){.boot = (uint32_t)(packet->ticket >> 32),
                       .to = packet->from,
                       .type = ZC_RESPONSE,
                       .value = good,
                       .first = (uint32_t)packet->ticket});
}

static void respond_to_proven(void *owner, const struct packet *packet, const struct path *path)
{
    struct requests *requests = owner;
    bool revoked = verdicts_touches_revoked(requests->verdicts, packet, path);
    respond(requests, packet, !revoked);
    /* It will never come here, so this is the time for its `revoked` alert. */
    if (revoked)
        verdicts_accept(requests->verdicts, packet, path);
}

static void respond_to_refused(void *owner, const struct packet *packet)
{
    respond(owner, packet, false);
}

void requests_start(struct requests *requests)
{
    requests->kind = (struct packet_kind){
        .owner = requests,
        .patience_ms = (uint32_t)earliest(requests->context->options.loss_timeout_ms, PATIENCE_MS),
        .routes_at_once = true,
        .repeated = true,
        .proven = respond_to_proven,
        .refused = respond_to_refused,
    };
    TAILQ_INIT(&requests->kind.overdue);
}

void requests_take(struct requests *requests, const struct message *message)
{
    /* A relay repeats a request in a new message. */
    if (!message->is_new) {
        count_drop(requests->context, DROP_COPY);
        return;
    }
    if (message->sender->role != ROLE_RELAY || message->sender->revoked) {
        alerts_unauthorized(requests->alerts, message->sender);
        return;
    }
    if (message->size < ZC_REQUEST_READING_AT ||
        message->size > ZC_REQUEST_READING_AT + ZIRCON_MAX_READING) {
        count_drop(requests->context, DROP_MALFORMED);
        return;
    }
    coverage_note_asking(requests->coverage, message->sender);
    uint32_t ticket = zc_get32(message->body + ZC_REQUEST_TICKET_AT);
    struct packet packet = {.from = *message->datagram->from,
                            .size = (uint32_t)(message->size - ZC_REQUEST_READING_AT),
                            .reading = message->body + ZC_REQUEST_READING_AT,
                            .arrived = requests->context->now,
                            .kind = &requests->kind,
                            .holder = message->sender->id,
                            .ticket = (uint64_t)message->boot << 32 | ticket};
    memcpy(&packet.mark, message->body + ZC_REQUEST_MARK_AT, sizeof packet.mark);
    waiting_add(requests->waiting, message->datagram, &packet);
}

int64_t requests_tick(struct requests *requests)
{
    return waiting_expire_overdue(requests->waiting, &requests->kind);
}
