/*
 * A network in one process, on a clock that the test moves:
 *
 *     S1, S2 -> R1 -> R2 -> R3 -> GATEWAY        and SPARE, a relay that leads to R3
 */
#ifndef ZIRCON_TESTS_RIG_H
#define ZIRCON_TESTS_RIG_H

#include "core/watermark.h"
#include "gateway/gateway.h"
#include "node/node.h"
#include "zircon/mesh.h"

#include <setjmp.h>
#include <stdarg.h>

#pragma push_macro("fail")
#undef fail
#include <cmocka.h>
#undef fail
#pragma pop_macro("fail")

enum {
    GATEWAY,
    S1,
    R1,
    R2,
    R3,
    S2,
    SPARE,
    STATIONS,
    SETTLE_MS = 12000, /* time enough for every verdict */
};

struct rig;

struct parcel {
    int from, to;
    size_t size;
    uint8_t bytes[ZIRCON_MAX_DATAGRAM + 64];
};

struct station {
    struct rig *rig;
    struct node *node;
    struct node_options options;
    struct zircon_mesh *mesh; /* optional: chooses in place of `next` */
    int id, next;
    uint32_t generation;
    uint8_t identity[ZIRCON_IDENTITY_SIZE];
    uint8_t state[2][ZIRCON_STATE_SIZE];
    bool powerless;                       /* its writes go nowhere */
    uint32_t answers[ZIRCON_REVOKED + 1]; /* by outcome */
};

struct rig {
    struct gateway_options options;
    struct gateway *gateway;
    struct station stations[STATIONS];
    int64_t now;
    int64_t clock_step_ms; /* how far the gateway's wall clock has stepped */
    struct buffer parcels;
    struct entry_list log;
    bool disk_full;

    /* Optional: a real ledger, which rig_restart_gateway() needs. */
    struct ledger *ledger;
    char directory[64];

    /* Sees each datagram before it arrives, and may change it. False drops it. */
    bool (*tap)(struct rig *rig, struct parcel *parcel);
    struct parcel kept; /* for the tap */
    int victim, mode;   /* likewise */
};

/* `options` may be NULL. The relays have said hello by the time that it returns. */
struct rig *rig_new(const struct gateway_options *options, bool with_ledger);
/* The same, where bit n of `on_demand` makes relay n one that sends records only on demand. */
struct rig *rig_new_on_demand(const struct gateway_options *options, bool with_ledger,
                              unsigned on_demand);
void rig_free(struct rig *rig);

/* As an operator's commands do. */
void rig_enroll(struct rig *rig, int id, uint8_t traits);
void rig_revoke(struct rig *rig, int id);
void rig_want_epoch(struct rig *rig, uint32_t epoch);

/* Each is a crash, unless `clean`. */
void rig_restart(struct rig *rig, int id);
void rig_restart_gateway(struct rig *rig, bool clean);

void rig_step_clock(struct rig *rig, int64_t ms);
void rig_run(struct rig *rig, int64_t ms);
void rig_inject(struct rig *rig, const struct parcel *parcel);
/* Hands a parcel straight to a node. */
enum zircon_status rig_hand(struct rig *rig, struct parcel parcel);

uint32_t rig_unix_time(const struct rig *rig);
struct zircon_stamp rig_send(struct rig *rig, int id, const char *text, uint8_t flags);
/* Sends, but returns the last datagram instead of letting it go. */
struct parcel rig_stamp(struct rig *rig, int id, const char *text, uint8_t flags);
/* Sends `count` readings, and lets them arrive. */
void rig_warm(struct rig *rig, int id, unsigned count);

bool is_packet(const struct parcel *parcel);

/* With the network key, as a captured node has it. */
struct zc_mark rig_open(struct rig *rig, int captured, const struct parcel *parcel);
void rig_close(struct rig *rig, int captured, struct parcel *parcel, const struct zc_mark *mark);

unsigned rig_readings(const struct rig *rig);
/* The sum of the counts of the alerts of a kind; ALERT_KINDS for all. */
unsigned rig_alerts(const struct rig *rig, enum alert_kind kind);
/* Each fails the test unless there is exactly one. */
struct entry rig_reading(const struct rig *rig, int origin, uint32_t seq);
struct entry rig_alert(const struct rig *rig, enum alert_kind kind);

void assert_path(const struct entry *entry, unsigned hops, const int *relays);
void assert_data(const struct entry *entry, const char *text);

#define assert_stretch(entry, from, to)                                                            \
    do {                                                                                           \
        assert_true((entry).after.name_size && (entry).before.name_size);                          \
        assert_int_equal((entry).after.id, from);                                                  \
        assert_int_equal((entry).before.id, to);                                                   \
    } while (0)

#endif
