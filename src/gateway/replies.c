#include "gateway/replies.h"

#include <stdlib.h>

void replies_stop(struct replies *replies)
{
    buffer_free(&replies->prompt);
    buffer_free(&replies->open);
    buffer_free(&replies->taken);
}

/* ---- Gathering ---- */

static bool share_a_message(const struct reply *a, const struct reply *b)
{
    return memcmp(a, b, offsetof(struct reply, value)) == 0;
}

static void keep_later_echo(struct reply *kept, const struct reply *other)
{
    if (other->has_echo && (!kept->has_echo || zc_reached(other->echo, kept->echo))) {
        kept->has_echo = true;
        kept->echo = other->echo;
    }
}

/* Makes `range` cover `next` too, if that begins within it or right behind it. */
static bool extend(struct reply *range, const struct reply *next)
{
    uint64_t offset = (uint32_t)(next->first - range->first);
    if (range->type == ZC_RESPONSE || !share_a_message(range, next) ||
        range->value != next->value || offset > range->count || offset + next->count > UINT16_MAX)
        return false;
    if (offset + next->count > range->count)
        range->count = (uint32_t)offset + next->count;
    keep_later_echo(range, next);
    return true;
}

static void add(struct buffer *list, const struct member *member, struct reply reply)
{
    if (member->one_way)
        return;
    reply.node = member->id;
    reply.generation = member->generation;
    struct reply *all = (struct reply *)(void *)list->bytes;
    if (!list->size || !extend(&all[list->size / sizeof reply - 1], &reply))
        buffer_add(list, &reply, sizeof reply);
}

void replies_after_commit(struct replies *replies, const struct member *member, struct reply reply)
{
    add(&replies->open, member, reply);
    replies->journal->reply_bytes = replies->open.size;
    /* A relay goes on forwarding while it waits for an acknowledgement. */
    replies->awaited |= reply.type != ZC_ACK;
}

void replies_at_once(struct replies *replies, const struct member *member, struct reply reply)
{
    add(&replies->prompt, member, reply);
}

static void withdraw_stored(struct buffer *list)
{
    struct reply *all = (struct reply *)(void *)list->bytes;
    size_t kept = 0;
    for (size_t i = 0; i < list->size / sizeof *all; i++)
        if (all[i].type != ZC_CONFIRM || all[i].value != ZIRCON_STORED)
            all[kept++] = all[i];
    list->size = kept * sizeof *all;
}

void replies_withdraw_stored(struct replies *replies)
{
    withdraw_stored(&replies->open);
    withdraw_stored(&replies->taken);
}

/* ---- Sending ---- */

static int compare(const void *left, const void *right)
{
    const struct reply *a = left;
    const struct reply *b = right;
    int order = memcmp(a, b, offsetof(struct reply, value));
    return order ? order : (a->first > b->first) - (a->first < b->first);
}

/* Each of these two returns the position after what it wrote. */
static uint8_t *put_head(const struct replies *replies, uint8_t *body, const struct reply *reply)
{
    if (reply->type == ZC_CONFIRM)
        return body;
    if (reply->type == ZC_RESPONSE) {
        zc_put32(body + ZC_RESPONSE_BOOT_AT, reply->boot);
        return body + ZC_RESPONSE_HEAD;
    }
    zc_put32(body + ZC_ACK_BOOT_AT, reply->boot);
    zc_put32(body + ZC_ACK_CLOCK_AT, relay_clock(replies->context));
    body[ZC_ACK_FLAGS_AT] = 0;
    return body + ZC_ACK_HEAD;
}

static uint8_t *put_item(uint8_t *body, uint8_t *item, const struct reply *reply)
{
    if (reply->type == ZC_RESPONSE) {
        zc_put32(item + ZC_RESPONSE_TICKET_AT, reply->first);
        item[ZC_RESPONSE_VALUE_AT] = reply->value;
        return item + ZC_RESPONSE_ITEM;
    }
    zc_put32(item + ZC_RANGE_FIRST_AT, reply->first);
    zc_put16(item + ZC_RANGE_COUNT_AT, (uint16_t)reply->count);
    if (reply->type == ZC_CONFIRM) {
        item[ZC_CONFIRM_OUTCOME_AT] = reply->value;
        return item + ZC_CONFIRM_RANGE;
    }
    body[ZC_ACK_FLAGS_AT] |= reply->value;
    return reply->count ? item + ZC_ACK_RANGE : item;
}

/* Sends one message, and returns the first reply that it left out. */
static struct reply *send_one_message(struct replies *replies, struct reply *first,
                                      const struct reply *end)
{
    uint8_t datagram[ZIRCON_MIN_BUFFER];
    uint8_t *body = datagram + ZC_BODY_AT;
    uint8_t *p = put_head(replies, body, first);
    const struct member *member = members_find(replies->members, first->node);
    struct way_limits limits = ways_limits(replies->ways, member, &first->to);
    const uint8_t *last_item =
        datagram + earliest((int64_t)limits.whole, sizeof datagram) - ZIRCON_WATERMARK_SIZE -
        (first->type == ZC_ACK ? ZC_ACK_RANGE + ZC_ACK_ECHO : ZC_CONFIRM_RANGE);
    struct reply *next = first;
    while (next < end && share_a_message(first, next) && p <= last_item) {
        struct reply *range = next++;
        while (next < end && extend(range, next))
            next++;
        p = put_item(body, p, range);
        keep_later_echo(first, range);
    }
    if (first->type == ZC_ACK)
        body[ZC_ACK_FLAGS_AT] |= zc_flags_of_limit(limits.before);
    if (first->has_echo) {
        zc_put32(p, first->echo);
        p += ZC_ACK_ECHO;
    }

    /* The numbers would mean other readings to a node that has been enrolled anew. */
    if (member->generation == first->generation)
        downlink_send(replies->downlink, member, &first->to, (enum zc_type)first->type, datagram,
                      (size_t)(p - body));
    return next;
}

static void send_all(struct replies *replies, struct buffer *list)
{
    if (!list->size)
        return;
    struct reply *next = (struct reply *)(void *)list->bytes;
    size_t count = list->size / sizeof *next;
    qsort(next, count, sizeof *next, compare);
    for (const struct reply *end = next + count; next < end;)
        next = send_one_message(replies, next, end);
    list->size = 0;
}

void replies_tick(struct replies *replies)
{
    send_all(replies, &replies->prompt);
}

void replies_take(struct replies *replies)
{
    struct buffer empty = replies->taken;
    replies->taken = replies->open;
    replies->open = empty;
    replies->awaited = false;
}

void replies_stored(struct replies *replies)
{
    send_all(replies, &replies->taken);
}
