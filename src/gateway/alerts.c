#include "gateway/alerts.h"

#include "gateway/blame.h"

#include <stdlib.h>

enum {
    TALLY_MS = 1000,
    TALLIES_PER_KIND = 64, /* of one account */
    BURST_SECONDS = 10,
    ACCOUNT_RATE = 1,      /* alerts of a kind a second, when the shared budget is spent */
    BYTES_PER_TOKEN = 128, /* an alert that keeps a long reading costs more */
};

/* A member's slot points to this, since most members never have an alert. */
struct alert_account {
    struct token_bucket budgets[ALERT_KINDS];
    struct buffer tallies;
};

void alerts_start(struct alerts *alerts)
{
    alerts->slot = members_reserve(alerts->members, sizeof(struct alert_account *));
}

/* An id that is no member's is the gateway's. */
static struct alert_account **place_of(struct alerts *alerts, uint32_t id)
{
    const struct member *member = members_find(alerts->members, id);
    return member ? member_state(member, alerts->slot) : &alerts->own;
}

static struct alert_account *account_of(struct alerts *alerts, uint32_t id)
{
    struct alert_account **place = place_of(alerts, id);
    if (!*place)
        *place = allocate(1, sizeof **place);
    return *place;
}

void alerts_stop(struct alerts *alerts)
{
    for (uint32_t id = 0; id <= alerts->members->highest_id; id++) {
        struct alert_account **place = place_of(alerts, id);
        if (*place)
            buffer_free(&(*place)->tallies);
        free(*place);
        *place = NULL;
    }
    buffer_free(&alerts->tallying);
}

/* An origin vouches only for what came with its own tag or seal. */
static uint32_t voucher_of(const struct tally *tally)
{
    bool unverified = tally->kind == ALERT_REJECTED || tally->kind == ALERT_FORGED ||
                      tally->kind == ALERT_UNPROVEN;
    bool at_relay = tally->before != NO_NODE && tally->before != GATEWAY_ID;
    return unverified || at_relay ? tally->before : tally->origin;
}

static void log_alert(struct alerts *alerts, const struct entry *entry)
{
    alerts->context->counters.alerts[entry->kind] += entry->count;
    journal_add(alerts->journal, entry);
}

/* ---- Adding to tallies ---- */

/* Also counts the account's tallies of that kind. */
static struct tally *find_tally(const struct alert_account *account, const struct tally *like,
                                unsigned *of_kind)
{
    struct tally *tallies = (struct tally *)(void *)account->tallies.bytes;
    for (size_t i = 0; i < account->tallies.size / sizeof *tallies; i++) {
        struct tally *tally = &tallies[i];
        *of_kind += tally->kind == like->kind;
        if (tally->kind == like->kind && tally->origin == like->origin &&
            tally->after == like->after && tally->before == like->before && tally->hop == like->hop)
            return tally;
    }
    return NULL;
}

/* The tally with no name in it but that of its account, and the stretch widened to match. */
static struct tally without_others(const struct tally *tally, uint32_t id)
{
    struct tally rest = {tally->kind, NO_NODE, NO_NODE, GATEWAY_ID, .count = tally->count};
    if (tally->origin == id) {
        rest.origin = id;
        rest.after = tally->after == NO_NODE ? NO_NODE : id;
    } else if (tally->before == id) {
        rest.before = id;
    } else {
        rest.after = id;
    }
    return rest;
}

static void tally_on(struct alerts *alerts, struct tally tally, uint32_t id)
{
    const struct gateway_context *context = alerts->context;
    struct alert_account *account = account_of(alerts, id);
    unsigned of_kind = 0;
    struct tally *sum = find_tally(account, &tally, &of_kind);
    if (!sum && of_kind >= TALLIES_PER_KIND) {
        tally = without_others(&tally, id);
        sum = find_tally(account, &tally, &of_kind);
    }
    if (sum) {
        sum->count = (uint32_t)earliest((int64_t)sum->count + tally.count, UINT32_MAX);
        /* A `lost` alert with a seq stands for one unbroken range, which a sum is not. */
        if (tally.kind == ALERT_LOST)
            sum->has_seq = false;
        return;
    }
    if (!alerts->tallying.size)
        alerts->tallies_due =
            context->now + earliest(TALLY_MS, context->options.loss_timeout_ms / 2);
    if (!account->tallies.size)
        buffer_add(&alerts->tallying, &id, sizeof id);
    buffer_add(&account->tallies, &tally, sizeof tally);
}

/* Whether a source could have used the number by now, even after a power cut. */
static bool is_within_reach(const struct alerts *alerts, uint32_t origin, uint32_t seq)
{
    const struct member *member = members_find(alerts->members, origin);
    return member && seq &&
           (int64_t)seq - sequence_of(alerts->sequences, member)->window.highest <= WINDOW_DEPTH;
}

void alerts_tally(struct alerts *alerts, struct tally tally)
{
    /* Damage to a header can make it say anything. */
    if (tally.kind == ALERT_REJECTED && tally.has_seq &&
        !is_within_reach(alerts, tally.origin, tally.seq))
        tally = (struct tally){tally.kind, NO_NODE, NO_NODE, tally.before, .count = tally.count};
    tally_on(alerts, tally, voucher_of(&tally));
}

/* ---- Raising ---- */

static uint32_t id_of(const struct entry_node *node)
{
    return node->name_size ? node->id : NO_NODE;
}

static struct tally tally_of(const struct entry *entry, enum alert_kind kind)
{
    return (struct tally){kind,
                          id_of(&entry->origin),
                          id_of(&entry->after),
                          id_of(&entry->before),
                          entry->seq,
                          entry->count ? entry->count : 1,
                          entry->flags & ENTRY_HAS_SEQ};
}

