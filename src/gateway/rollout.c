#include "gateway/rollout.h"

enum {
    FIRST_PAUSE_MS = 100, /* between rounds, and between offers to one node; it doubles */
    MAX_DOUBLINGS = 9,
    ROUNDS = 6,
    KEYS_PER_MS = 64,
};

/* The offers of one epoch's key to one node. */
struct key_offers {
    uint32_t epoch;
    unsigned doublings;
    int64_t last_at;
};

void rollout_start(struct rollout *rollout)
{
    rollout->slot = members_reserve(rollout->members, sizeof(struct key_offers));
    rollout->due = NEVER;
    rollout->complete = true;
}

static bool holds_older_key(const struct rollout *rollout, const struct member *member)
{
    return contact_of(rollout->contacts, member)->epoch < rollout->keyring->epoch;
}

/* Every node is enrolled with the first key, or with a later one. */
static bool needs_key(const struct rollout *rollout, const struct member *member)
{
    return rollout->keyring->epoch > 1 && holds_older_key(rollout, member) && !member->one_way &&
           !member->revoked;
}

void rollout_send_key(struct rollout *rollout, const struct member *member,
                      const struct zircon_address *to)
{
    uint32_t epoch = rollout->keyring->epoch;
    uint8_t datagram[ZC_KEY_BODY_SIZE + ZC_MESSAGE_OVERHEAD] = {0};
    uint8_t *body = datagram + ZC_BODY_AT;
    if (member->revoked) {
        body[ZC_KEY_FLAGS_AT] = ZC_KEY_REVOKED;
    } else {
        zc_put32(body + ZC_KEY_EPOCH_AT, epoch);
        body[ZC_KEY_FLAGS_AT] =
            (uint8_t)((rollout->members->one_way_count ? ZC_KEY_ONE_WAY_ALLOWED : 0) |
                      (holds_older_key(rollout, member) ? ZC_KEY_REPORT : 0));
        zc_put32(body + ZC_KEY_HIGHEST_AT, sequence_of(rollout->sequences, member)->window.highest);
        keyring_network_key(rollout->keyring, epoch, body + ZC_KEY_CURRENT_AT);
        keyring_network_key(rollout->keyring, epoch - 1, body + ZC_KEY_PREVIOUS_AT);
    }
    /* This encrypts in place, so no key is left to wipe. */
    downlink_send(rollout->downlink, member, to, ZC_KEY, datagram, ZC_KEY_BODY_SIZE);
}

void rollout_offer(struct rollout *rollout, const struct member *member,
                   const struct zircon_address *to)
{
    bool needs_notice = member->revoked && !member->one_way;
    if (!needs_key(rollout, member) && !needs_notice)
        return;

    struct key_offers *offers = member_state(member, rollout->slot);
    int64_t now = rollout->context->now;
    if (offers->epoch != rollout->keyring->epoch)
        *offers = (struct key_offers){.epoch = rollout->keyring->epoch};
    else if (now - offers->last_at < (int64_t)FIRST_PAUSE_MS << offers->doublings)
        return;
    else if (offers->doublings < MAX_DOUBLINGS)
        offers->doublings++;
    offers->last_at = now;
    rollout_send_key(rollout, member, to);
}

void rollout_forget(struct rollout *rollout, const struct member *member)
{
    struct key_offers *offers = member_state(member, rollout->slot);
    *offers = (struct key_offers){0};
}

/* ---- Rounds ---- */

void rollout_begin(struct rollout *rollout)
{
    rollout->round = 0;
    rollout->next_id = 1;
    rollout->due = rollout->context->now;
    rollout->anyone_behind = false;
    rollout->complete = false;
}

/* True if a key was sent. Relays get it in every round. Sources, which may be asleep, get it in
 * two. */
static bool visit(struct rollout *rollout, const struct member *member)
{
    const struct contact *contact = contact_of(rollout->contacts, member);
    if (!contact->seen_ms || !needs_key(rollout, member))
        return false;
    rollout->anyone_behind = true;

    bool round_for_sources = rollout->round == 1 || rollout->round == ROUNDS - 2;
    if (!contact->has_address || (member->role != ROLE_RELAY && !round_for_sources))
        return false;
    rollout_send_key(rollout, member, &contact->address);
    return true;
}

static void end_round(struct rollout *rollout)
{
    rollout->complete = rollout->round > 0 && !rollout->anyone_behind;
    rollout->due = rollout->context->now + ((int64_t)FIRST_PAUSE_MS << rollout->round);
    if (++rollout->round == ROUNDS || rollout->complete)
        rollout->due = NEVER;
    rollout->next_id = 1;
    rollout->anyone_behind = false;
}

int64_t rollout_tick(struct rollout *rollout)
{
    if (rollout->context->now < rollout->due)
        return rollout->due;

    unsigned sent = 0;
    while (rollout->next_id <= rollout->members->highest_id && sent < KEYS_PER_MS) {
        const struct member *member = members_find(rollout->members, rollout->next_id++);
        if (member && visit(rollout, member))
            sent++;
    }
    if (rollout->next_id <= rollout->members->highest_id)
        rollout->due = rollout->context->now + 1;
    else
        end_round(rollout);
    return rollout->due;
}
