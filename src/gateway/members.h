/*
 * The enrolled nodes, by id.
 *
 * - A member never moves, and is never removed: a revoked one stays, and one that is enrolled again
 *   keeps its place. So pointers to members are good until the gateway stops.
 * - A struct member holds only the enrolment. Any other part keeps its state about a node in a
 *   *slot* of its own, which it reserves at the start. The slots lie right behind the member, so
 *   that a reading touches one run of memory. A slot begins as zeros.
 * - Members are saved a page at a time. Whoever changes state that is saved says so here.
 */
#ifndef ZIRCON_GATEWAY_MEMBERS_H
#define ZIRCON_GATEWAY_MEMBERS_H

#include "core/wire.h"
#include "ledger/ledger.h"

enum {
    PAGE_MEMBERS = 64
};

/* In place of an id. The gateway itself is GATEWAY_ID. */
#define NO_NODE UINT32_MAX

struct member {
    uint32_t id; /* 0 in a place that is not enrolled */
    uint32_t generation;
    uint32_t address; /* as in struct ledger_node */
    enum role role;
    bool one_way, revoked;
    bool on_demand, encrypts; /* as in struct node_settings */
    int64_t enrolled_ms;      /* Unix time, or 0 if that is not known */
    int64_t replaced_ms; /* when the gateway gave up its former generation, or 0 if it had none */
    uint32_t every_ms;   /* likewise */
    int64_t replaced_at; /* the same on the steady clock, or later */
    uint8_t name_size;
    char name[NAME_MAX_SIZE + 1];
};

struct member_page {
    uint8_t *members; /* NULL until one of them is enrolled */
    bool changed;
};

/* All zeros is an empty table. */
struct members {
    struct member_page *pages;
    uint32_t page_count;
    size_t slots_size;
    uint32_t highest_id;
    bool has_on_demand;          /* some relay is one, or has been */
    uint32_t one_way_count;      /* of those that are not revoked */
    bool any_changed, save_soon; /* cleared by members_begin_saving() */
};

/* Where one part's slot lies behind each member. */
struct member_slot {
    size_t offset;
};

/* Call before the first enrolment. */
struct member_slot members_reserve(struct members *members, size_t size);
void members_stop(struct members *members);

/* Adds a member, or writes over the one that has this id. Its slots stay as they are. */
const struct member *members_enroll(struct members *members, const struct ledger_node *node);
void members_revoke(struct members *members, uint32_t id);
void members_set_every(struct members *members, uint32_t id, uint32_t every_ms);
/*
 * Fills in those of a member's two times that are still 0. The wall clock may have stepped since a
 * replacement that was saved, so on the steady clock it is known only to be no later than `now`.
 */
void members_date(struct members *members, uint32_t id, int64_t enrolled_ms, int64_t replaced_ms,
                  int64_t now);

static inline size_t members_stride(const struct members *members)
{
    return (sizeof(struct member) + 7) / 8 * 8 + members->slots_size;
}

/* NULL if there is no such node. */
static inline const struct member *members_find(const struct members *members, uint32_t id)
{
    if (id / PAGE_MEMBERS >= members->page_count || !members->pages[id / PAGE_MEMBERS].members)
        return NULL;
    const uint8_t *page = members->pages[id / PAGE_MEMBERS].members;
    const struct member *member =
        (const void *)(page + id % PAGE_MEMBERS * members_stride(members));
    return member->id ? member : NULL;
}

static inline void *member_state(const struct member *member, struct member_slot slot)
{
    return (uint8_t *)member + slot.offset;
}

/* Whether one of these relays sends its records only on demand. */
bool members_any_on_demand(const struct members *members, const uint32_t *relays, unsigned count);

/* Starts loading a member and its slots into the processor's cache. */
void members_prefetch(const struct members *members, uint32_t id);

/* The member as an entry names it. NULL is the gateway. */
static inline struct entry_node member_name(const struct member *member)
{
    if (!member)
        return (struct entry_node){GATEWAY_ID, sizeof GATEWAY_NAME - 1, GATEWAY_NAME};
    return (struct entry_node){member->id, member->name_size, member->name};
}

/* The same by id. NO_NODE gives no node. */
static inline struct entry_node members_name(const struct members *members, uint32_t id)
{
    return id == NO_NODE ? (struct entry_node){0} : member_name(members_find(members, id));
}

/* ---- What needs saving ---- */

static inline void members_changed(struct members *members, const struct member *member)
{
    members->pages[member->id / PAGE_MEMBERS].changed = true;
    members->any_changed = true;
}

/* The same, for a change that a crash should not be left much time to lose. */
static inline void members_changed_much(struct members *members, const struct member *member)
{
    members_changed(members, member);
    members->save_soon = true;
}

void members_begin_saving(struct members *members);
/* Whether a page has changed since the last call for it. */
bool members_take_change(struct members *members, uint32_t page);

#endif