/* An alert draws on both budgets, and needs only one of them to last. */
static bool is_affordable(struct alerts *alerts, const struct entry *entry, uint32_t account)
{
    const struct gateway_context *context = alerts->context;
    uint32_t cost = 1 + (uint32_t)entry->data_size / BYTES_PER_TOKEN;
    bool shared = bucket_take(&alerts->budgets[entry->kind], context->now,
                              context->options.alert_rate, BURST_SECONDS, cost);
    bool own = bucket_take(&account_of(alerts, account)->budgets[entry->kind], context->now,
                           ACCOUNT_RATE, BURST_SECONDS, cost);
    return shared || own;
}

void alerts_raise_from(struct alerts *alerts, struct entry *entry, enum alert_kind kind,
                       uint32_t account)
{
    struct tally tally = tally_of(entry, kind);
    entry->type = ENTRY_ALERT;
    entry->kind = kind;
    entry->hops = 0;
    entry->count = tally.count;
    if (!journal_is_full(alerts->journal) && is_affordable(alerts, entry, account))
        log_alert(alerts, entry);
    else
        tally_on(alerts, tally, account);
}

void alerts_raise(struct alerts *alerts, struct entry *entry, enum alert_kind kind)
{
    struct tally tally = tally_of(entry, kind);
    alerts_raise_from(alerts, entry, kind, voucher_of(&tally));
}

void alerts_rejected(struct alerts *alerts, const struct zc_mark *hint)
{
    struct tally tally = {ALERT_REJECTED, NO_NODE, NO_NODE, GATEWAY_ID, .count = 1};
    if (hint && members_find(alerts->members, zc_mark_node(hint))) {
        tally.origin = zc_mark_node(hint);
        tally.seq = zc_mark_seq(hint);
        tally.has_seq = true;
        tally.hop = (uint8_t)zc_mark_hops(hint);
    }
    count_drop(alerts->context, DROP_REJECTED);
    alerts_tally(alerts, tally);
}

void alerts_overflow(struct alerts *alerts, const struct member *owner)
{
    count_drop(alerts->context, DROP_QUOTA);
    alerts_tally(alerts, (struct tally){ALERT_OVERFLOW, owner ? owner->id : NO_NODE, NO_NODE,
                                        GATEWAY_ID, .count = 1});
}

void alerts_unauthorized(struct alerts *alerts, const struct member *sender)
{
    count_drop(alerts->context, DROP_MALFORMED);
    alerts_tally(alerts,
                 (struct tally){ALERT_UNAUTHORIZED, sender->id, NO_NODE, NO_NODE, .count = 1});
}

void alerts_revoked(struct alerts *alerts, const struct member *sender)
{
    count_drop(alerts->context, DROP_REVOKED);
    alerts_tally(alerts, (struct tally){ALERT_REVOKED, sender->id, NO_NODE, NO_NODE, .count = 1});
}

/* ---- Logging tallies ---- */

/* This is left until the tally is logged, so that the records of earlier relays have come. */
static uint32_t find_sender(const struct alerts *alerts, const struct member *origin,
                            const struct tally *tally)
{
    return blame_sender(&(struct refusal_evidence){
        .origin = origin->id,
        .hops = tally->hop,
        .refuser = tally->before,
        .records = trail_records(trail_find(alerts->trails, origin, tally->seq)),
        .routes = routes_of(alerts->routes, origin),
    });
}

static void log_tally(struct alerts *alerts, const struct tally *tally)
{
    const struct member *origin = members_find(alerts->members, tally->origin);
    uint32_t after = tally->after;
    if (after == NO_NODE && origin && tally->has_seq && tally->before != NO_NODE)
        after = find_sender(alerts, origin, tally);
    /* What was refused unproven names nobody, unless what it says is borne out. */
    bool unproven = tally->kind == ALERT_REJECTED || tally->kind == ALERT_REPLAY;
    if (unproven && tally->has_seq && after == NO_NODE)
        origin = NULL;
    bool has_seq = tally->has_seq && origin;

    struct entry entry;
    journal_begin_entry(alerts->journal, &entry, ENTRY_ALERT, origin);
    entry.kind = tally->kind;
    entry.count = tally->count;
    entry.seq = has_seq ? tally->seq : 0;
    entry.flags = has_seq ? ENTRY_HAS_SEQ : 0;
    entry.after = members_name(alerts->members, after);
    entry.before = members_name(alerts->members, tally->before);
    log_alert(alerts, &entry);
}

void alerts_flush(struct alerts *alerts)
{
    const uint32_t *ids = (const uint32_t *)(const void *)alerts->tallying.bytes;
    for (size_t i = 0; i < alerts->tallying.size / sizeof *ids; i++) {
        struct buffer *kept = &account_of(alerts, ids[i])->tallies;
        const struct tally *tallies = (const struct tally *)(const void *)kept->bytes;
        for (size_t j = 0; j < kept->size / sizeof *tallies; j++)
            log_tally(alerts, &tallies[j]);
        buffer_free(kept);
    }
    alerts->tallying.size = 0;
}

int64_t alerts_tick(struct alerts *alerts)
{
    int64_t now = alerts->context->now;
    if (alerts->tallying.size && now >= alerts->tallies_due) {
        if (journal_is_full(alerts->journal))
            alerts->tallies_due = now + TALLY_MS;
        else
            alerts_flush(alerts);
    }
    return alerts->tallying.size ? alerts->tallies_due : NEVER;
}
