#include "gateway/follow.h"

#include "ledger/node.h"

enum {
    RECALLED_ENTRIES = 16384, /* read again at a start, so that resends are known as such */
};

static void follow_enrolment(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *member = members_find(&parts->members, entry->origin.id);
    if (member && member->generation < entry->generation && !member->revoked)
        rotation_shut_out(&parts->rotation);

    struct ledger_node node;
    node_from_enrolment(&node, entry);
    parts_enroll(parts, &node);
}

static void follow_revocation(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *member = members_find(&parts->members, entry->origin.id);
    if (!member || member->revoked || member->generation > entry->generation)
        return;
    members_revoke(&parts->members, member->id);
    /* A one-way source holds no network key, and no change of it keeps a gateway out. */
    if (member->role != ROLE_GATEWAY && !member->one_way)
        rotation_shut_out(&parts->rotation);
}

static void follow_verdict(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *origin = members_find(&parts->members, entry->origin.id);
    if (!origin || origin->generation != entry->generation)
        return;
    members_changed(&parts->members, origin);
    if (entry->type == ENTRY_READING)
        delivery_apply(&parts->delivery, origin, entry);
    else if (entry->kind == ALERT_SILENT)
        activity_apply_silence(&parts->activity, origin, entry);
    else
        losses_apply(&parts->losses, origin, entry);
}

void follow_entry(struct gateway_parts *parts, const struct entry *entry)
{
    if (entry_is_verdict(entry))
        follow_verdict(parts, entry);
    else if (entry->type == ENTRY_ENROLL)
        follow_enrolment(parts, entry);
    else if (entry->type == ENTRY_REVOKE)
        follow_revocation(parts, entry);
    else if (entry->type == ENTRY_KEY)
        rotation_apply(&parts->rotation, entry);
}

static bool load_node(void *context, const struct ledger_node *node)
{
    parts_enroll(context, node);
    return true;
}

static bool load_verdict(void *context, const struct entry *entry)
{
    if (entry_is_verdict(entry))
        follow_verdict(context, entry);
    return true;
}

bool follow_ledger(struct gateway_parts *parts, struct ledger *ledger, struct error *error)
{
    struct ledger_head head;
    if (!ledger_head(ledger, &head, error) ||
        !ledger_nodes(ledger, NULL, load_node, parts, error) ||
        !pages_load(&parts->pages, ledger, head.snapshot, error))
        return false;
    parts->journal.known = head.size;
    rotation_adopt(&parts->rotation, &head.key);

    uint64_t first = head.size > RECALLED_ENTRIES ? head.size - RECALLED_ENTRIES : 0;
    if (first > head.snapshot)
        first = head.snapshot;
    return ledger_scan(ledger, first, head.size, load_verdict, parts, error);
}
