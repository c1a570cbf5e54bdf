#include "gateway/follow.h"

#include "ledger/node.h"

enum {
    RECALLED_ENTRIES = 16384, /* read again at a start, so that resends are known as such */
};

static void date_enrolment(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *member = members_find(&parts->members, entry->origin.id);
    if (!member)
        return;
    int64_t enrolled_ms = time_if_past(&parts->context, entry->received_ms);
    bool current = member->generation == entry->generation;
    members_date(&parts->members, member->id, current ? enrolled_ms : 0,
                 current ? 0 : unix_now(&parts->context), parts->context.now);
    if (member->replaced_ms)
        members_changed(&parts->members, member);
}

static void follow_enrolment(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *member = members_find(&parts->members, entry->origin.id);
    if (member && member->generation < entry->generation && !member->revoked)
        rotation_shut_out(&parts->rotation);

    struct ledger_node node;
    node_from_enrolment(&node, entry);
    parts_enroll(parts, &node);
    date_enrolment(parts, entry);
}

static void follow_revocation(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *member = members_find(&parts->members, entry->origin.id);
    if (!member || member->revoked || member->generation > entry->generation)
        return;
    members_revoke(&parts->members, member->id);
    /*
     * No change of key keeps a gateway out, and a one-way source holds none. But it takes a new key
     * to tell relays that the last one-way source is gone, and that the base key is to pass no
     * more.
     */
    if (member->role != ROLE_GATEWAY && (!member->one_way || !parts->members.one_way_count))
        rotation_shut_out(&parts->rotation);
}

static void follow_settings(struct gateway_parts *parts, const struct entry *entry)
{
    const struct member *member = members_find(&parts->members, entry->origin.id);
    if (!member || member->generation != entry->generation ||
        member->every_ms == entry->settings.every_ms)
        return;
    members_set_every(&parts->members, member->id, entry->settings.every_ms);
    activity_note_every(&parts->activity, member);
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
    else if (entry->type == ENTRY_SETTINGS)
        follow_settings(parts, entry);
    else if (entry->type == ENTRY_KEY)
        rotation_apply(&parts->rotation, entry);
}

static bool load_node(void *context, const struct ledger_node *node)
{
    parts_enroll(context, node);
    return true;
}

static bool load_entry(void *context, const struct entry *entry)
{
    if (entry_is_verdict(entry))
        follow_verdict(context, entry);
    else if (entry->type == ENTRY_ENROLL)
        date_enrolment(context, entry);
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
    return ledger_scan(ledger, first, head.size, load_entry, parts, error);
}
