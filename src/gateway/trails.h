/*
 * Gathering evidence. A *trail* holds the records and the packets that name one reading: one origin
 * and one sequence number.
 *
 * - The table is bounded. Whoever adds to it first clears out what trails_next_to_evict() names.
 * - Anyone with the network key can open trails. Those of the few numbers around each source's
 *   latest are *expected*, and give way last, so that a flood of others cannot push them out.
 * - Whenever records are dropped, that is noted, since blame goes by which ones are absent.
 * - A trail decides nothing. Its packets have passed the hop check, and nothing else.
 * - A relay's batch stays in the ledger for as long as a trail holds one of its records, so that a
 *   restart loses no record that was acknowledged.
 */
#ifndef ZIRCON_GATEWAY_TRAILS_H
#define ZIRCON_GATEWAY_TRAILS_H

#include "base/spares.h"
#include "gateway/evidence.h"
#include "gateway/journal.h"
#include "gateway/routes.h"
#include "gateway/sequence.h"

#include <sys/queue.h>

enum {
    MAX_TRAILS = LARGE_TABLE(131072),
    MAX_TRAIL_BYTES = 32 << 20,   /* of packets, records and batches together */
    TRAIL_SHARE = MAX_TRAILS / 4, /* one node's quota */
    RECORDS_PER_RELAY = 8,        /* in one trail */
    PACKETS_PER_TRAIL = 16,
};

TAILQ_HEAD(packet_queue, packet);

struct packet {
    const struct member *origin;
    struct zc_mark mark;
    struct zircon_address from;
    uint32_t size;
    const uint8_t *reading;
    int64_t arrived;
    bool search_failed,
        search_was_short; /* through on-demand relays; the second for want of budget */
    int64_t waits_from;   /* in a queue: when it arrived, or was last given more time */

    /* Who has it and waits for its proof: the gateway, or a relay that asks before it forwards. */
    struct packet_kind *kind;
    uint32_t holder;
    uint64_t ticket; /* by which the holder knows the packet */

    /* Set while it is in a trail. */
    struct trail *trail;
    struct packet *next;
    struct packet_queue *queue;
    TAILQ_ENTRY(packet) queued;
};

TAILQ_HEAD(trail_list, trail);

struct trail {
    struct trail *next; /* in its bucket */
    const struct member *origin;
    uint32_t seq;
    bool old, expected;
    uint32_t record_room;
    struct record_set records;
    struct packet *packets; /* oldest first */
    int64_t opened, due;
    TAILQ_ENTRY(trail) by_due, by_origin, by_surprise;
    struct record first_records[4];
};

struct trails {
    const struct gateway_context *context;
    struct members *members;
    const struct sequences *sequences;
    const struct routes *routes;
    struct journal *journal;

    struct member_slot slot;
    struct trail **buckets;
    struct trail_list young, old; /* each in the order of `due` */
    struct trail_list unexpected; /* oldest first */
    LIST_HEAD(, kept_batch) unstored;
    uint32_t count, packets, records;
    size_t bytes;
    int64_t evicted_at; /* when records last had to go before their time */
    uint64_t last_batch_key;
    struct spares spare_trails, spare_packets;
};

void trails_start(struct trails *trails);
void trails_stop(struct trails *trails);
/* Closes every trail. */
void trails_clear(struct trails *trails);

/* ---- Trails ---- */

struct trail *trail_find(const struct trails *trails, const struct member *origin, uint32_t seq);
/* Finds it, or begins it as a young trail that is due when its records should have come. */
struct trail *trail_open(struct trails *trails, const struct member *origin, uint32_t seq);
void trail_close(struct trails *trails, struct trail *trail);

/* Closes a trail in which no packet waits, if it has no records or its reading is delivered. */
void trail_close_if_done(struct trails *trails, struct trail *trail);

/* Makes it a young trail, with the time for its records again. */
void trail_prolong(struct trails *trails, struct trail *trail);

/* Makes it an old trail that is due at `due`, which is no earlier than for any other. */
void trail_postpone(struct trails *trails, struct trail *trail, int64_t due);

/* `trail` may be NULL, which has no records. */
const struct record_set *trail_records(const struct trail *trail);

/* The time of its latest record, or of its opening if that is later. */
int64_t trail_last_recorded(const struct trails *trails, const struct trail *trail);

bool trails_any_of(const struct trails *trails, const struct member *origin);

/*
 * Spends the origin's allowance for looking up `count` trails, which bounds the work that a jump in
 * its numbers can cause. Each new trail earns some back.
 */
bool trails_may_look_up(struct trails *trails, const struct member *origin, uint32_t count);

/* The trail that must go before `origin` gets more room, or NULL if there is room. */
struct trail *trails_next_to_evict(const struct trails *trails, const struct member *origin);
/* Closes that trail, and notes if records went with it. */
void trail_evict(struct trails *trails, struct trail *trail);
/*
 * Closes one whose time is up. Its records from after `fresh_after` may be of a packet that is
 * still on its way, and begin the trail anew.
 */
void trail_retire(struct trails *trails, struct trail *trail, int64_t fresh_after);
/* Notes that a trail's records are about to go, while its number may yet be missed. */
void trail_note_dropped(struct trails *trails, const struct trail *trail);
/* Notes that one relay's record of a reading was dropped. */
void trails_note_dropped(struct trails *trails, const struct member *origin, uint32_t seq,
                         uint32_t relay);

/* ---- Records ---- */

/*
 * True if the trail has grown. Past its quota a relay's oldest record gives way, so that forgeries
 * which it carried cannot shut out the real packet's record. That returns false, and so earns no
 * new try at a proof, which bounds the work.
 */
bool trail_add_record(struct trails *trails, struct trail *trail, const struct record *record);

/* Whether the relay has few enough records in trails to open one for this reading. */
bool trails_have_share(const struct trails *trails, const struct member *relay,
                       const struct member *origin, uint32_t seq);

/* A batch is kept until the caller has released it, and all of its records have left the trails. */
struct kept_batch *trails_keep_batch(struct trails *trails, const uint8_t *bytes, size_t size);
/* The same for one that the ledger already has under `key`. */
struct kept_batch *trails_keep_stored_batch(struct trails *trails, uint64_t key);
/* `batch` may be NULL. */
void trails_release_batch(struct trails *trails, struct kept_batch *batch);
/* Puts the new batches that are still kept into the journal. */
void trails_store_batches(struct trails *trails);

/* ---- Packets ---- */

/* Keeps a copy of the packet and its reading, at the end of `queue`. */
struct packet *trail_add_packet(struct trails *trails, struct trail *trail,
                                const struct packet *packet, struct packet_queue *queue);
void trail_remove_packet(struct trails *trails, struct packet *packet);
void packet_requeue(struct packet *packet, struct packet_queue *queue);

#endif
