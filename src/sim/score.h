/*
 * Holds the gateway's verdicts against the truth. A reading is scored as it comes. Alerts are kept,
 * and scored at the end, when the fate of every packet is known.
 *
 * The score never changes what a node or the gateway does.
 */
#ifndef ZIRCON_SIM_SCORE_H
#define ZIRCON_SIM_SCORE_H

#include "ledger/entry.h"
#include "sim/truth.h"

/* What the gateway said. An end of the stretch that it did not name is NONE. */
struct told_alert {
    enum alert_kind kind;
    uint32_t after, before;
    uint32_t count;
    uint32_t origin, seq; /* 0 if it named none */
    int64_t time;
};

enum mistake_kind {
    FALSE_ACCEPT,
    WRONG_PATH,
    FALSE_ALARM,
    MISPLACED,
};

/* One wrong verdict. For a reading, only the alert's origin, number and time are set. */
struct mistake {
    enum mistake_kind kind;
    struct told_alert alert;
    uint32_t count;    /* of the alert's datagrams that it is wrong about */
    uint32_t packet;   /* that it named, or NONE */
    uint32_t incident; /* that it misplaced, or NONE */
    uint32_t path;     /* that a reading was said to have come by, among the truth's routes */
};

/* How the gateway did against one fault. Each figure counts incidents. */
struct fault_score {
    uint64_t acted;
    uint64_t succeeded; /* it was believed, or learnt what it was after */
    uint64_t detected;  /* an alert told of it */
    uint64_t placed;    /* ... and blamed a stretch that contains it */
    uint64_t misplaced; /* an alert blamed a stretch that does not */
    uint64_t to_one_link;
    uint64_t links_blamed; /* summed over those placed */
};

struct node_score {
    uint32_t delivered;
    int64_t delivered_at; /* the latest */
};

struct score {
    const struct plan *plan;
    struct truth *truth;

    uint64_t delivered, false_accepts, wrong_paths, false_alarms, key_changes;
    uint64_t short_paths; /* wrong only in that they leave relays out */
    uint64_t alerts[ALERT_KINDS];
    struct buffer told;         /* struct told_alert, in order */
    struct buffer mistakes;     /* struct mistake */
    bool *packet_delivered;     /* one for each packet */
    struct node_score *nodes;   /* one for each node */
    struct fault_score *faults; /* one for each fault and mishap; filled in by score_finish() */
    struct incident_score *incidents; /* during score_finish() */
};

void score_start(struct score *score, const struct plan *plan, struct truth *truth);
void score_free(struct score *score);

void score_entry(struct score *score, const struct entry *entry, int64_t now);
/* Call it once, after the last entry. */
void score_finish(struct score *score);

#endif
