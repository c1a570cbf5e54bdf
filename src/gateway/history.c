#include "gateway/history.h"

#include "base/random.h"

#include <stdlib.h>

enum {
    SUMMARIES = LARGE_TABLE(65536),
    /* A look reads and hashes blocks of the log. It counts once more for each millisecond of that.
     */
    LOOKUPS_PER_SECOND = 500,
    MOST_CHARGED_MS = 100,    /* a longer one was held up by something else */
    OWN_LOOKUPS = 4,          /* for one source's resends when those are spent; then one a second */
    UNPROVEN_PER_SECOND = 20, /* any node can make packets that prove nothing */
    UNPROVEN_BURST_S = 25,
};

void history_start(struct history *history)
{
    history->slot = members_reserve(history->members, sizeof(struct token_bucket));
    history->summaries = allocate(SUMMARIES, sizeof *history->summaries);
}

void history_stop(struct history *history)
{
    free(history->summaries);
}

/* A packet can then be compared with a stored reading before it is proven and may be decrypted. */
static const uint8_t *as_it_travelled(const struct history *history, const struct entry *entry,
                                      uint8_t room[ZIRCON_MAX_READING])
{
    const struct member *origin =
        entry->flags & ENTRY_ENCRYPTED ? members_find(history->members, entry->origin.id) : NULL;
    if (!origin || entry->data_size > ZIRCON_MAX_READING)
        return entry->data;
    keyring_crypt(history->keyring, origin, entry, room);
    return room;
}

struct reading_summary history_summarise(const struct history *history, const struct entry *entry)
{
    uint8_t room[ZIRCON_MAX_READING];
    const uint8_t *data = as_it_travelled(history, entry, room);
    uint64_t content =
        mix64(history->context->options.seed ^ entry->time ^ (uint64_t)entry->data_size << 32);
    size_t at = 0;
    for (uint64_t word = 0; at + sizeof word <= entry->data_size; at += sizeof word) {
        memcpy(&word, data + at, sizeof word);
        content = mix64(content ^ word);
    }
    uint64_t rest = 0;
    for (; at < entry->data_size; at++)
        rest = rest << 8 | data[at];

    uint64_t way = (uint64_t)entry->gateway << 8 | (entry->flags & ENTRY_RESENT);
    for (unsigned i = 0; i < entry->hops; i++)
        way = way * UINT64_C(0x9E3779B97F4A7C15) + entry->path[i].relay.id;
    return (struct reading_summary){entry->origin.id, entry->seq, (uint32_t)mix64(content ^ rest),
                                    (uint32_t)mix64(way), (uint32_t)entry->received_ms};
}

static struct reading_summary *place_of(const struct history *history, uint32_t origin,
                                        uint32_t seq)
{
    return &history->summaries[(origin * UINT32_C(40503) + seq) % SUMMARIES];
}

void history_prefetch(const struct history *history, uint32_t origin, uint32_t seq)
{
    __builtin_prefetch(place_of(history, origin, seq));
}

void history_keep(struct history *history, struct reading_summary summary)
{
    *place_of(history, summary.origin, summary.seq) = summary;
}

void history_forget(struct history *history, const struct entry *entry)
{
    *place_of(history, entry->origin.id, entry->seq) = (struct reading_summary){0};
}

const struct reading_summary *history_recall(const struct history *history,
                                             const struct entry *entry)
{
    const struct reading_summary *summary = place_of(history, entry->origin.id, entry->seq);
    return summary->origin == entry->origin.id && summary->seq == entry->seq ? summary : NULL;
}

static bool add_found(void *context, const struct entry *entry)
{
    struct history *history = context;
    const struct member *origin = members_find(history->members, entry->origin.id);
    if (entry->type == ENTRY_READING && origin && entry->generation == origin->generation)
        history_keep(history, history_summarise(history, entry));
    return true;
}

/* The budget that pays for a look at a proven reading's number, or NULL if none can. */
static struct token_bucket *budget_for(struct history *history, const struct entry *entry)
{
    int64_t now = history->context->now;
    struct token_bucket *own =
        member_state(members_find(history->members, entry->origin.id), history->slot);
    if (bucket_take(&history->lookups, now, LOOKUPS_PER_SECOND, 1, 1))
        return &history->lookups;
    return entry->flags & ENTRY_RESENT && bucket_take(own, now, 1, OWN_LOOKUPS, 1) ? own : NULL;
}

/* False if there is no budget, or the ledger did not answer. */
static bool ask_ledger(struct history *history, const struct entry *entry,
                       struct token_bucket *budget)
{
    const struct gateway_options *options = &history->context->options;
    if (!budget || !options->find)
        return false;
    bool answered =
        options->find(options->context, entry->origin.id, entry->seq, add_found, history);
    if (options->find_took_ms)
        bucket_charge(budget,
                      (uint32_t)earliest(options->find_took_ms(options->context), MOST_CHARGED_MS));
    return answered;
}

const struct reading_summary *history_look_up(struct history *history, const struct entry *entry)
{
    if (!history_recall(history, entry))
        (void)ask_ledger(history, entry, budget_for(history, entry));
    return history_recall(history, entry);
}

const struct reading_summary *history_look_up_unproven(struct history *history,
                                                       const struct entry *entry)
{
    struct token_bucket *budget = &history->unproven_lookups;
    if (!history_recall(history, entry) &&
        bucket_take(budget, history->context->now, UNPROVEN_PER_SECOND, UNPROVEN_BURST_S, 1))
        (void)ask_ledger(history, entry, budget);
    return history_recall(history, entry);
}

bool history_is_gone(struct history *history, const struct entry *entry)
{
    return ask_ledger(history, entry, budget_for(history, entry)) &&
           !history_recall(history, entry);
}
