#include "gateway/contacts.h"

#include "core/bytes.h"

enum {
    WINDOW_BITS = 64
};

static struct contact *state_of(struct contacts *contacts, const struct member *member)
{
    return member_state(member, contacts->slot);
}

void contacts_start(struct contacts *contacts)
{
    contacts->slot = members_reserve(contacts->members, sizeof(struct contact));
}

void contacts_set_message(struct contacts *contacts, const struct member *member, uint32_t boot,
                          uint32_t number)
{
    struct contact *contact = state_of(contacts, member);
    contact->boot = boot;
    contact->messages = number;
    contact->missing = 0;
    contact->message_at = contacts->context->now;
}

/* The bits of the `count` messages before the latest. */
static uint64_t just_before(uint32_t count)
{
    return (count < WINDOW_BITS ? (UINT64_C(1) << count) - 1 : UINT64_MAX) << 1;
}

bool contacts_note_message(struct contacts *contacts, const struct member *member, uint32_t boot,
                           uint32_t number, const struct zircon_address *from)
{
    struct contact *contact = state_of(contacts, member);
    if (boot < contact->boot)
        return false;
    if (boot == contact->boot && zc_reached(contact->messages, number)) {
        uint32_t behind = contact->messages - number;
        uint64_t bit = behind < WINDOW_BITS ? contact->missing & UINT64_C(1) << behind : 0;
        contact->missing &= ~bit;
        return bit != 0;
    }

    uint32_t ahead = boot == contact->boot ? number - contact->messages : number;
    uint64_t earlier = boot == contact->boot && ahead < WINDOW_BITS ? contact->missing << ahead : 0;
    contacts_set_message(contacts, member, boot, number);
    contact->missing = earlier | just_before(ahead - 1);
    contacts_note_address(contacts, member, from);
    members_changed(contacts->members, member);
    return true;
}

void contacts_note_address(struct contacts *contacts, const struct member *member,
                           const struct zircon_address *from)
{
    struct contact *contact = state_of(contacts, member);
    contact->address = *from;
    contact->has_address = true;
}

void contacts_note_epoch(struct contacts *contacts, const struct member *member, uint32_t epoch)
{
    struct contact *contact = state_of(contacts, member);
    if (epoch > contact->epoch) {
        contact->epoch = epoch;
        members_changed_much(contacts->members, member);
    }
}

void contacts_note_seen(struct contacts *contacts, const struct member *member, int64_t unix_ms)
{
    struct contact *contact = state_of(contacts, member);
    if (unix_ms > contact->seen_ms) {
        contact->seen_ms = unix_ms;
        members_changed(contacts->members, member);
    }
}

void contacts_note_heard(struct contacts *contacts, const struct member *member, int64_t sent)
{
    struct contact *contact = state_of(contacts, member);
    if (!contact->seen_ms)
        members_changed_much(contacts->members, member);
    /* The wall clock has been set back. */
    if (contact->seen_ms > unix_now(contacts->context))
        contact->seen_ms = 0;
    contacts_note_seen(contacts, member, sent + contacts->context->clock_offset);
}

void contacts_restore(struct contacts *contacts, const struct member *member, uint32_t epoch,
                      int64_t seen_ms)
{
    struct contact *contact = state_of(contacts, member);
    contact->epoch = epoch;
    contact->seen_ms = seen_ms;
}

void contacts_forget(struct contacts *contacts, const struct member *member)
{
    *state_of(contacts, member) = (struct contact){0};
}
