/* What the tests of on-demand relays share: a tap that loses readings, and counts messages. */
#ifndef ZIRCON_UNIT_ON_DEMAND_RIG_H
#define ZIRCON_UNIT_ON_DEMAND_RIG_H

#include "rig.h"

#include "core/bytes.h"
#include "core/relay.h"

enum {
    ALL_ON_DEMAND = 1 << R1 | 1 << R2 | 1 << R3 | 1 << SPARE,
    PAUSE_MS = 10000, /* between readings */
};

static const int line[] = {R1, R2, R3};
/* Link n runs from ends[n] to ends[n + 1]. */
static const int ends[] = {S1, R1, R2, R3, GATEWAY};

static struct {
    unsigned messages; /* frames that are no packets */
    int lose_from;     /* the station whose packets are lost, or GATEWAY for none */
    bool way_back_cut;
} tapped;

static inline bool count_and_lose(struct rig *rig, struct parcel *parcel)
{
    bool is_up = parcel->from != GATEWAY && parcel->to == rig->stations[parcel->from].next;
    tapped.messages += !is_packet(parcel);
    if (!is_up)
        return !tapped.way_back_cut;
    return !is_packet(parcel) || parcel->from != tapped.lose_from;
}

static inline void send_readings(struct rig *rig, unsigned count)
{
    while (count--) {
        (void)rig_send(rig, S1, "21.5", 0);
        rig_run(rig, PAUSE_MS);
    }
}

static inline void lose_readings(struct rig *rig, int from, unsigned count)
{
    tapped.lose_from = from;
    send_readings(rig, count);
    tapped.lose_from = GATEWAY;
}

/* A network in which S1 has had two readings delivered, and the count of messages is at 0. */
static inline struct rig *steady_rig(const struct gateway_options *options, bool with_ledger,
                                     unsigned on_demand)
{
    struct rig *rig = rig_new_on_demand(options, with_ledger, on_demand);
    memset(&tapped, 0, sizeof tapped);
    rig->tap = count_and_lose;
    send_readings(rig, 2);
    assert_int_equal(rig_readings(rig), 2);
    tapped.messages = 0;
    return rig;
}

/* The one `lost` alert that covers this number of S1's. */
static inline struct entry loss_of(const struct rig *rig, uint32_t seq)
{
    unsigned count = 0;
    struct entry found = {0};
    struct entry entry;
    for (size_t at = 0; entry_list_next(&rig->log, &at, &entry);) {
        if (entry.type == ENTRY_ALERT && entry.kind == ALERT_LOST && entry.origin.id == S1 &&
            seq - entry.seq < entry.count) {
            found = entry;
            count++;
        }
    }
    assert_int_equal(count, 1);
    return found;
}

static inline void assert_lost_between(const struct rig *rig, uint32_t seq, int after, int before)
{
    struct entry loss = loss_of(rig, seq);
    assert_stretch(loss, after, before);
}

static inline void assert_came_by_line(const struct rig *rig, uint32_t seq)
{
    struct entry reading = rig_reading(rig, S1, seq);
    assert_path(&reading, 3, line);
}

#endif
