/* Lists of entries. They live in memory only, so sizes are in the host's order. */
#include "base/random.h"
#include "ledger/entry.h"

#include <stdlib.h>

void entry_list_add(struct entry_list *list, const struct entry *entry)
{
    uint32_t size = 0;
    size_t start = list->bytes.size;
    buffer_room(&list->bytes, sizeof size);
    list->bytes.size += sizeof size;
    entry_encode(entry, &list->bytes);
    size = (uint32_t)(list->bytes.size - start - sizeof size);
    memcpy(list->bytes.bytes + start, &size, sizeof size);
    list->count++;
}

void entry_list_add_leaf(struct entry_list *list, struct bytes leaf)
{
    uint32_t size = (uint32_t)leaf.size;
    buffer_add(&list->bytes, &size, sizeof size);
    buffer_add(&list->bytes, leaf.at, leaf.size);
    list->count++;
}

bool entry_list_next_leaf(const struct entry_list *list, size_t *position, struct bytes *leaf)
{
    if (*position >= list->bytes.size)
        return false;
    uint32_t size;
    memcpy(&size, list->bytes.bytes + *position, sizeof size);
    *leaf = (struct bytes){list->bytes.bytes + *position + sizeof size, size};
    *position += sizeof size + size;
    return true;
}

bool entry_list_next(const struct entry_list *list, size_t *position, struct entry *entry)
{
    struct bytes leaf;
    entry->index = 0;
    return entry_list_next_leaf(list, position, &leaf) && entry_decode(entry, leaf.at, leaf.size);
}

void entry_list_clear(struct entry_list *list)
{
    list->bytes.size = 0;
    list->count = 0;
}

/* What an entry says: something about one sequence number, or else just its bytes. */
struct claim {
    enum {
        CLAIM_NONE,
        CLAIM_READING,
        CLAIM_LOST,
        CLAIM_SILENT,
        CLAIM_BYTES,
        CLAIM_MEMBERSHIP /* a node's latest enrolment or revocation, which is `leaf` */
    } kind;
    uint32_t origin, generation, seq;
    struct bytes leaf;
};

struct claim_set {
    struct claim *slots;
    size_t mask;
    bool has_membership;
};

static struct claim claim_of(struct bytes leaf, struct entry *entry)
{
    if (entry_decode(entry, leaf.at, leaf.size)) {
        struct claim claim = {CLAIM_READING, entry->origin.id, entry->generation, entry->seq};
        bool alert = entry->type == ENTRY_ALERT;
        if (alert && entry->kind == ALERT_LOST && entry_span(entry))
            claim.kind = CLAIM_LOST;
        if (alert && entry->kind == ALERT_SILENT)
            claim.kind = CLAIM_SILENT;
        if (entry->type == ENTRY_READING || claim.kind != CLAIM_READING)
            return claim;
    }
    return (struct claim){.kind = CLAIM_BYTES, .leaf = leaf};
}

/* The claim's slot, or the empty one that it would take. */
static struct claim *claim_slot(const struct claim_set *set, const struct claim *claim)
{
    uint64_t hash = (uint64_t)claim->origin << 32 | claim->seq;
    for (size_t i = 0; claim->kind == CLAIM_BYTES && i < claim->leaf.size; i++)
        hash = hash * 257 + claim->leaf.at[i];
    for (hash = mix64(hash);; hash++) {
        struct claim *slot = &set->slots[hash & set->mask];
        if (slot->kind == CLAIM_NONE ||
            (slot->kind == claim->kind && slot->origin == claim->origin &&
             slot->generation == claim->generation && slot->seq == claim->seq &&
             (claim->kind != CLAIM_BYTES || bytes_equal(slot->leaf, claim->leaf))))
            return slot;
    }
}

static bool is_known(const struct claim_set *set, struct bytes leaf)
{
    struct entry entry = {0};
    struct claim claim = claim_of(leaf, &entry);
    if (claim_slot(set, &claim)->kind != CLAIM_NONE)
        return true;
    if (claim.kind != CLAIM_LOST)
        return false;

    claim.kind = CLAIM_READING;
    for (uint32_t left = entry_span(&entry); left; left--, claim.seq++)
        if (claim_slot(set, &claim)->kind == CLAIM_NONE)
            return false;
    return true;
}

/* Whether, well before the reading came, the node was revoked or its origin's key replaced. */
static bool was_shut_out(const struct claim_set *set, uint32_t node, const struct entry *reading)
{
    const struct claim *latest = claim_slot(set, &(struct claim){CLAIM_MEMBERSHIP, node});
    struct entry change = {0};
    if (latest->kind == CLAIM_NONE || !entry_decode(&change, latest->leaf.at, latest->leaf.size))
        return false;
    bool replaced = node == reading->origin.id && change.generation > reading->generation;
    return (change.type == ENTRY_REVOKE || replaced) &&
           change.received_ms < reading->received_ms - REVOCATION_GRACE_MS;
}

/*
 * A gateway that is cut off from the ledger goes on judging by what it knew. Returns whether `leaf`
 * is a reading that it would have refused, and then puts the alert in `alert`.
 */
static bool refuse_if_shut_out(const struct claim_set *set, struct bytes leaf, struct buffer *alert)
{
    struct entry entry = {0};
    if (!entry_decode(&entry, leaf.at, leaf.size) || entry.type != ENTRY_READING)
        return false;
    bool refused = was_shut_out(set, entry.origin.id, &entry);
    for (unsigned i = 0; !refused && i < entry.hops; i++) {
        refused = was_shut_out(set, entry.path[i].relay.id, &entry);
        if (refused) {
            entry.after = i ? entry.path[i - 1].relay : entry.origin;
            entry.before = entry.path[i].relay;
        }
    }
    if (!refused)
        return false;
    entry.type = ENTRY_ALERT;
    entry.kind = ALERT_REVOKED;
    entry.flags |= ENTRY_HAS_SEQ;
    entry.count = 1;
    alert->size = 0;
    entry_encode(&entry, alert);
    return true;
}

void entry_list_drop_known(struct entry_list *list, const struct entry_list *known)
{
    if (!list->count || !known->count)
        return;
    size_t slots = 4;
    while (slots < 3 * known->count)
        slots *= 2;
    struct claim_set set = {allocate(slots, sizeof *set.slots), slots - 1};

    struct entry entry = {0};
    struct bytes leaf;
    for (size_t at = 0; entry_list_next_leaf(known, &at, &leaf);) {
        struct claim claim = claim_of(leaf, &entry);
        *claim_slot(&set, &claim) = claim;
        if (entry.type == ENTRY_ENROLL || entry.type == ENTRY_REVOKE) {
            claim = (struct claim){CLAIM_MEMBERSHIP, entry.origin.id, .leaf = leaf};
            *claim_slot(&set, &claim) = claim;
            set.has_membership = true;
        }
    }

    struct entry_list rest = {0};
    struct buffer alert = {0};
    for (size_t at = 0; entry_list_next_leaf(list, &at, &leaf);) {
        if (is_known(&set, leaf))
            continue;
        if (set.has_membership && refuse_if_shut_out(&set, leaf, &alert))
            leaf = bytes_of(&alert);
        if (leaf.at != alert.bytes || !is_known(&set, leaf))
            entry_list_add_leaf(&rest, leaf);
    }
    buffer_free(&alert);
    buffer_free(&list->bytes);
    *list = rest;
    free(set.slots);
}
