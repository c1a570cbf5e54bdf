/* The gateway's state, and what its files offer one another. */
#ifndef ZIRCON_GATEWAY_INTERNAL_H
#define ZIRCON_GATEWAY_INTERNAL_H

#include "core/message.h"
#include "gateway/trails.h"

enum {
    MAX_TALLIES = 64,
    CLOCK_SLACK_MS = 1000, /* by which gateways' clocks may differ */
};

struct loaded_keys {
    struct zircon_keys keys;
    struct zircon_nettle_key memory[2];
};

struct keyring {
    struct zircon_cipher master;
    struct zircon_nettle_key master_key;
    struct loaded_keys base;
    struct loaded_keys epochs[3]; /* the one before, the one in force, and the next */
    struct seal *seals;           /* a cache */
};

/* Handing out the key in force. */
struct rollout {
    unsigned round;
    uint32_t next; /* member */
    int64_t due;
    bool anyone_behind, complete;
};

/* Alerts of one kind and place, summed. */
struct tally {
    enum alert_kind kind;
    uint32_t origin, after, before; /* ids; NO_NODE where there is none */
    uint32_t seq, count;
    bool has_seq;
    uint8_t hop; /* without `after`: how many relays the packet said it had passed */
};

#define NO_NODE UINT32_MAX

/* A batch, and what to send once it is stored. */
struct work {
    struct ledger_batch batch;
    struct buffer replies;
    struct buffer parked; /* datagrams that name a node which the news may bring */
};

/* Saving the pages. */
struct sweep {
    bool enabled, running, urgent, finishing;
    uint32_t next;     /* page */
    uint64_t from;     /* the size of the log when it began */
    uint64_t snapshot; /* the same, for the last that ended */
    int64_t ended_at;
    bool any_dirty;
};

struct gateway {
    struct gateway_options options;
    struct gateway_counters counters;
    int64_t now, clock_offset;

    struct page *pages[MAX_PAGES];
    int64_t silent_at; /* no member falls silent before this */
    bool has_one_way;

    struct key_schedule key;
    struct keyring keyring;
    struct rollout rollout;
    uint32_t messages;
    int64_t nudge_at;

    struct trails trails;
    struct packet_queue fresh, overdue, doubted; /* by what they wait for; see packets.c */
    struct detached *detached;
    struct paper *paper;     /* NULL in the chained profile */
    struct memory *memories; /* of recent deliveries */
    struct bucket searches;  /* in the ledger */

    struct gap_list gaps;
    struct buffer polled; /* ids */
    int64_t poll_at;

    struct bucket alert_budgets[ALERT_KINDS];
    struct tally tallies[MAX_TALLIES + ALERT_KINDS];
    unsigned tally_count;
    int64_t tallies_due;

    struct work open, taken;
    struct buffer prompt_replies;
    uint64_t known; /* the size of the log, as last seen */
    bool wants_news;
    bool confirming; /* the open batch answers a reading */
    struct sweep sweep;
};

