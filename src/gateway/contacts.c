#include "gateway/contacts.h"

#include "core/bytes.h"

static struct contact *state_of(struct contacts *contacts, const struct member *member)
{
    return member_state(member, contacts->slot);
}

void contacts_start(struct contacts *contacts)
{
    contacts->slot = members_reserve(contacts->members, sizeof(struct contact));
}

void contacts_note_message(struct contacts *contacts, const struct member *member, uint32_t boot,
                           uint32_t number, const struct zircon_address *from)
{
    struct contact *contact = state_of(contacts, member);
    if (boot < contact->boot || (boot == contact->boot && zc_reached(contact->messages, number)))
        return;
    if (contact->seen_ms)
        members_changed(contacts->members, member);
    else
        members_changed_much(contacts->members, member);
    contact->boot = boot;
    contact->messages = number;
    contact->seen_ms = unix_now(contacts->context);
    contacts_note_address(contacts, member, from);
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
