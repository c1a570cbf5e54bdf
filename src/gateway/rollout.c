#include "gateway/rollout.h"

#include "core/link.h"

enum {
    FIRST_PAUSE_MS = 100, /* between rounds, and between offers to one node; it doubles */
    MAX_DOUBLINGS = 9,
    ROUNDS = 6,
    KEYS_PER_MS = 64,
    GUESSES_TO_A_WHOLE_KEY = 4,
    FRAMES_PER_KEY = 2, /* of a link's pace, which leaves it room for other answers */
    LONGEST_GRACE_MS = 3600000,
};

/* The offers of one epoch's key to one node. */
struct key_offers {
    uint32_t epoch;
    uint8_t doublings, guesses;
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

/*
 * A guess at the limit may be wrong, and a node of release 1 needs the whole key. So both are
 * tried.
 */
static bool needs_short_key(struct rollout *rollout, const struct member *member,
                            const struct zircon_address *to)
{
    struct way_limits limits = ways_limits(rollout->ways, member, to);
    if (limits.whole >= ZC_KEY_BODY_SIZE + ZC_MESSAGE_OVERHEAD)
        return false;
    struct key_offers *offers = member_state(member, rollout->slot);
    return !limits.guessed || ++offers->guesses % GUESSES_TO_A_WHOLE_KEY != 0;
}

static void send_key(struct rollout *rollout, const struct member *member,
                     const struct zircon_address *to, uint32_t held)
{
    uint32_t epoch = rollout->keyring->epoch;
    bool is_short = needs_short_key(rollout, member, to);
    struct downlink_label label = {0};
    uint8_t datagram[ZC_KEY_BODY_SIZE + ZC_MESSAGE_OVERHEAD] = {0};
    uint8_t *body = datagram + ZC_BODY_AT;
    if (member->revoked) {
        body[ZC_KEY_FLAGS_AT] = ZC_KEY_REVOKED | ZC_KEY_REVISION_2;
    } else {
        /* Relays of release 1 pass a short key only under a network key. */
        if (is_short && held >= epoch - 1)
            label.epoch = held < epoch ? held : epoch;
        else if (is_short)
            epoch--;
        label.epoch_needed = epoch;
        zc_put32(body + ZC_KEY_EPOCH_AT, epoch);
        body[ZC_KEY_FLAGS_AT] =
            (uint8_t)(ZC_KEY_REVISION_2 |
                      (rollout->members->one_way_count ? ZC_KEY_ONE_WAY_ALLOWED : 0) |
                      (holds_older_key(rollout, member) ? ZC_KEY_REPORT : 0));
        zc_put32(body + ZC_KEY_HIGHEST_AT, sequence_of(rollout->sequences, member)->window.highest);
        keyring_network_key(rollout->keyring, epoch, body + ZC_KEY_CURRENT_AT);
        keyring_network_key(rollout->keyring, epoch - 1, body + ZC_KEY_PREVIOUS_AT);
    }
    if (is_short)
        memmove(body, body + ZC_KEY_FLAGS_AT, ZC_SHORT_KEY_SIZE);
    downlink_send_labelled(rollout->downlink, member, to, label, is_short ? ZC_SHORT_KEY : ZC_KEY,
                           datagram, is_short ? ZC_SHORT_KEY_SIZE : ZC_KEY_BODY_SIZE);
    zc_wipe(datagram, sizeof datagram);
}

void rollout_answer(struct rollout *rollout, const struct member *member,
                    const struct zircon_address *to, uint32_t held, bool asks)
{
    /* A node that reports the earlier of two short keys is ready for the later. */
    bool halfway =
        needs_key(rollout, member) && held == rollout->keyring->epoch - 1 &&
        ways_limits(rollout->ways, member, to).whole < ZC_KEY_BODY_SIZE + ZC_MESSAGE_OVERHEAD;
    if (!member->one_way && (asks || halfway))
        send_key(rollout, member, to, held);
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
    else if (now - offers->last_at < ((int64_t)FIRST_PAUSE_MS << offers->doublings) +
                                         ways_wait_ms(rollout->ways, member, to))
        return;
    else if (offers->doublings < MAX_DOUBLINGS)
        offers->doublings++;
    offers->last_at = now;
    send_key(rollout, member, to, contact_of(rollout->contacts, member)->epoch);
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
    rollout->due = rollout->began_at = rollout->answers_due = rollout->context->now;
    rollout->slowest_ms = 0;
    rollout->anyone_behind = false;
    rollout->complete = false;
}

/*
 * True if a key was sent. Relays get it in every round. Sources, which may be asleep, get it in
 * two.
 */
static bool visit(struct rollout *rollout, const struct member *member)
{
    const struct contact *contact = contact_of(rollout->contacts, member);
    if (!contact->seen_ms || !needs_key(rollout, member))
        return false;
    rollout->anyone_behind = true;

    bool round_for_sources = rollout->round == 1 || rollout->round == ROUNDS - 2;
    if (!contact->has_address || (member->role != ROLE_RELAY && !round_for_sources))
        return false;
    send_key(rollout, member, &contact->address, contact->epoch);

    int64_t now = rollout->context->now;
    uint32_t wait_ms = ways_wait_ms(rollout->ways, member, NULL);
    rollout->due = now + (int64_t)FRAMES_PER_KEY *
                             zc_frame_pace_ms(ways_link(rollout->ways, &contact->address));
    if (wait_ms > rollout->slowest_ms)
        rollout->slowest_ms = wait_ms;
    /* This reaches into the next round, which may have keys of its own to send. */
    int64_t answered_by = earliest(rollout->due + 2 * (int64_t)rollout->slowest_ms,
                                   rollout->began_at + LONGEST_GRACE_MS);
    if (answered_by > rollout->answers_due)
        rollout->answers_due = answered_by;
    return true;
}

static void end_round(struct rollout *rollout)
{
    rollout->complete = rollout->round > 0 && !rollout->anyone_behind;
    rollout->due =
        rollout->context->now + ((int64_t)FIRST_PAUSE_MS << rollout->round) + rollout->slowest_ms;
    rollout->slowest_ms = 0;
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
    while (rollout->next_id <= rollout->members->highest_id && sent < KEYS_PER_MS &&
           rollout->due <= rollout->context->now) {
        const struct member *member = members_find(rollout->members, rollout->next_id++);
        if (member && visit(rollout, member))
            sent++;
    }
    if (rollout->next_id > rollout->members->highest_id)
        end_round(rollout);
    else if (rollout->due <= rollout->context->now)
        rollout->due = rollout->context->now + 1;
    return rollout->due;
}
