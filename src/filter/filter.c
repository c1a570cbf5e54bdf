#include "filter/filter.h"

#include "base/clock.h"
#include "core/bytes.h"
#include "filter/chained_label.h"
#include "filter/paper_label.h"

#include <arpa/inet.h>
#include <stdlib.h>

enum {
    NEWS_MS = 250,
    ALERT_INTERVAL_MS = 1000,
    ALERTS_PER_INTERVAL = 10, /* the rest are summed, so that a flood cannot fill the disk */
};

struct filter {
    struct filter_options options;
    struct paper_label paper;

    struct chained_label *chained; /* NULL in the paper profile */
    struct ledger *ledger;         /* NULL while it is out of reach */
    uint64_t known;                /* the log is read up to here */
    int64_t news_at;

    uint64_t frames;
    int64_t interval_at;
    unsigned told;
    struct filter_alert untold;
    uint8_t source[16], destination[16];
    size_t address_size;
};

static bool take_node(void *context, const struct ledger_node *node)
{
    bool speaks = !node->revoked && node->role != ROLE_GATEWAY;
    chained_label_set_node(context, node->id, speaks ? node->generation : 0);
    return true;
}

static bool take_entry(void *context, const struct entry *entry)
{
    if (entry->type == ENTRY_ENROLL && entry->role != ROLE_GATEWAY)
        chained_label_set_node(context, entry->origin.id, entry->generation);
    else if (entry->type == ENTRY_REVOKE)
        chained_label_set_node(context, entry->origin.id, 0);
    return true;
}

/* Learns of enrolments, revocations and key changes. A ledger that fails is opened anew. */
static bool read_ledger(struct filter *filter, struct error *error)
{
    bool fresh = !filter->ledger;
    if (fresh)
        filter->ledger = network_ledger(filter->options.network, error);
    if (!filter->ledger)
        return false;

    struct ledger_head head;
    bool read = ledger_head(filter->ledger, &head, error) &&
                (fresh ? ledger_nodes(filter->ledger, NULL, take_node, filter->chained, error)
                       : ledger_scan(filter->ledger, filter->known, head.size, take_entry,
                                     filter->chained, error));
    if (!read) {
        ledger_close(filter->ledger);
        filter->ledger = NULL;
        return false;
    }
    filter->known = head.size;
    chained_label_set_key(filter->chained, &head.key);
    return true;
}

static void follow_ledger(struct filter *filter)
{
    if (clock_ns(CLOCK_MONOTONIC_COARSE) < filter->news_at)
        return;
    struct error error;
    bool was_in_reach = filter->ledger != NULL;
    if (!read_ledger(filter, &error) && was_in_reach)
        say("%s; everything goes to the IDS until the ledger is back", error.text);
    filter->news_at = clock_ns(CLOCK_MONOTONIC_COARSE) + NEWS_MS * INT64_C(1000000);
}

struct filter *filter_open(const struct filter_options *options, struct error *error)
{
    const struct network *network = options->network;
    struct filter *filter = allocate(1, sizeof *filter);
    filter->options = *options;
    if (network->paper) {
        paper_label_init(&filter->paper, options->size,
                         options->random_bits ? network->master : NULL);
        return filter;
    }
    filter->chained = chained_label_new(network->master);
    if (read_ledger(filter, error))
        return filter;
    filter_close(filter);
    return NULL;
}

void filter_close(struct filter *filter)
{
    if (filter->ledger)
        ledger_close(filter->ledger);
    chained_label_free(filter->chained);
    zc_wipe(filter, sizeof *filter);
    free(filter);
}

static void tell(struct filter *filter)
{
    struct filter_alert *alert = &filter->untold;
    if (!alert->count)
        return;
    int family = filter->address_size == 4 ? AF_INET : AF_INET6;
    inet_ntop(family, filter->source, alert->source, sizeof alert->source);
    inet_ntop(family, filter->destination, alert->destination, sizeof alert->destination);
    filter->options.alert(filter->options.context, alert);
    alert->count = 0;
}

/* Intervals follow the capture's clock, which may jump either way. */
static void advance_interval(struct filter *filter, int64_t time_ms)
{
    if (llabs(time_ms - filter->interval_at) < ALERT_INTERVAL_MS)
        return;
    tell(filter);
    filter->interval_at = time_ms;
    filter->told = 0;
}

static void raise_alert(struct filter *filter, const struct captured_datagram *datagram,
                        int64_t time_ms)
{
    filter->untold.count++;
    filter->untold.packet = filter->frames;
    filter->untold.time_ms = time_ms;
    filter->address_size = datagram->address_size;
    memcpy(filter->source, datagram->source, datagram->address_size);
    memcpy(filter->destination, datagram->destination, datagram->address_size);
    if (filter->told < ALERTS_PER_INTERVAL) {
        filter->told++;
        tell(filter);
    }
}

static enum label_verdict judge(struct filter *filter, const struct captured_datagram *datagram,
                                int64_t time_ms)
{
    if (!ranges_hold_both_ends(filter->options.internal, datagram))
        return LABEL_NONE;
    if (!filter->chained)
        return paper_label_judge(&filter->paper, datagram);
    follow_ledger(filter);
    return filter->ledger ? chained_label_judge(filter->chained, datagram, time_ms) : LABEL_NONE;
}

static enum label_verdict sort(struct filter *filter, struct capture *capture,
                               const struct captured_frame *frame)
{
    filter->frames++;
    advance_interval(filter, frame->time_ms);

    struct captured_datagram datagram;
    enum label_verdict verdict = LABEL_NONE;
    if (datagram_find(&datagram, frame->link, frame->bytes, frame->size))
        verdict = judge(filter, &datagram, frame->time_ms);
    if (verdict == LABEL_NONE)
        capture_write(capture, frame->bytes);
    else if (verdict == LABEL_FALSE)
        raise_alert(filter, &datagram, frame->time_ms);
    return verdict;
}

struct filter_counts filter_run(struct filter *filter, struct capture *capture)
{
    struct filter_counts counts = {0};
    struct captured_frame frame;
    for (enum capture_step step; (step = capture_next(capture, &frame)) != CAPTURE_END;) {
        if (step == CAPTURE_FRAME)
            counts.packets[sort(filter, capture, &frame)]++;
        else
            advance_interval(filter, unix_ms());
    }
    tell(filter);
    return counts;
}
