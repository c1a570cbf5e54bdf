#include "gateway/alerts.h"

#include "gateway/blame.h"

enum {
    TALLY_MS = 1000,
    BURST_SECONDS = 10,
    BYTES_PER_TOKEN = 128, /* an alert that keeps a long reading costs more */
};

static void log_alert(struct alerts *alerts, const struct entry *entry)
{
    alerts->context->counters.alerts[entry->kind] += entry->count;
    journal_add(alerts->journal, entry);
}

static uint32_t id_of(const struct entry_node *node)
{
    return node->name_size ? node->id : NO_NODE;
}

void alerts_raise(struct alerts *alerts, struct entry *entry, enum alert_kind kind)
{
    const struct gateway_context *context = alerts->context;
    entry->type = ENTRY_ALERT;
    entry->kind = kind;
    entry->hops = 0;
    if (entry->count == 0)
        entry->count = 1;

    uint32_t cost = 1 + (uint32_t)entry->data_size / BYTES_PER_TOKEN;
    if (!journal_is_full(alerts->journal) &&
        bucket_take(&alerts->budgets[kind], context->now, context->options.alert_rate,
                    BURST_SECONDS, cost))
        log_alert(alerts, entry);
    else
        alerts_tally(alerts, (struct tally){kind, id_of(&entry->origin), id_of(&entry->after),
                                            id_of(&entry->before), entry->seq, entry->count,
                                            entry->flags & ENTRY_HAS_SEQ});
}

/* ---- Adding to tallies ---- */

static struct tally *find_tally(struct alerts *alerts, const struct tally *like)
{
    for (unsigned i = 0; i < alerts->tally_count; i++) {
        struct tally *tally = &alerts->tallies[i];
        if (tally->kind == like->kind && tally->origin == like->origin &&
            tally->after == like->after && tally->before == like->before)
            return tally;
    }
    return NULL;
}

static void add_to(struct tally *sum, const struct tally *more)
{
    sum->count = (uint32_t)earliest((int64_t)sum->count + more->count, UINT32_MAX);
    /* A `lost` alert with a seq stands for one unbroken range, which a sum is not. */
    if (more->kind == ALERT_LOST)
        sum->has_seq = false;
    if (sum->hop != more->hop)
        sum->hop = 0;
}

void alerts_tally(struct alerts *alerts, struct tally tally)
{
    const struct gateway_context *context = alerts->context;
    struct tally *sum = find_tally(alerts, &tally);
    if (!sum && alerts->tally_count >= MAX_TALLIES) {
        tally = (struct tally){tally.kind, NO_NODE, NO_NODE, NO_NODE, 0, tally.count};
        sum = find_tally(alerts, &tally);
    }
    if (sum) {
        add_to(sum, &tally);
        return;
    }
    if (alerts->tally_count == 0)
        alerts->tallies_due =
            context->now + earliest(TALLY_MS, context->options.loss_timeout_ms / 2);
    alerts->tallies[alerts->tally_count++] = tally;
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

void alerts_overflow(struct alerts *alerts, const struct member *origin)
{
    count_drop(alerts->context, DROP_QUOTA);
    alerts_tally(alerts,
                 (struct tally){ALERT_OVERFLOW, origin->id, NO_NODE, GATEWAY_ID, .count = 1});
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

    struct entry entry;
    journal_begin_entry(alerts->journal, &entry, ENTRY_ALERT, origin);
    entry.kind = tally->kind;
    entry.count = tally->count;
    entry.seq = tally->has_seq ? tally->seq : 0;
    entry.flags = tally->has_seq ? ENTRY_HAS_SEQ : 0;
    entry.after = members_name(alerts->members, after);
    entry.before = members_name(alerts->members, tally->before);
    log_alert(alerts, &entry);
}

void alerts_flush(struct alerts *alerts)
{
    for (unsigned i = 0; i < alerts->tally_count; i++)
        log_tally(alerts, &alerts->tallies[i]);
    alerts->tally_count = 0;
}

int64_t alerts_tick(struct alerts *alerts)
{
    int64_t now = alerts->context->now;
    if (alerts->tally_count && now >= alerts->tallies_due) {
        if (journal_is_full(alerts->journal))
            alerts->tallies_due = now + TALLY_MS;
        else
            alerts_flush(alerts);
    }
    return alerts->tally_count ? alerts->tallies_due : NEVER;
}
