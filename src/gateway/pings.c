#include "gateway/pings.h"

static void answer(struct pings *pings, const struct packet *packet, enum zc_pong_result result,
                   struct bytes names)
{
    size_t start = packet->size >= ZC_PING_SIZE ? zc_get16(packet->reading + ZC_PING_START_AT) : 0;
    start = start < names.size ? start : names.size;
    size_t size = names.size - start < ZC_PONG_PIECE ? names.size - start : ZC_PONG_PIECE;

    uint8_t datagram[ZC_PONG_PIECE_AT + ZC_PONG_PIECE + ZC_MESSAGE_OVERHEAD];
    uint8_t *body = datagram + ZC_BODY_AT;
    zc_put32(body + ZC_PONG_TOKEN_AT, zc_mark_time(&packet->mark));
    body[ZC_PONG_RESULT_AT] = (uint8_t)result;
    zc_put16(body + ZC_PONG_TOTAL_AT, (uint16_t)names.size);
    zc_put16(body + ZC_PONG_CHECKSUM_AT, (uint16_t)zc_checksum(names.at, names.size));
    memcpy(body + ZC_PONG_PIECE_AT, names.at + start, size);
    downlink_send(pings->downlink, packet->origin, &packet->from, ZC_PONG, datagram,
                  ZC_PONG_PIECE_AT + size);
}

static void answer_proven(void *owner, const struct packet *packet, const struct path *path)
{
    struct pings *pings = owner;
    /* The operator hears of a revoked node's use as always, and that node learns no names. */
    bool revoked = verdicts_touches_revoked(pings->verdicts, packet, path);
    if (revoked)
        verdicts_accept(pings->verdicts, packet, path);

    uint8_t names[ZIRCON_MAX_RELAYS * (NAME_MAX_SIZE + 1)];
    uint8_t *end = names;
    for (unsigned i = 0; i < path->hops && !packet->origin->revoked; i++) {
        struct entry_node relay = members_name(pings->members, path->relays[i]);
        end = put_bytes(end, relay.name, relay.name_size);
        *end++ = ' ';
    }
    answer(pings, packet, revoked ? ZC_PONG_REVOKED : ZC_PONG_PROVEN,
           (struct bytes){names, (size_t)(end - names)});
}

static void answer_refused(void *owner, const struct packet *packet)
{
    if (packet->origin && packet->origin->role != ROLE_GATEWAY)
        answer(owner, packet, ZC_PONG_UNPROVEN, (struct bytes){(const uint8_t *)"", 0});
}

void pings_start(struct pings *pings)
{
    pings->kind = (struct packet_kind){
        .owner = pings,
        .patience_ms = pings->context->options.loss_timeout_ms,
        .routes_at_once = true,
        .proven = answer_proven,
        .refused = answer_refused,
    };
    TAILQ_INIT(&pings->kind.overdue);
}

int64_t pings_tick(struct pings *pings)
{
    return waiting_expire_overdue(pings->waiting, &pings->kind);
}
