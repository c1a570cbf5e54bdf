/*
 * How each node can be reached, when it was last heard, and which network key it holds.
 *
 * - Only what is both authentic and new moves a contact: a delivered reading, or a sealed message
 *   that has not come before.
 * - A message's label is not authentic, since any relay can put on another. So it moves nothing.
 */
#ifndef ZIRCON_GATEWAY_CONTACTS_H
#define ZIRCON_GATEWAY_CONTACTS_H

#include "gateway/context.h"
#include "gateway/members.h"

struct contact {
    struct zircon_address address;
    bool has_address;
    uint32_t epoch;          /* the latest that it has shown it holds; saved */
    uint32_t boot, messages; /* the number of its latest management message; saved */
    uint64_t missing;        /* bit n: the message n before that one has not come */
    int64_t message_at;      /* when the latest came */
    int64_t seen_ms;         /* Unix time of anything from it, or 0; saved */
};

struct contacts {
    const struct gateway_context *context;
    struct members *members;

    struct member_slot slot;
};

void contacts_start(struct contacts *contacts);

static inline const struct contact *contact_of(const struct contacts *contacts,
                                               const struct member *member)
{
    return member_state(member, contacts->slot);
}

/* Whether the node was last heard through another neighbour. */
static inline bool contact_is_elsewhere(const struct contact *contact,
                                        const struct zircon_address *address)
{
    return contact->has_address && memcmp(&contact->address, address, sizeof *address) != 0;
}

/* False, and nothing changes, if the message has come before or is too far behind to tell. */
bool contacts_note_message(struct contacts *contacts, const struct member *member, uint32_t boot,
                           uint32_t number, const struct zircon_address *from);
/* Makes it the latest message whatever its number: at a start, or for a node that lost count. */
void contacts_set_message(struct contacts *contacts, const struct member *member, uint32_t boot,
                          uint32_t number);
void contacts_note_address(struct contacts *contacts, const struct member *member,
                           const struct zircon_address *from);
/* These two take only a later value than the one that is known. */
void contacts_note_epoch(struct contacts *contacts, const struct member *member, uint32_t epoch);
void contacts_note_seen(struct contacts *contacts, const struct member *member, int64_t unix_ms);
/* A new message of the member's left it at `sent`, as far as is known. */
void contacts_note_heard(struct contacts *contacts, const struct member *member, int64_t sent);

/* Sets what is saved: at a start, or after the wall clock was set back. */
void contacts_restore(struct contacts *contacts, const struct member *member, uint32_t epoch,
                      int64_t seen_ms);
void contacts_forget(struct contacts *contacts, const struct member *member);

#endif
