/* A page is a version and then, for each member that has been heard, what put_member() writes. */
#include "gateway/pages.h"

#include <inttypes.h>

enum {
    PAGE_VERSION = 2,
    PAGES_PER_BATCH = 64,
    /* A sweep is due after so many entries, or so long; both grow with the network. */
    SWEEP_ENTRIES = 262144,
    SWEEP_MS = 10000,
    URGENT_SWEEP_MS = 250,
};

void pages_start(struct pages *pages)
{
    pages->swept_at = pages->context->now;
}

/* ---- Writing ---- */

static void put_sequence(struct buffer *out, const struct sequence *sequence)
{
    buffer_add_number(out, sequence->window.highest);
    buffer_add_number(out, sequence->settled);
    uint32_t first = 0;
    uint32_t last = 0;
    for (uint32_t at = 0; window_next_hole(&sequence->window, at + 1, &first, &last); at = last) {
        buffer_add_number(out, first - at);
        buffer_add_number(out, last - first);
    }
    buffer_add_number(out, 0);

    /* The format has no mark for unverified ones. A start finds their alerts at the log's end. */
    unsigned count = 0;
    for (unsigned i = 0; i < sequence->exemption_count; i++)
        count += sequence->exemptions[i].reason != EXEMPT_UNVERIFIED;
    buffer_add_number(out, count);
    for (unsigned i = 0; i < sequence->exemption_count; i++) {
        const struct exemption *exemption = &sequence->exemptions[i];
        if (exemption->reason == EXEMPT_UNVERIFIED)
            continue;
        buffer_add_number(out, exemption->first);
        buffer_add_number(out, exemption->last);
        buffer_add_number(out, exemption->reason == EXEMPT_SKIPPED);
        buffer_add_number(out, exemption->witness);
    }
}

static void put_member(const struct pages *pages, struct buffer *out, const struct member *member)
{
    const struct contact *contact = contact_of(pages->contacts, member);
    const struct source_activity *activity = activity_of(pages->activity, member);
    const struct sequence *sequence = sequence_of(pages->sequences, member);
    const struct route *route = routes_of(pages->routes, member)->latest[0];
    if (!contact->seen_ms && !activity->delivered && !sequence->exemption_count &&
        !sequence->dropped_last && !member->replaced_ms)
        return;

    const uint64_t numbers[] = {
        member->id,
        member->generation,
        activity->delivered,
        activity->lost,
        (uint64_t)contact->seen_ms,
        (uint64_t)activity->reading_ms,
        activity->interval_ms,
        activity->capture_time,
        contact->epoch,
        activity->silent,
        route ? route->hops + 1 : 0,
    };
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        buffer_add_number(out, numbers[i]);
    for (unsigned i = 0; route && i < route->hops; i++)
        buffer_add_number(out, route->relays[i]);
    put_sequence(out, sequence);

    const uint64_t since_version_2[] = {
        contact->boot,
        contact->messages,
        (uint64_t)member->enrolled_ms,
        (uint64_t)member->replaced_ms,
        sequence->dropped_first,
        sequence->dropped_last,
        ways_link_flags(pages->ways, member),
    };
    for (size_t i = 0; i < COUNT_OF(since_version_2); i++)
        buffer_add_number(out, since_version_2[i]);
}

static void store_page(struct pages *pages, uint32_t number, struct buffer *out)
{
    out->size = 0;
    buffer_add_number(out, PAGE_VERSION);
    for (uint32_t i = 0; i < PAGE_MEMBERS; i++) {
        const struct member *member = members_find(pages->members, number * PAGE_MEMBERS + i);
        if (member)
            put_member(pages, out, member);
    }
    blob_list_add(&pages->journal->open.pages, number, out->bytes, out->size);
}

/* ---- Sweeps ---- */

int64_t pages_due(const struct pages *pages)
{
    uint64_t nodes = pages->members->highest_id;
    uint64_t unsaved = pages->journal->known - pages->snapshot;
    if (!pages->enabled || !(pages->sweeping || pages->members->any_changed || unsaved))
        return NEVER;
    if (pages->sweeping || pages->finishing || unsaved > SWEEP_ENTRIES + 8 * nodes)
        return pages->context->now;
    return pages->swept_at + (int64_t)(pages->members->save_soon ? URGENT_SWEEP_MS + nodes / 16
                                                                 : SWEEP_MS + nodes / 4);
}

/*
 * Another gateway may overwrite these pages before it has heard of this batch's readings. So no
 * later snapshot may pass those readings until their pages are saved again.
 */
static void save_again_later(struct pages *pages)
{
    struct entry entry;
    for (size_t at = 0; entry_list_next(&pages->journal->open.entries, &at, &entry);) {
        const struct member *origin = members_find(pages->members, entry.origin.id);
        if (origin && entry.type == ENTRY_READING)
            members_changed(pages->members, origin);
    }
}

void pages_store(struct pages *pages)
{
    struct ledger_batch *batch = &pages->journal->open;
    if (pages_due(pages) > pages->context->now)
        return;
    if (!pages->sweeping || pages->finishing) {
        members_begin_saving(pages->members);
        pages->sweeping = true;
        pages->next_page = 0;
        pages->sweep_from = pages->journal->known;
    }

    struct buffer page = {0};
    uint32_t end = pages->members->highest_id / PAGE_MEMBERS + 1;
    while (pages->next_page < end && (pages->finishing || batch->pages.count < PAGES_PER_BATCH)) {
        if (members_take_change(pages->members, pages->next_page))
            store_page(pages, pages->next_page, &page);
        pages->next_page++;
    }
    buffer_free(&page);
    save_again_later(pages);

    if (pages->next_page >= end) {
        batch->snapshot = pages->snapshot = pages->sweep_from;
        pages->sweeping = false;
        pages->swept_at = pages->context->now;
    }
}

