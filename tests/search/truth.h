/* What really happened in a scenario, kept apart from anything that the gateway concludes. */
#ifndef ZIRCON_SEARCH_TRUTH_H
#define ZIRCON_SEARCH_TRUTH_H

#include "network.h"

enum {
    READING_SIZE = 8,
    MAX_READINGS = 2048,
    MAX_PASSAGES = 32,
    NUMBER_SLOTS = 1 << 15,
};

/* What every source sends when it detaches its watermark. */
#define COMMON_READING "smoke=1"

/* A set of nodes, with a bit for each id. */
typedef uint16_t node_set;

static inline node_set only(uint32_t id)
{
    return id < NODES ? (node_set)(1U << id) : 0;
}

/* A relay stamped a reading. */
struct true_passage {
    uint8_t relay, hop;
    int64_t at;
};

/* A reading that a source really sent. */
struct true_reading {
    uint8_t origin;
    uint32_t generation, boot;
    struct zircon_stamp stamp;
    uint8_t bytes[READING_SIZE];
    uint8_t as_sent[READING_SIZE];   /* encrypted, if its source does that */
    struct true_reading *earlier;    /* with the same origin and number, of a former generation */
    const struct model_parcel *mark; /* the message with its watermark, if that is detached */
    bool arrived;                    /* at the gateway, untouched */
    bool excused;   /* a mishap that is no attack may have kept it from its verdict */
    bool delivered; /* it is in the log */
    bool overtaken; /* it was delivered after a reading of a later boot */
    bool alerted;   /* the log has an alert about its number */
    node_set way;   /* the relays that it passed, untouched */
    unsigned passage_count;
    struct true_passage passages[MAX_PASSAGES];
};

/* All the packets that bore one origin and number, real or not. */
struct true_number {
    uint32_t origin, seq;
    struct true_reading *reading; /* of the latest generation that used it, if any did */
    node_set died[NODES];         /* died[a] has b: on the link from a to b, or at a if b is a */
    node_set entered;             /* where the adversary put one in, other than on its own route */
    node_set had_old_step;        /* those of `had` that made the step of release 1 */
    node_set had;                 /* the relays that took one */
    node_set handed;              /* where it put one in at all */
    uint32_t forgeries;
    uint32_t delivered_generation;
    bool reached_gateway;
    bool alerted, alerted_by_faulty; /* the second: as lost, on the faulty node's word */
};

struct truth {
    struct model_network *network;
    uint8_t faulty;
    bool captured; /* else the link from `faulty` to its next hop is what is faulty */

    node_set reaches[NODES];  /* what lies downstream of a node, or once did; and the node */
    node_set diverted[NODES]; /* for an origin: where the adversary has put its readings in */
    node_set forgetful;       /* relays that lost records: to a crash, a full queue or a key */
    node_set replaced;        /* nodes that were enrolled anew */
    node_set refused;         /* nodes that got a datagram which they had reason to refuse */
    node_set refused_origins; /* whose packets those were made from */
    bool withheld;            /* the adversary has kept a management message from its way */
    node_set proven;          /* sources that have had a reading proven */
    node_set drawn_away;      /* origins whose way back a packet from beside the route has bent */
    node_set rerouted;        /* nodes that changed their next hop */
    node_set overflowed;      /* relays whose share at the gateway filled with what they carried */
    int64_t wrapped_at;      /* the end of an outage that took the relays' clock once round, or 0 */
    uint32_t carried[NODES]; /* packets */
    bool gateway_crashed;
    bool claimed_last_hop; /* the adversary has invented a record of hop 63 */
    bool replayed;         /* a relay has reported a replay */
    bool clock_stepped, disk_stalled;
    uint32_t flood;             /* packets and records that the adversary has made up */
    uint32_t boots[NODES];      /* counted here, across enrolments */
    int64_t news_at[NODES];     /* when the gateway last got something of a node's that was new */
    uint32_t last_epoch[NODES]; /* for a revoked node, the last key that it may have; else 0 */
    uint32_t door_closed_epoch; /* the first key made since there was a one-way source, or 0 */
    uint32_t delivered_boot[NODES]; /* the latest of which a reading was delivered */
    uint32_t summed_losses[NODES];

    unsigned reading_count, number_count;
    struct true_reading readings[MAX_READINGS];
    struct true_number numbers[NUMBER_SLOTS / 2];
    uint16_t slots[NUMBER_SLOTS];   /* a hash table of indexes into `numbers`, from 1 */
    uint8_t heard[MAX_PARCELS / 8]; /* a bit for each original message that the gateway has had */
};

void truth_start(struct truth *truth, struct model_network *network);

struct true_number *truth_number(struct truth *truth, uint32_t origin, uint32_t seq);
struct true_number *truth_number_of(struct truth *truth, const struct model_parcel *packet);
/* NULL if it was never sent. */
struct true_reading *truth_reading(struct truth *truth, uint32_t origin, uint32_t generation,
                                   uint32_t seq);

/* The reading that `origin` is about to send, with its bytes; NULL if there is no room. */
struct true_reading *truth_new_reading(struct truth *truth, uint8_t origin, bool common);

void truth_note_route(struct truth *truth, unsigned id, uint8_t next);
void truth_note_death(struct truth *truth, const struct model_parcel *packet);
void truth_note_handled(struct truth *truth, const struct model_parcel *parcel,
                        enum zircon_status status);
/* The adversary sends this packet. */
void truth_note_injection(struct truth *truth, const struct model_parcel *packet);
void truth_note_restart(struct truth *truth, unsigned id);
void truth_note_gateway_restart(struct truth *truth, bool clean);
/* Before a node is revoked or enrolled anew. */
void truth_note_retirement(struct truth *truth, unsigned id);

static inline bool truth_is_honest(const struct truth *truth, uint32_t id)
{
    return !truth->captured || id != truth->faulty;
}

#endif
