#include "gateway/assembly.h"

#include <stdlib.h>

/* A member's slot points to this, since most members never send a part. */
struct unfinished_message {
    uint32_t boot, first_number;
    unsigned parts;
    size_t size;
    uint8_t body[ZC_MAX_BODY];
};

static struct unfinished_message **place_of(struct assembly *assembly, const struct member *member)
{
    return member_state(member, assembly->slot);
}

void assembly_start(struct assembly *assembly)
{
    assembly->slot = members_reserve(assembly->members, sizeof(struct unfinished_message *));
}

void assembly_forget(struct assembly *assembly, const struct member *member)
{
    free(*place_of(assembly, member));
    *place_of(assembly, member) = NULL;
}

bool assembly_take(struct assembly *assembly, struct message *message)
{
    unsigned tail = message->size ? message->body[message->size - 1] : ZC_PART_LAST;
    unsigned index = tail & ~(unsigned)ZC_PART_LAST;
    size_t tail_size = tail & ZC_PART_LAST ? ZC_LAST_PART_TAIL : ZC_PART_TAIL;
    struct unfinished_message **place = place_of(assembly, message->sender);
    if (!*place)
        *place = allocate(1, sizeof **place);
    struct unfinished_message *whole = *place;
    if (index == 0)
        *whole = (struct unfinished_message){message->boot, message->number};

    if (message->size < tail_size || whole->size + message->size - tail_size > ZC_MAX_BODY) {
        count_drop(assembly->context, DROP_MALFORMED);
        return false;
    }
    if (message->boot != whole->boot || message->number != whole->first_number + index ||
        index != whole->parts)
        return false;

    size_t piece = message->size - tail_size;
    memcpy(whole->body + whole->size, message->body, piece);
    if (!(tail & ZC_PART_LAST)) {
        whole->size += piece;
        whole->parts++;
        return false;
    }

    /* The earlier parts stay, because the last one comes again if it is deferred. */
    message->type = message->body[piece];
    message->size = whole->size + piece;
    memcpy(message->plain + ZC_BODY_AT, whole->body, message->size);
    uplink_expand(message);
    if (message->type == ZC_RECORDS && !message->datagram->deferred)
        assembly->context->counters.record_bytes +=
            whole->size + whole->parts * (size_t)(ZC_MESSAGE_OVERHEAD + ZC_PART_TAIL);
    return true;
}
