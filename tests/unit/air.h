/* Puts the rig's nodes on radios: slow, small, lossy, or all on one medium. */
#ifndef ZIRCON_TESTS_AIR_H
#define ZIRCON_TESTS_AIR_H

#include "rig.h"

#include "base/random.h"

struct air_frame {
    int64_t due;
    struct parcel parcel;
};

struct air_settings {
    unsigned bit_rate; /* 0 takes no time */
    int64_t delay_ms;
    size_t mtu;   /* a longer frame is counted, and lost */
    int mtu_from; /* if set, the MTU holds only between this node and its next hop */
    double loss;
    bool cut;
    bool shared;      /* every node hears every frame */
    bool anonymous;   /* and cannot tell who sent it */
    int64_t again_ms; /* if set, each frame comes a second time, this much later */
};

/* The rig's tap takes no context, and a test program runs one rig at a time. */
static struct {
    struct air_settings is;
    uint64_t random;
    struct buffer frames;
    int64_t busy_until[STATIONS];
    unsigned packets[STATIONS], messages[STATIONS]; /* that each has sent */
    int64_t last_sent[STATIONS];
    unsigned too_long;
} air;

static inline void air_schedule(struct parcel parcel, int64_t due)
{
    if (random_unit(&air.random) < air.is.loss)
        return;
    if (air.is.anonymous)
        parcel.from = 0;
    buffer_add(&air.frames, &(struct air_frame){due, parcel}, sizeof(struct air_frame));
    if (air.is.again_ms)
        buffer_add(&air.frames, &(struct air_frame){due + air.is.again_ms, parcel},
                   sizeof(struct air_frame));
}

static inline bool air_limits(const struct rig *rig, const struct parcel *parcel)
{
    int near = air.is.mtu_from;
    int far = rig->stations[near].next;
    return air.is.mtu && (!near || (parcel->from == near && parcel->to == far) ||
                          (parcel->from == far && parcel->to == near));
}

static inline bool air_tap(struct rig *rig, struct parcel *parcel)
{
    int from = parcel->from;
    (is_packet(parcel) ? air.packets : air.messages)[from]++;
    air.last_sent[from] = rig->now;
    bool too_long = air_limits(rig, parcel) && parcel->size > air.is.mtu;
    air.too_long += too_long;
    if (too_long || air.is.cut)
        return false;

    if (air.busy_until[from] < rig->now)
        air.busy_until[from] = rig->now;
    if (air.is.bit_rate)
        air.busy_until[from] += (int64_t)parcel->size * 8000 / air.is.bit_rate;
    for (int to = GATEWAY; to < STATIONS; to++) {
        struct parcel heard = *parcel;
        heard.to = to;
        if (air.is.shared ? to != from : to == parcel->to)
            air_schedule(heard, air.busy_until[from] + air.is.delay_ms);
    }
    return false;
}

static inline void air_clear_counts(void)
{
    memset(air.packets, 0, sizeof air.packets);
    memset(air.messages, 0, sizeof air.messages);
    air.too_long = 0;
}

/* Every node starts again, on the air, with the options that the test has given it. */
static inline void air_start(struct rig *rig, struct air_settings settings)
{
    buffer_free(&air.frames);
    memset(&air, 0, sizeof air);
    air.is = settings;
    rig->tap = air_tap;
    for (int id = STATIONS - 1; id >= S1; id--)
        rig_restart(rig, id);
}

static inline void air_stop(struct rig *rig)
{
    buffer_free(&air.frames);
    rig_free(rig);
}

static inline void air_deliver(struct rig *rig)
{
    struct air_frame *frames = (struct air_frame *)(void *)air.frames.bytes;
    size_t kept = 0;
    for (size_t i = 0; i < air.frames.size / sizeof *frames; i++) {
        if (frames[i].due <= rig->now)
            (void)rig_hand(rig, frames[i].parcel);
        else if (kept++ != i)
            frames[kept - 1] = frames[i];
    }
    air.frames.size = kept * sizeof *frames;
}

static inline void air_run(struct rig *rig, int64_t ms)
{
    for (int64_t end = rig->now + ms; rig->now < end;) {
        air_deliver(rig);
        rig_run(rig, air.is.cut ? 100 : air.is.bit_rate || air.is.delay_ms ? 10 : 2);
    }
}

#endif
