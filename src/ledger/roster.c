#include "ledger/roster.h"

#include "core/bytes.h"
#include "core/wire.h"
#include "ledger/merkle.h"
#include "ledger/node_table.h"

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
    uint32_t generation, name_at;   /* in the roster's `names` */
    int64_t changed_ms;             /* when it was last enrolled or revoked */
    uint8_t name_size;
    bool has_row, revoked;
};

static void digest_settings(struct logged_node *known, const struct node_settings *settings)
{
    uint8_t encoded[NODE_SETTINGS_MAX_SIZE];
    size_t size = (size_t)(put_node_settings(encoded, settings) - encoded);
    memcpy(known->settings_digest, hash_of((struct bytes){encoded, size}).bytes, DIGEST_SIZE);
}

static struct logged_node summarise(struct ledger_node node)
{
    struct hash name = hash_of((struct bytes){(const uint8_t *)node.name, strlen(node.name)});
    struct logged_node known = {.name_hash = (uint32_t)(name_key(node.name, 0) >> 32),
                                .name_check = zc_get32(name.bytes + sizeof known.name_hash),
                                .has_row = true,
                                .revoked = node.revoked};
    uint8_t value[NODE_VALUE_SIZE];
    digest_settings(&known, &node.settings);
    node.settings = (struct node_settings){0};
    node.revoked = false;
    struct hash hash = hash_of(node_encode(&node, value));
    memcpy(known.digest, hash.bytes, DIGEST_SIZE);
    return known;
}

void roster_apply(struct roster *roster, const struct entry *entry)
{
    uint32_t id = entry->origin.id;
    if (entry->type == ENTRY_SETTINGS && id < roster->count)
        digest_settings(&roster->nodes[id], &entry->settings);
    if ((entry->type != ENTRY_ENROLL && entry->type != ENTRY_REVOKE) || id > ZC_MAX_NODE)
        return;
    if (!roster->nodes)
        roster->nodes = allocate(ZC_MAX_NODE + 1, sizeof *roster->nodes);

    struct logged_node *known = &roster->nodes[id];
    struct ledger_node node = first_gateway;
    if (entry->type == ENTRY_ENROLL)
        node_from_enrolment(&node, entry);
    if (entry->type == ENTRY_ENROLL || id == GATEWAY_ID) {
        struct logged_node before = *known;
        *known = summarise(node);
        known->generation = node.generation;
        known->name_at = (uint32_t)roster->names.size;
        known->name_size = (uint8_t)strlen(node.name);
        buffer_add(&roster->names, node.name, known->name_size);
        if (before.has_row && before.name_hash != known->name_hash)
            roster->renamed = id;
    }
    known->changed_ms = entry->received_ms;
    known->revoked = entry->type == ENTRY_REVOKE;
    if (id >= roster->count)
        roster->count = id + 1;
}

/* NULL unless the log has enrolled a node with that id and name. */
static const struct logged_node *find_enrolled(const struct roster *roster,
                                               const struct entry_node *node)
{
    if (node->id == GATEWAY_ID || node->id >= roster->count)
        return NULL;
    const struct logged_node *known = &roster->nodes[node->id];
    bool same = known->has_row && known->name_size == node->name_size &&
                (!node->name_size ||
                 memcmp(roster->names.bytes + known->name_at, node->name, node->name_size) == 0);
    return same ? known : NULL;
}

/* What rules the reading out, or NULL. Sets *in_grace if only its time excuses it. */
static const char *objection_to(const struct roster *roster, const struct entry *reading,
                                bool *in_grace)
{
    int64_t known_by_ms = reading->received_ms - REVOCATION_GRACE_MS;
    const struct logged_node *origin = find_enrolled(roster, &reading->origin);
    if (!origin || reading->generation > origin->generation)
        return "is a reading from a source that the log had not enrolled under that name and key";
    *in_grace = origin->revoked || reading->generation < origin->generation;
    if (*in_grace && origin->changed_ms < known_by_ms)
        return "is a reading under a key that the log had revoked or replaced";

    for (unsigned i = 0; i < reading->hops; i++) {
        const struct logged_node *relay = find_enrolled(roster, &reading->path[i].relay);
        if (!relay)
            return "is a reading through a relay that the log had not enrolled under that name";
        if (relay->revoked && relay->changed_ms < known_by_ms)
            return "is a reading through a relay that the log had revoked";
        *in_grace = *in_grace || relay->revoked;
    }
    return NULL;
}

