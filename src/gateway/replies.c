/* Acknowledgements, confirmations and answers, gathered into as few messages as will hold them. */
#include "gateway/internal.h"

#include "core/bytes.h"

#include <stdlib.h>

static bool share_a_message(const struct reply *a, const struct reply *b)
{
    return memcmp(a, b, offsetof(struct reply, value)) == 0;
}

static bool extend(struct reply *range, const struct reply *next)
{
    uint64_t offset = (uint32_t)(next->first - range->first);
    if (range->type == ZC_RESPONSE || !share_a_message(range, next) ||
        range->value != next->value || offset > range->count || offset + next->count > UINT16_MAX)
        return false;
    if (offset + next->count > range->count)
        range->count = (uint32_t)offset + next->count;
    return true;
}

void reply_add(struct buffer *replies, const struct member *member, struct reply reply)
{
    if (member->one_way)
        return;
    reply.node = member->id;
    reply.generation = member->generation;
    struct reply *all = (struct reply *)(void *)replies->bytes;
    if (!replies->size || !extend(&all[replies->size / sizeof reply - 1], &reply))
        buffer_add(replies, &reply, sizeof reply);
}

static int compare(const void *left, const void *right)
{
    const struct reply *a = left;
    const struct reply *b = right;
    int order = memcmp(a, b, offsetof(struct reply, value));
    return order ? order : (a->first > b->first) - (a->first < b->first);
}

static uint8_t *put_head(const struct gateway *gateway, uint8_t *p, const struct reply *reply)
{
    if (reply->type == ZC_CONFIRM)
        return p;
    zc_put32(p, reply->boot);
    if (reply->type == ZC_RESPONSE)
        return p + ZC_RESPONSE_HEAD;
    zc_put32(p + 4, (uint32_t)unix_now(gateway));
    p[8] = 0;
    return p + ZC_ACK_HEAD;
}

static uint8_t *put_item(uint8_t *body, uint8_t *p, const struct reply *reply)
{
    zc_put32(p, reply->first);
    if (reply->type == ZC_RESPONSE) {
        p[4] = reply->value;
        return p + ZC_RESPONSE_ITEM;
    }
    zc_put16(p + 4, (uint16_t)reply->count);
    if (reply->type == ZC_CONFIRM) {
        p[6] = reply->value;
        return p + ZC_CONFIRM_RANGE;
    }
    body[8] |= reply->value;
    return reply->count ? p + ZC_ACK_RANGE : p;
}

/* Sends one message, and returns the first reply that it left out. */
static struct reply *send_some(struct gateway *gateway, struct reply *first,
                               const struct reply *end)
{
    uint8_t datagram[ZIRCON_MIN_BUFFER];
    uint8_t *body = datagram + ZC_BODY_AT;
    uint8_t *p = put_head(gateway, body, first);
    struct reply *next = first;
    while (next < end && share_a_message(first, next) &&
           p + ZC_CONFIRM_RANGE <= body + ZC_MAX_REPLY_BODY) {
        struct reply *range = next++;
        while (next < end && extend(range, next))
            next++;
        p = put_item(body, p, range);
    }

    /* The numbers would mean other readings to a node that has been enrolled anew. */
    const struct member *member = member_find(gateway, first->node);
    if (member->generation == first->generation)
        message_send(gateway, member, &first->to, (enum zc_type)first->type, datagram,
                     (size_t)(p - body));
    return next;
}

void replies_send(struct gateway *gateway, struct buffer *replies)
{
    if (!replies->size)
        return;
    struct reply *next = (struct reply *)(void *)replies->bytes;
    size_t count = replies->size / sizeof *next;
    qsort(next, count, sizeof *next, compare);
    for (const struct reply *end = next + count; next < end;)
        next = send_some(gateway, next, end);
    replies->size = 0;
}