void pages_finish(struct pages *pages)
{
    pages->finishing = true;
}

/* ---- Loading ---- */

struct saved_member {
    uint32_t id, generation;
    uint32_t epoch, boot, messages;
    int64_t seen_ms, enrolled_ms, replaced_ms;
    struct source_activity activity;
    struct sequence sequence;
    uint8_t link_flags;
    bool has_route;
    struct entry route; /* only its path */
};

static void read_sequence(struct reader *reader, uint64_t version, struct sequence *sequence)
{
    uint32_t highest = sequence->window.highest = read_number32(reader);
    sequence->settled = (uint32_t)read_number(reader, highest);
    for (uint32_t at = 0, skip = 0; (skip = (uint32_t)read_number(reader, highest - at));) {
        uint32_t first = at + skip;
        at = first + (uint32_t)read_number(reader, highest - first);
        reader->failed |= first < window_floor(highest) || at == highest;
        if (reader->failed)
            return;
        window_unmark(&sequence->window, first, at);
    }

    for (uint64_t count = read_number(reader, MAX_EXEMPTIONS); count; count--) {
        struct exemption exemption = {0};
        exemption.first = read_number32(reader);
        exemption.last = read_number32(reader);
        exemption.reason = read_number(reader, 1) ? EXEMPT_SKIPPED : EXEMPT_ALERTED;
        exemption.witness = version >= 2 ? read_number32(reader) : 0;
        sequence_add_exemption(sequence, exemption);
    }
}

static void read_member(struct reader *reader, uint64_t version, struct saved_member *saved)
{
    memset(saved, 0, offsetof(struct saved_member, route));
    saved->id = read_number32(reader);
    saved->generation = read_number32(reader);
    saved->activity.delivered = read_number(reader, UINT64_MAX);
    saved->activity.lost = read_number(reader, UINT64_MAX);
    saved->seen_ms = (int64_t)read_number(reader, INT64_MAX / 2);
    saved->activity.reading_ms = (int64_t)read_number(reader, INT64_MAX / 2);
    saved->activity.interval_ms = read_number32(reader);
    saved->activity.capture_time = read_number32(reader);
    saved->epoch = read_number32(reader);
    saved->activity.silent = read_number(reader, 1);

    unsigned nodes_on_route = (unsigned)read_number(reader, ZIRCON_MAX_RELAYS + 1);
    saved->has_route = nodes_on_route > 0;
    saved->route.hops = saved->has_route ? nodes_on_route - 1 : 0;
    for (unsigned i = 0; i < saved->route.hops; i++)
        saved->route.path[i].relay.id = read_number32(reader);
    read_sequence(reader, version, &saved->sequence);
    if (version < 2)
        return;

    saved->boot = read_number32(reader);
    saved->messages = read_number32(reader);
    saved->enrolled_ms = (int64_t)read_number(reader, INT64_MAX / 2);
    saved->replaced_ms = (int64_t)read_number(reader, INT64_MAX / 2);
    saved->sequence.dropped_first = read_number32(reader);
    saved->sequence.dropped_last = read_number32(reader);
    saved->link_flags = (uint8_t)read_number(reader, UINT8_MAX);
}

/* Takes over the saved sequence, unless it belongs to another generation or the member has one. */
static void restore(struct pages *pages, struct saved_member *saved)
{
    const struct member *member = members_find(pages->members, saved->id);
    if (member && member->generation > saved->generation)
        members_date(pages->members, member->id, 0, unix_now(pages->context), pages->context->now);
    if (!member || member->generation != saved->generation ||
        sequence_of(pages->sequences, member)->window.highest)
        return;
    struct sequence *sequence = sequence_of(pages->sequences, member);
    sequence_clear(sequence);
    *sequence = saved->sequence;
    sequence->dropped_at = pages->context->now;
    saved->sequence = (struct sequence){0};

    members_date(pages->members, member->id, time_if_past(pages->context, saved->enrolled_ms),
                 saved->replaced_ms, pages->context->now);
    contacts_set_message(pages->contacts, member, saved->boot, saved->messages);
    contacts_restore(pages->contacts, member, saved->epoch, saved->seen_ms);
    ways_note_link(pages->ways, member, saved->link_flags);
    activity_restore(pages->activity, member, &saved->activity);
    if (saved->has_route)
        routes_learn(pages->routes, member, &saved->route);
    gaps_resume(pages->gaps, member);
}

struct page_loader {
    struct pages *pages;
    struct error *error;
    bool ok;
};

static bool load_page(void *context, const struct blob *blob)
{
    struct page_loader *loader = context;
    struct reader reader = {blob->bytes, blob->size, false};
    uint64_t version = read_number(&reader, UINT32_MAX);
    if (version > PAGE_VERSION)
        return loader->ok = fail_input(loader->error, "the ledger's replay windows were saved by "
                                                      "a newer Zircon; upgrade this one");
    while (reader.left && !reader.failed) {
        struct saved_member saved;
        read_member(&reader, version, &saved);
        reader.failed |= saved.id / PAGE_MEMBERS != blob->key;
        if (!reader.failed)
            restore(loader->pages, &saved);
        sequence_clear(&saved.sequence);
    }
    if (reader.failed)
        loader->ok = fail_input(loader->error,
                                "page %" PRIu64 " of the ledger's replay windows is damaged; "
                                "restore the ledger from a backup",
                                blob->key);
    return loader->ok;
}

bool pages_load(struct pages *pages, struct ledger *ledger, uint64_t snapshot, struct error *error)
{
    struct page_loader loader = {pages, error, true};
    pages->enabled = true;
    pages->snapshot = snapshot;
    return ledger_pages(ledger, load_page, &loader, error) && loader.ok;
}
