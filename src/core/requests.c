#include "core/requests.h"

#include "core/parts.h"
#include "core/report.h"

/* A ticket's low bits are its place, and the rest tell it from that place's earlier tickets. */
static struct zc_held *place_of(const struct zc_requests *requests, uint32_t ticket)
{
    return &requests->held[ticket & (requests->held_count - 1)];
}

struct zc_held *zc_requests_place(struct zc_requests *requests)
{
    if (requests->waiting == requests->held_count)
        return NULL;
    do
        requests->cursor++;
    while (requests->cursor == 0 || place_of(requests, requests->cursor)->ticket != 0);
    return place_of(requests, requests->cursor);
}

/* The pause grows with the wait so far, so that a slow ledger is not flooded. */
static enum zircon_status post(struct zc_requests *requests, struct zc_held *held, uint32_t now)
{
    held->repeat_at = now + zc_max(requests->retry_ms, (now - held->asked_at) / 2);

    uint8_t datagram[ZIRCON_MAX_DATAGRAM];
    zc_put32(datagram + ZC_BODY_AT + ZC_REQUEST_TICKET_AT, held->ticket);
    memcpy(datagram + ZC_BODY_AT + ZC_REQUEST_TEXT_AT, held->bytes, held->request_size);
    return zc_post_in_parts(requests->source, ZC_REQUEST, datagram,
                            (size_t)ZC_REQUEST_TEXT_AT + held->request_size,
                            requests->source->limit);
}

enum zircon_status zc_ask(struct zc_requests *requests, struct zc_held *held, uint32_t now)
{
    if (held->request_size > ZC_MAX_REQUEST)
        return ZIRCON_TOO_LONG;
    if (requests->waiting++ == 0)
        requests->check_at = now + requests->retry_ms;
    held->ticket = requests->cursor;
    held->asked_at = now;
    return post(requests, held, now);
}

enum zircon_status zc_ask_again(struct zc_requests *requests, struct zc_held *held, uint32_t now)
{
    /* The next ticket that falls on this place. */
    uint32_t place = (uint32_t)(held - requests->held);
    requests->cursor += 1 + ((place - requests->cursor - 1) & (uint32_t)(requests->held_count - 1));
    if (requests->cursor == 0)
        requests->cursor = (uint32_t)requests->held_count;
    return zc_ask(requests, held, now);
}

static void settle(struct zc_requests *requests, struct zc_held *held, enum zc_response answer,
                   uint32_t now)
{
    held->ticket = 0;
    requests->waiting--;
    requests->answered(requests->context, held, answer, now);
}

enum zircon_status zc_requests_receive(struct zc_requests *requests, const uint8_t *body,
                                       size_t size, uint32_t now)
{
    /* Tickets start anew at each boot. */
    if (size < ZC_RESPONSE_HEAD || zc_get32(body + ZC_RESPONSE_BOOT_AT) != requests->source->boot)
        return ZIRCON_IGNORED;

    for (size_t at = ZC_RESPONSE_HEAD; at + ZC_RESPONSE_ITEM <= size; at += ZC_RESPONSE_ITEM) {
        uint32_t ticket = zc_get32(body + at + ZC_RESPONSE_TICKET_AT);
        struct zc_held *held = place_of(requests, ticket);
        if (ticket == 0 || held->ticket != ticket)
            continue;
        held->reply = body[at + ZC_RESPONSE_VALUE_AT];
        settle(requests, held, held->reply ? ZC_YES : ZC_NO, now);
    }
    return ZIRCON_OK;
}

static void repeat_or_give_up(struct zc_requests *requests, struct zc_held *held, uint32_t now)
{
    requests->longest_wait_ms = zc_max(requests->longest_wait_ms, now - held->asked_at);
    if (now - held->asked_at >= requests->timeout_ms)
        settle(requests, held, ZC_UNANSWERED, now);
    else if (zc_reached(now, held->repeat_at))
        (void)post(requests, held, now); /* a failure is repeated like a loss */
}

uint32_t zc_requests_tick(struct zc_requests *requests, uint32_t now)
{
    if (requests->waiting && zc_reached(now, requests->check_at)) {
        requests->check_at = now + zc_max(1, requests->retry_ms / 2);
        /* Oldest first, so that packets which give up leave in the order that they came. */
        uint32_t oldest = requests->cursor + 1;
        for (uint32_t i = 0; i < requests->held_count; i++)
            if (place_of(requests, oldest + i)->ticket != 0)
                repeat_or_give_up(requests, place_of(requests, oldest + i), now);
    }
    return requests->waiting ? requests->check_at - now : UINT32_MAX;
}
