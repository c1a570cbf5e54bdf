#include "gateway/members.h"

#include <stdlib.h>

enum {
    CACHE_LINE = 64
};

struct member_slot members_reserve(struct members *members, size_t size)
{
    struct member_slot slot = {members_stride(members)};
    members->slots_size += (size + 7) / 8 * 8;
    return slot;
}

void members_stop(struct members *members)
{
    for (uint32_t i = 0; i < members->page_count; i++)
        free(members->pages[i].members);
    free(members->pages);
}

static struct member *place_of(struct members *members, uint32_t id)
{
    uint32_t number = id / PAGE_MEMBERS;
    if (number >= members->page_count) {
        uint32_t count = 2 * number + 1;
        members->pages = reallocate(members->pages, count, sizeof *members->pages);
        while (members->page_count < count)
            members->pages[members->page_count++] = (struct member_page){0};
    }
    struct member_page *page = &members->pages[number];
    if (!page->members)
        page->members = allocate(PAGE_MEMBERS, members_stride(members));
    return (void *)(page->members + id % PAGE_MEMBERS * members_stride(members));
}

const struct member *members_enroll(struct members *members, const struct ledger_node *node)
{
    struct member *member = place_of(members, node->id);
    members->one_way_count -= member->one_way && !member->revoked;
    *member = (struct member){.id = node->id,
                              .generation = node->generation,
                              .address = node->address,
                              .role = node->role,
                              .one_way = node->one_way,
                              .revoked = node->revoked,
                              .on_demand = node->settings.on_demand,
                              .encrypts = node->settings.encrypts,
                              .every_ms = node->settings.every_ms,
                              .name_size = (uint8_t)strnlen(node->name, NAME_MAX_SIZE)};
    memcpy(member->name, node->name, NAME_MAX_SIZE);
    members->one_way_count += member->one_way && !member->revoked;
    members->has_on_demand |= member->on_demand;
    if (node->id > members->highest_id)
        members->highest_id = node->id;
    return member;
}

void members_revoke(struct members *members, uint32_t id)
{
    struct member *member = place_of(members, id);
    members->one_way_count -= member->one_way && !member->revoked;
    member->revoked = true;
}

void members_set_every(struct members *members, uint32_t id, uint32_t every_ms)
{
    place_of(members, id)->every_ms = every_ms;
}

void members_date(struct members *members, uint32_t id, int64_t enrolled_ms, int64_t replaced_ms,
                  int64_t now)
{
    struct member *member = place_of(members, id);
    if (!member->enrolled_ms)
        member->enrolled_ms = enrolled_ms;
    if (!member->replaced_ms) {
        member->replaced_ms = replaced_ms;
        member->replaced_at = now;
    }
}

bool members_any_on_demand(const struct members *members, const uint32_t *relays, unsigned count)
{
    for (unsigned i = 0; members->has_on_demand && i < count; i++) {
        const struct member *relay = members_find(members, relays[i]);
        if (relay && relay->on_demand)
            return true;
    }
    return false;
}

void members_prefetch(const struct members *members, uint32_t id)
{
    const uint8_t *page =
        id / PAGE_MEMBERS < members->page_count ? members->pages[id / PAGE_MEMBERS].members : NULL;
    size_t stride = members_stride(members);
    for (size_t at = 0; page && at < stride; at += CACHE_LINE)
        __builtin_prefetch(page + id % PAGE_MEMBERS * stride + at);
}

void members_begin_saving(struct members *members)
{
    members->any_changed = false;
    members->save_soon = false;
}

bool members_take_change(struct members *members, uint32_t page)
{
    if (page >= members->page_count || !members->pages[page].changed)
        return false;
    members->pages[page].changed = false;
    return true;
}