void roster_check_reading(const struct roster *roster, const struct entry *reading,
                          struct intruders *intruders)
{
    bool in_grace = false;
    const char *why = objection_to(roster, reading, &in_grace);
    if (why && !intruders->count) {
        intruders->first = reading->index;
        intruders->why = why;
    }
    if (why)
        intruders->count++;
    else if (in_grace)
        intruders->in_grace++;
}

/* Rows come by key. `next` is the first id that is not yet accounted for. */
struct table_check {
    const struct roster *roster;
    row_visitor *visit;
    void *context;
    uint64_t next, named;
    const struct logged_node *last_named;
    bool differs;
};

static void skip_unused_ids(struct table_check *check)
{
    while (check->next < check->roster->count && !check->roster->nodes[check->next].has_row)
        check->next++;
}

static bool check_node(void *context, const struct row *row)
{
    struct table_check *check = context;
    struct ledger_node node;
    check->differs = row->key != check->next || row->key >= check->roster->count ||
                     !node_decode(&node, row->key, row->value);
    if (!check->differs) {
        const struct logged_node *logged = &check->roster->nodes[row->key];
        struct logged_node stored = summarise(node);
        check->differs = stored.revoked != logged->revoked ||
                         memcmp(stored.digest, logged->digest, DIGEST_SIZE) != 0 ||
                         memcmp(stored.settings_digest, logged->settings_digest, DIGEST_SIZE) != 0;
    }
    if (check->differs) {
        check->next = row->key < check->next ? row->key : check->next;
        return false;
    }
    if (check->visit)
        check->visit(check->context, row);
    check->next++;
    skip_unused_ids(check);
    return true;
}

/*
 * A name that leads to another node is harmless, as a look-up compares the node's own. It stops at
 * the first match, so a second node of that name does not count.
 */
static bool count_name(void *context, const struct row *row)
{
    struct table_check *check = context;
    uint32_t id = (uint32_t)row->key;
    if (id == GATEWAY_ID || id >= check->roster->count)
        return true;
    const struct logged_node *known = &check->roster->nodes[id];
    const struct logged_node *last = check->last_named;
    if (known->has_row && known->name_hash == row->key >> 32) {
        check->named +=
            !last || last->name_hash != known->name_hash || last->name_check != known->name_check;
        check->last_named = known;
    }
    return true;
}

bool roster_check_tables(const struct roster *roster, struct store *store, row_visitor *visit,
                         void *context, struct error *error)
{
    if (roster->renamed)
        return fail_damaged(store, error, "node %" PRIu32 " was enrolled under two names",
                            roster->renamed);
    struct table_check check = {roster, visit, context};
    skip_unused_ids(&check);
    if (!store_each(store, (struct range){TABLE_NODES, 0, KEY_MAX}, check_node, &check, error) ||
        !store_each(store, (struct range){TABLE_NAMES, 0, KEY_MAX}, count_name, &check, error))
        return false;
    if (check.differs || check.next < roster->count)
        return fail_damaged(store, error,
                            "its table of nodes departs from the log at node %" PRIu64, check.next);

    uint64_t enrolled = 0;
    for (size_t id = GATEWAY_ID + 1; id < roster->count; id++)
        enrolled += roster->nodes[id].has_row;
    return check.named == enrolled || fail_damaged(store, error, "its table of names lacks a node");
}

void roster_free(struct roster *roster)
{
    free(roster->nodes);
    buffer_free(&roster->names);
}