static inline int64_t earliest(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t unix_now(const struct gateway *gateway)
{
    return gateway->now + gateway->clock_offset;
}

static inline void count_drop(struct gateway *gateway, enum gateway_drop cause)
{
    gateway->counters.drops[cause]++;
}

/* Whether the ledger is so far behind that nothing more may be added for it. */
bool gateway_is_backlogged(const struct gateway *gateway);

/* A datagram as it came. */
struct datagram {
    const uint8_t *bytes;
    size_t size;
    const struct zircon_address *from;
    bool parked; /* it has waited for news once */
};

/* Keeps a datagram until the news is in. False if it has had its turn, or there is no room. */
bool gateway_park(struct gateway *gateway, const struct datagram *datagram);

/* ---- members.c ---- */

static inline struct member *member_find(const struct gateway *gateway, uint32_t id)
{
    struct page *page = id <= ZC_MAX_NODE ? gateway->pages[id / PAGE_MEMBERS] : NULL;
    struct member *member = page ? &page->members[id % PAGE_MEMBERS] : NULL;
    return member && member->id ? member : NULL;
}

/* Its page needs saving. */
static inline void member_changed(struct gateway *gateway, const struct member *member)
{
    gateway->pages[member->id / PAGE_MEMBERS]->dirty = gateway->sweep.any_dirty = true;
}

/* Adds a member, or starts it anew if the generation is later. */
void member_enroll(struct gateway *gateway, const struct ledger_node *node);
void members_free(struct gateway *gateway);

/* Whether the wall clock has been set back past the member's latest reading. */
static inline bool member_is_ahead(const struct gateway *gateway, const struct member *member)
{
    return member->reading_ms > unix_now(gateway) + CLOCK_SLACK_MS;
}

/* Makes the entry's path the origin's latest known route. */
void member_learn_route(struct gateway *gateway, struct member *origin, const struct entry *entry);
/* Notes a delivered reading: for the origin's health, and for the next `silent` alert. */
void member_count_reading(struct gateway *gateway, struct member *origin,
                          const struct entry *entry);
void member_expect_reading(struct gateway *gateway, const struct member *origin);
int64_t members_tick(struct gateway *gateway);

/* ---- keyring.c: keys are derived when first needed ---- */

void keyring_start(struct gateway *gateway);
void keyring_stop(struct gateway *gateway);
void keyring_load_epochs(struct gateway *gateway);
void keyring_network_key(const struct gateway *gateway, uint32_t epoch, uint8_t key[ZC_KEY_SIZE]);
void keyring_load_network(const struct gateway *gateway, uint32_t epoch, struct loaded_keys *keys);
/* NULL unless the epoch is within one of that in force. */
const struct zircon_keys *keyring_epoch(const struct gateway *gateway, uint32_t epoch);
const struct zircon_mac *keyring_tag(const struct gateway *gateway, struct member *member);
/* NULL for a node that is not a relay. */
struct carrier *keyring_carrier(const struct gateway *gateway, uint32_t id);
/* Good until the next call. */
const struct zircon_keys *keyring_seal(struct gateway *gateway, const struct member *member);
void keyring_forget(struct member *member);

/* ---- rotation.c ---- */

/* Takes up a schedule that has changed, whoever changed it. */
void rotation_adopt(struct gateway *gateway, const struct key_schedule *key);
/* Asks for as many changes as shut out a node that holds the key in force. */
void rotation_exclude(struct gateway *gateway);
void rotation_note_epoch(struct gateway *gateway, struct member *member, uint32_t epoch);
/* Sends the key to a member that was just heard, if it lacks it and was not sent it lately. */
void rotation_offer(struct gateway *gateway, struct member *member,
                    const struct zircon_address *to);
int64_t rotation_tick(struct gateway *gateway);

/* ---- messages.c ---- */

/* An authentic message from a node. */
struct message {
    const struct datagram *datagram;
    struct member *sender;
    uint32_t boot;
    const uint8_t *body;
    size_t size;
};

/* False if the datagram has no valid label. */
bool message_receive(struct gateway *gateway, const struct datagram *datagram);
void rotation_take_hello(struct gateway *gateway, const struct message *message);

/* Seals and sends the body at datagram + ZC_BODY_AT. */
void message_send(struct gateway *gateway, const struct member *member,
                  const struct zircon_address *to, enum zc_type type, uint8_t *datagram,
                  size_t body_size);
/* Tells a neighbour that its key may be outdated; not too often. */
void message_nudge(struct gateway *gateway, const struct zircon_address *to);

/* ---- replies.c ---- */

/* One range of a ZC_ACK or ZC_CONFIRM, or one ticket of a ZC_RESPONSE. */
struct reply {
    uint32_t node, generation;
    uint32_t boot;
    struct zircon_address to;
    uint8_t type;
    uint8_t value; /* the outcome, the answer, or for a ZC_ACK whether to poll */
    uint32_t first, count;
};

/* To gateway->open.replies, or to gateway->prompt_replies if it promises nothing about the disk. */
void reply_add(struct buffer *replies, const struct member *member, struct reply reply);
void replies_send(struct gateway *gateway, struct buffer *replies);

/* ---- alerts.c ---- */

/* Begins an entry about `origin`, which may be NULL, at the present time. */
void entry_begin(const struct gateway *gateway, struct entry *entry, enum entry_type type,
                 const struct member *origin);
/* Logs an alert by itself while its kind's budget lasts, and as part of a sum after that. */
void alert_raise(struct gateway *gateway, struct entry *entry, enum alert_kind kind);
/* Always sums: for what anyone can cause. */
void alert_tally(struct gateway *gateway, struct tally tally);
/* A tally of one datagram that failed its check here. `hint` is its watermark's claim, or NULL. */
void alert_rejected(struct gateway *gateway, const struct zc_mark *hint);
void alert_overflow(struct gateway *gateway, const struct member *origin);
void alerts_flush(struct gateway *gateway);
int64_t alerts_tick(struct gateway *gateway);

/* ---- delivery.c ---- */

/* How a reading came. */
struct arrival {
    const struct zircon_address *from;
    unsigned flags; /* of its header */
    int64_t at;
};

enum fate {
    FATE_DELIVERED,
    FATE_REFUSED, /* with its alert */
    FATE_COPY,
    FATE_REPLAY, /* the caller says where */
};

void delivery_start(struct gateway *gateway);
void delivery_stop(struct gateway *gateway);

/* Starts loading into the processor's cache what delivering this reading will touch. */
void delivery_prefetch(const struct gateway *gateway, const struct member *origin, uint32_t seq);
/* Begins the entry for a reading. The caller adds the seq, time, data and path. */
void delivery_begin(const struct gateway *gateway, struct entry *entry, const struct member *origin,
                    const struct arrival *arrival);
/* Decides on a reading whose origin and path are proven, logs it, and answers the source. */
enum fate delivery_decide(struct gateway *gateway, struct member *origin, struct entry *entry,
                          const struct arrival *arrival);
/*
 * Whether an unproven reading repeats a delivered one, and so needs no verdict; it is then counted
 * and answered. Before its `last_chance`, one that may be a replay is left to be proven.
 */
bool delivery_drop_copy(struct gateway *gateway, struct member *origin, const struct entry *entry,
                        const struct arrival *arrival, bool last_chance);
/* The low bits of the time at which a repeated reading first came; failing that, of now. */
uint32_t delivery_first_came(const struct gateway *gateway, const struct entry *entry);
/* Takes up a reading that is in the log already. */
void delivery_apply(struct gateway *gateway, struct member *origin, const struct entry *entry);

/* ---- losses.c ---- */

/* Marks a number in the window, and watches those it skips. Returns whether it is late. */
bool losses_mark(struct gateway *gateway, struct member *origin, const struct entry *entry,
                 bool report);
/* The next missing number from `from` on that marking `seq` would push out of the window, or 0. */
uint32_t losses_next_endangered(const struct member *origin, uint32_t seq, uint32_t from);
void losses_add_pardon(struct member *origin, struct pardon pardon);
/* These numbers have had their alert. False if that was known. */
bool losses_pardon(struct member *origin, uint32_t first, uint32_t last);
/* The same for a packet that did not verify, until a reading shows its number to be still ahead. */
void losses_pardon_unproven(struct member *origin, uint32_t seq);
void losses_apply(struct member *origin, const struct entry *entry);
/* Reports a number that is known to have been sent, unless it has come or been reported. */
void losses_report(struct gateway *gateway, struct member *origin, uint32_t seq,
                   const struct member *after, const struct member *before);
/* Watches the holes of a restored window. */
void losses_resume(struct gateway *gateway, struct member *origin);
void losses_forget(struct gateway *gateway, struct member *origin);
int64_t losses_tick(struct gateway *gateway);

/* Spends the origin's allowance for looking up `count` trails. Each new trail earns some back. */
static inline bool losses_may_look(struct member *origin, uint32_t count)
{
    if (count > MAX_TRAILS - origin->lookups_owed)
        return false;
    origin->lookups_owed += count;
    return true;
}

/* ---- chain.c ---- */

/* The relays that stamped a packet, in order, each with its record if that has come. */
struct path {
    unsigned hops;
    uint32_t relays[ZIRCON_MAX_RELAYS];
    const struct record *records[ZIRCON_MAX_RELAYS];
};

/* Each is true only if the whole chain verifies. `trail` may be NULL. */
bool chain_follow_records(struct gateway *gateway, struct member *origin, const struct trail *trail,
                          const struct packet *packet, struct path *path);
bool chain_follow_routes(struct gateway *gateway, struct member *origin, const struct trail *trail,
                         const struct packet *packet, struct path *path);

/* ---- blame.c ---- */

/* A NULL `before` is the gateway. */
struct stretch {
    const struct member *after, *before;
};

/* Where a packet that cannot be verified went wrong; true if it is known to be forged. */
bool blame_packet(struct gateway *gateway, const struct packet *packet, struct stretch *stretch);
/* Where a replay came in, going by which relays of its path recorded it again. */
struct stretch blame_replay(const struct gateway *gateway, const struct member *origin,
                            const struct path *path, uint32_t first_came);
/* In place of `from`: for a source that has had no reading delivered, and when it is unknown. */
#define FROM_THE_START (INT64_MIN + 1)
#define AT_ANY_TIME    INT64_MIN

/* Where a packet was lost that was under way between two times. `trail` may be NULL. */
struct stretch blame_loss(const struct gateway *gateway, const struct member *origin,
                          const struct trail *trail, int64_t from, int64_t to);
/* Who sent `before` a packet that had passed `hop` relays; else the origin, or NULL. */
const struct member *blame_sender(const struct gateway *gateway, const struct member *origin,
                                  uint32_t seq, unsigned hop, const struct member *before);

/* ---- packets.c ---- */

void packet_receive(struct gateway *gateway, const struct datagram *datagram);
void packet_take_question(struct gateway *gateway, const struct message *message);
/* The trail has a new record. It may be closed afterwards. */
void packets_retry(struct gateway *gateway, struct trail *trail);
/* Judges the oldest trails early until there is room for one more record or packet. */
void packets_make_room(struct gateway *gateway, const struct member *origin);
void packets_finish(struct gateway *gateway);
int64_t packets_tick(struct gateway *gateway);

/* ---- records.c ---- */

void records_receive(struct gateway *gateway, const struct message *message);
/* Takes up a report from the ledger: this gateway's own, or another's. */
void records_apply(struct gateway *gateway, const struct blob *blob, bool own);
/* Asks the relays on the origin's route for their records up to now, unless those come anyway. */
void records_poll(struct gateway *gateway, const struct member *origin);
int64_t records_tick(struct gateway *gateway);

/* ---- detached.c ---- */

void detached_start(struct gateway *gateway);
void detached_stop(struct gateway *gateway);
void detached_take_mark(struct gateway *gateway, const struct message *message);
/* A datagram that failed its check: a bare reading if its watermark comes, and else rejected. */
void detached_take_bare(struct gateway *gateway, const struct datagram *datagram,
                        const struct zc_mark *hint);
void detached_finish(struct gateway *gateway);
int64_t detached_tick(struct gateway *gateway);

/* ---- pages.c ---- */

/* When the next pages should be saved. */
int64_t pages_due(const struct gateway *gateway);
void pages_store(struct gateway *gateway);
bool pages_load(struct gateway *gateway, struct ledger *ledger, struct error *error);

#endif
