/* The audit of the tables of nodes, which decide whom a name in a query means. */
#include "core/bytes.h"
#include "core/wire.h"
#include "ledger/internal.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    DIGEST_SIZE = 16
};

/* A digest, so that a million nodes take little memory. */
struct logged_node {
    uint8_t digest[DIGEST_SIZE]; /* of all that stays until the next enrolment */
    uint8_t settings_digest[DIGEST_SIZE];
    uint32_t name_hash, name_check; /* as in the table of names, and more bits of that hash */
    bool has_row, revoked;
};

static void digest_settings(struct logged_node *member, const struct node_settings *settings)
{
    uint8_t encoded[NODE_SETTINGS_MAX_SIZE];
    size_t size = (size_t)(put_node_settings(encoded, settings) - encoded);
    memcpy(member->settings_digest, hash_of((struct bytes){encoded, size}).bytes, DIGEST_SIZE);
}

static struct logged_node member_of(struct ledger_node node)
{
    struct hash name = hash_of((struct bytes){(const uint8_t *)node.name, strlen(node.name)});
    struct logged_node member = {.name_hash = (uint32_t)(name_key(node.name, 0) >> 32),
                                 .name_check = zc_get32(name.bytes + sizeof member.name_hash),
                                 .has_row = true,
                                 .revoked = node.revoked};
    uint8_t value[NODE_VALUE_SIZE];
    digest_settings(&member, &node.settings);
    node.settings = (struct node_settings){0};
    node.revoked = false;
    struct hash hash = hash_of(node_encode(&node, value));
    memcpy(member.digest, hash.bytes, DIGEST_SIZE);
    return member;
}

void roster_fold(struct roster *roster, const struct entry *entry)
{
    uint32_t id = entry->origin.id;
    if (entry->type == ENTRY_SETTINGS && id < roster->count)
        digest_settings(&roster->members[id], &entry->settings);
    if ((entry->type != ENTRY_ENROLL && entry->type != ENTRY_REVOKE) || id > ZC_MAX_NODE)
        return;
    if (!roster->members)
        roster->members = allocate(ZC_MAX_NODE + 1, sizeof *roster->members);

    struct logged_node *member = &roster->members[id];
    struct ledger_node node = first_gateway;
    if (entry->type == ENTRY_ENROLL)
        node_from_enrolment(&node, entry);
    if (entry->type == ENTRY_ENROLL || id == GATEWAY_ID) {
        struct logged_node before = *member;
        *member = member_of(node);
        if (before.has_row && before.name_hash != member->name_hash)
            roster->renamed = id;
    }
    member->revoked = entry->type == ENTRY_REVOKE;
    if (id >= roster->count)
        roster->count = id + 1;
}

/* Rows come by key. `next` is the first id that is not yet accounted for. */
struct roll_call {
    const struct roster *roster;
    struct store *store;
    uint64_t next, named;
    const struct logged_node *last_named;
    bool stray;
};

static void pass_gaps(struct roll_call *call)
{
    while (call->next < call->roster->count && !call->roster->members[call->next].has_row)
        call->next++;
}

static bool check_node(void *context, const struct row *row)
{
    struct roll_call *call = context;
    struct ledger_node node;
    struct error ignored;
    call->stray = row->key != call->next || row->key >= call->roster->count ||
                  !node_decode(call->store, row, &node, &ignored);
    if (!call->stray) {
        const struct logged_node *logged = &call->roster->members[row->key];
        struct logged_node stored = member_of(node);
        call->stray = stored.revoked != logged->revoked ||
                      memcmp(stored.digest, logged->digest, DIGEST_SIZE) != 0 ||
                      memcmp(stored.settings_digest, logged->settings_digest, DIGEST_SIZE) != 0;
    }
    if (call->stray) {
        call->next = row->key < call->next ? row->key : call->next;
        return false;
    }
    call->next++;
    pass_gaps(call);
    return true;
}

/*
 * A name that leads to another node is harmless, as a look-up compares the node's own. It stops at
 * the first match, so a second node of that name does not count.
 */
static bool count_name(void *context, const struct row *row)
{
    struct roll_call *call = context;
    uint32_t id = (uint32_t)row->key;
    if (id == GATEWAY_ID || id >= call->roster->count)
        return true;
    const struct logged_node *member = &call->roster->members[id];
    const struct logged_node *last = call->last_named;
    if (member->has_row && member->name_hash == row->key >> 32) {
        call->named +=
            !last || last->name_hash != member->name_hash || last->name_check != member->name_check;
        call->last_named = member;
    }
    return true;
}

bool roster_check(const struct roster *roster, struct ledger *ledger, struct error *error)
{
    struct store *store = ledger->store;
    if (roster->renamed)
        return fail_damaged(store, error, "node %" PRIu32 " was enrolled under two names",
                            roster->renamed);
    struct roll_call call = {roster, store};
    pass_gaps(&call);
    if (!store_each(store, (struct range){TABLE_NODES, 0, KEY_MAX}, check_node, &call, error) ||
        !store_each(store, (struct range){TABLE_NAMES, 0, KEY_MAX}, count_name, &call, error))
        return false;
    if (call.stray || call.next < roster->count)
        return fail_damaged(store, error,
                            "its table of nodes departs from the log at node %" PRIu64, call.next);

    uint64_t enrolled = 0;
    for (size_t id = GATEWAY_ID + 1; id < roster->count; id++)
        enrolled += roster->members[id].has_row;
    return call.named == enrolled || fail_damaged(store, error, "its table of names lacks a node");
}

void roster_free(struct roster *roster)
{
    free(roster->members);
}
