/* Every layout and constant of wire format 1. docs/protocol.md says the same in prose. */
#ifndef ZIRCON_CORE_WIRE_H
#define ZIRCON_CORE_WIRE_H

#include "zircon/zircon.h"

#define ZC_MAX_NODE  UINT32_C(0xFFFFF)
#define ZC_SEQ_BLOCK UINT32_C(1024) /* numbers reserved by one write; a restart begins a block */

enum {
    ZC_VERSION = 1,
    ZC_KEY_SIZE = 16,
    ZC_BLOCK = 16
};

/* The watermark: header, tag, check, clear byte. Management messages end in one too. */
enum {
    ZC_HEADER_NODE_AT = 0,  /* 20 bits ... */
    ZC_HEADER_FLAGS_AT = 2, /* ... which leave the low half of this byte for the flags */
    ZC_HEADER_SEQ_AT = 3,
    ZC_HEADER_TIME_AT = 7,
    ZC_HEADER_SIZE = 11,
    ZC_TAG_SIZE = 8,
    ZC_CHECK_SIZE = 4,
    ZC_TAG_AT = ZC_HEADER_SIZE,
    ZC_CHECK_AT = ZC_TAG_AT + ZC_TAG_SIZE,
    ZC_CLEAR_AT = ZC_CHECK_AT + ZC_CHECK_SIZE,
};

/* What a relay's step adds to its digest. The last byte sets it apart from a step of release 1. */
enum {
    ZC_STEP_TAG_AT = 0,
    ZC_STEP_BOOT_AT = 8,
    ZC_STEP_CARRIED_AT = 12,
    ZC_STEP_HOP_AT = 15,
    ZC_STEP_MARK = 0x80,
    ZC_STEP_CLAIMS = 0x40,
    ZC_TESTIMONY_NUMBERS = 8,
};

/* The clear byte: a key slot above a hop count. Slots 0 and 1 are the epoch's parity. */
enum {
    ZC_SLOT_SHIFT = 6,
    ZC_HOPS_MASK = 0x3F,
    ZC_SLOT_BASE = 2,
    ZC_SLOT_MANAGEMENT = 3,
    /* In a management message the hop count's bits name the key of its label instead. */
    ZC_LABEL_BASE = 0x20,
    ZC_LABEL_EPOCH_MASK = 0x1F,
};

/* The header's flags. */
enum {
    ZC_FLAG_RESTART = 8, /* this block of numbers began with a restart */
    ZC_FLAG_CONFIRM = 4,
    ZC_FLAG_ATTEMPT = 3,  /* 0 at first, then 1, 2, 3, 1, ... */
    ZC_FLAG_DOWN = 1,     /* management: from the gateway */
    ZC_FLAG_QUESTION = 2, /* management: for every relay on the way, and not sealed */
};

/* A block of an encrypted reading's key stream is the AES of these, with zeros between. */
enum {
    ZC_COUNTER_SEQ_AT = 0,
    ZC_COUNTER_TIME_AT = 4,
    ZC_COUNTER_INDEX_AT = 15,
};

/* A management message: magic, version, type, body, watermark. Type and body are encrypted. */
#define ZC_MAGIC UINT32_C(0xFF5A4300)
enum {
    ZC_VERSION_AT = 3,
    ZC_TYPE_AT = 4,
    ZC_BODY_AT = 5,
    ZC_MESSAGE_OVERHEAD = ZC_BODY_AT + ZIRCON_WATERMARK_SIZE,
    ZC_MAX_BODY = ZIRCON_MAX_DATAGRAM - ZC_MESSAGE_OVERHEAD,
    /* A nudge is the magic and the version alone: "your key may be outdated". */
    ZC_NUDGE_SIZE = 4,
};

enum zc_type {
    /* To the gateway. */
    ZC_HELLO = 1,
    ZC_RECORDS = 2,
    ZC_DETACHED = 3,
    ZC_REQUEST = 4,
    ZC_PART = 8,
    ZC_SHORT_RECORDS = 9,
    ZC_ANSWER_PACKET = 12,
    ZC_ANSWER_NUMBERS = 13,
    ZC_PROBE = 16,

    /* Between neighbours. */
    ZC_BEACON = 17,
    ZC_CALL = 18,

    /* From the gateway. */
    ZC_KEY = 65,
    ZC_ACK = 66,
    ZC_CONFIRM = 67,
    ZC_RESPONSE = 68,
    ZC_SHORT_KEY = 72,
    ZC_QUESTION_PACKET = 76,
    ZC_QUESTION_NUMBERS = 77,
    ZC_PROBE_RESULT = 80,
    ZC_PONG = 84,
};

/* ---- The bodies. An offset counts from the start of its body, range or item. ---- */

/*
 * The upper six bits of a hello's flags, and of an ack's, give a frame limit. 0 is none. The rest
 * count from 51 bytes in steps of four, rounded down.
 */
enum {
    ZC_LIMIT_MASK = 0xFC,
    ZC_LIMIT_BIAS = 47,
};

static inline uint8_t zc_flags_of_limit(size_t limit)
{
    if (limit >= ZIRCON_MAX_DATAGRAM)
        return 0;
    return limit - ZC_LIMIT_BIAS > ZC_LIMIT_MASK ? ZC_LIMIT_MASK
                                                 : (limit - ZC_LIMIT_BIAS) & ZC_LIMIT_MASK;
}

static inline uint16_t zc_limit_of_flags(unsigned flags)
{
    unsigned steps = flags & ZC_LIMIT_MASK;
    return (uint16_t)(steps ? steps + ZC_LIMIT_BIAS : ZIRCON_MAX_DATAGRAM);
}

/* ZC_HELLO: "I hold this epoch's key." */
enum {
    ZC_HELLO_EPOCH_AT = 0,
    ZC_HELLO_PROOF_AT = 4,
    ZC_HELLO_FLAGS_AT = 12, /* with the sender's frame limit */
    ZC_HELLO_SIZE = 13,
};

enum zc_hello_flags {
    ZC_HELLO_ASKS = 1, /* a key message is wanted in return */
    ZC_HELLO_SLOW = 2, /* the sender's link takes seconds to answer */
};

/*
 * ZC_PART: a piece of a longer body, and then its index from 0. The last part has the type of the
 * whole between the two. Parts have consecutive counters.
 */
enum {
    ZC_PART_TAIL = 1,
    ZC_LAST_PART_TAIL = 2,
    ZC_PART_LAST = 0x80,
};

/* ZC_RECORDS: a relay's batch. Varints and then the records follow these; see core/batch.h. */
enum {
    ZC_BATCH_FIRST_AT = 0,
    ZC_BATCH_CLOCK_AT = 4,
    ZC_BATCH_FLAGS_AT = 8,
    ZC_BATCH_VARINTS_AT = 9,
};

enum zc_batch_flags {
    ZC_BATCH_CLOCK_SET = 1,
    ZC_BATCH_WANTS_ECHO = 2, /* an acknowledgement with an echo also says ZC_KEY_REVISION_2 */
    ZC_BATCH_ASKS = 4,
};

/* ZC_DETACHED: the header and the source's tag, for a reading that travels bare. */
enum {
    ZC_DETACHED_MARK_AT = 0,
    ZC_DETACHED_CHECKSUM_AT = ZC_HEADER_SIZE + ZC_TAG_SIZE, /* of the reading */
    ZC_DETACHED_SIZE = ZC_DETACHED_CHECKSUM_AT + 4,
    /* For the smallest frame it goes without its first byte, which the sender's id gives. */
    ZC_SHORT_DETACHED_SIZE = ZC_DETACHED_SIZE - 1,
};

/* ZC_REQUEST: a node holds a packet until the gateway responds. */
enum {
    ZC_REQUEST_TICKET_AT = 0,
    ZC_REQUEST_TEXT_AT = 4,
    /* In the chained profile, the text is the packet as it came: header, tag, clear, reading. */
    ZC_REQUEST_MARK_AT = ZC_REQUEST_TEXT_AT,
    ZC_REQUEST_READING_AT = ZC_REQUEST_MARK_AT + ZC_HEADER_SIZE + ZC_TAG_SIZE + 1,
};

/* ZC_KEY: the network key in force. */
enum {
    ZC_KEY_EPOCH_AT = 0,
    ZC_KEY_FLAGS_AT = 4,
    ZC_KEY_HIGHEST_AT = 5, /* the highest of this node's numbers that was delivered */
    ZC_KEY_CURRENT_AT = 9,
    ZC_KEY_PREVIOUS_AT = ZC_KEY_CURRENT_AT + ZC_KEY_SIZE,
    ZC_KEY_BODY_SIZE = ZC_KEY_PREVIOUS_AT + ZC_KEY_SIZE,
};

/* ZC_SHORT_KEY: the same from the flags to the current key. The header's time is the epoch. */
enum {
    ZC_SHORT_KEY_SIZE = ZC_KEY_PREVIOUS_AT - ZC_KEY_FLAGS_AT
};

enum zc_key_flags {
    ZC_KEY_ONE_WAY_ALLOWED = 1,
    ZC_KEY_REVOKED = 2, /* the rest is zeros */
    ZC_KEY_REPORT = 4,  /* answer with a hello */
    ZC_KEY_REVISION_2 =
        8, /* the gateway understands all that is here, and not only release 1's forms */
};

/* A range of numbers, in a ZC_ACK or a ZC_CONFIRM. */
enum {
    ZC_RANGE_FIRST_AT = 0,
    ZC_RANGE_COUNT_AT = 4, /* two bytes */
};

/* ZC_ACK: this head, then ranges of the records that are stored, then perhaps an echo. */
enum {
    ZC_ACK_BOOT_AT = 0,
    ZC_ACK_CLOCK_AT = 4,
    ZC_ACK_FLAGS_AT = 8, /* with the frame limit of the way to the gateway */
    ZC_ACK_HEAD = 9,
    ZC_ACK_RANGE = 6,
    ZC_ACK_ECHO = 4, /* the clock in the latest batch that it answers */
};

enum zc_ack_flags {
    ZC_ACK_POLL = 1, /* send a batch now, even an empty one */
};

/* ZC_CONFIRM: ranges of readings, each with its enum zircon_outcome. */
enum {
    ZC_CONFIRM_OUTCOME_AT = 6,
    ZC_CONFIRM_RANGE = 7,
};

/* ZC_RESPONSE: this head, then an item for each request. */
enum {
    ZC_RESPONSE_BOOT_AT = 0,
    ZC_RESPONSE_HEAD = 4,
    ZC_RESPONSE_TICKET_AT = 0,
    ZC_RESPONSE_VALUE_AT = 4, /* 0 for no */
    ZC_RESPONSE_ITEM = 5,
};

/* ---- Records on demand ---- */

/*
 * A question has a label, a type in the clear, and no body. Its header names a source and a number,
 * and its tag is a ticket and then a counter.
 */
enum {
    ZC_TICKET_SIZE = 4,
    ZC_ASKED_NUMBERS = 64, /* by a ZC_QUESTION_NUMBERS, from the header's on */
};

/* Both kinds of answer begin with this. Ages are as zc_age_code() gives them. */
enum {
    ZC_ANSWER_HEADER_AT = 0, /* the question's, without its time */
    ZC_ANSWER_TICKET_AT = ZC_HEADER_TIME_AT,
    ZC_ANSWER_BOOT_AGE_AT = 11,
    ZC_ANSWER_RECENT_AGE_AT = 12, /* for so long, the relay has every record */
    ZC_AGE_OF_BOOT = 240,         /* in place of that: since its boot */
};

/* ZC_ANSWER_PACKET: up to two records. One that ends before its evidence is a guess. */
enum {
    ZC_ANSWER_ITEMS_AT = 13,
    ZC_ITEM_HOP_AT = 0,
    ZC_ITEM_CLAIMS = 0x40, /* beside the hop */
    ZC_ITEM_CARRIED_AT = 1,
    ZC_ITEM_EVIDENCE_AT = 2,
    ZC_ITEM_DIGEST_AT = 4,
    ZC_ITEM_SIZE = 6,
    ZC_MAX_ANSWER = ZC_ANSWER_ITEMS_AT + 2 * ZC_ITEM_SIZE,
};

/* ZC_ANSWER_NUMBERS: a bit for each number that the relay carried, the lowest bit first. */
enum {
    ZC_ANSWER_CARRIED_AT = 13,
    ZC_ANSWER_KNOWN_FROM_AT = 21, /* the first bit for which its window vouches */
    ZC_ANSWER_REFUSED_ONE = 0xFF, /* in place of that: it may have refused one of them */
    ZC_NUMBERS_ANSWER_SIZE = 22,
};

/* ---- The mesh ---- */

/*
 * ZC_BEACON and ZC_CALL pass between neighbours. They have a label but no seal, so their type and
 * body are in the clear. The header names node 0 and has the sender's id for a seq.
 */
enum {
    ZC_BEACON_COST_AT = 0, /* two bytes */
    ZC_BEACON_PATH_AT = 2,
    ZC_BEACON_CHALLENGES_AT = 10, /* a call's own, or those of the calls that a beacon answers */
    ZC_CHALLENGE_SIZE = 4,
    ZC_MAX_CHALLENGES = 3,
    ZC_MIN_BEACON = ZC_MESSAGE_OVERHEAD + ZC_BEACON_CHALLENGES_AT,
    ZC_MAX_BEACON = ZC_MIN_BEACON + ZC_MAX_CHALLENGES * ZC_CHALLENGE_SIZE,
    /* In place of a seal: */
    ZC_BEACON_BOOT_AT = 0,
    ZC_BEACON_COUNTER_AT = 4,
};

/* ZC_PROBE: "Did these packets reach you?" */
enum {
    ZC_PROBE_TICKET_AT = 0,
    ZC_PROBE_MOVES_AT = 4, /* how often the node has taken a parent, modulo 256 */
    ZC_PROBE_SAMPLES_AT = 5,
    ZC_SAMPLE_SIZE = 4,
    ZC_MAX_SAMPLES = 4,
};

/* ZC_PROBE_RESULT: how many of them did. */
enum {
    ZC_RESULT_TICKET_AT = 0,
    ZC_RESULT_SAMPLES_AT = 4,
    ZC_RESULT_ARRIVED_AT = 5,
    ZC_RESULT_SIZE = 6,
};

/* A ping is a packet with this number, and a token for its time. Any bytes may follow its field. */
enum {
    ZC_PING_SEQ = 0,
    ZC_PING_START_AT = 0, /* two bytes: where in the names the wanted piece begins */
    ZC_PING_SIZE = 2,
};

/* ZC_PONG: a piece of the names of the relays that carried a ping, each followed by a space. */
enum {
    ZC_PONG_TOKEN_AT = 0,
    ZC_PONG_RESULT_AT = 4,
    ZC_PONG_TOTAL_AT = 5,    /* two bytes: the size of all the names */
    ZC_PONG_CHECKSUM_AT = 7, /* two bytes: the low ones of their checksum */
    ZC_PONG_PIECE_AT = 9,
    ZC_PONG_PIECE = 13, /* at most, so that it fits the smallest frame */
};

enum zc_pong_result {
    ZC_PONG_PROVEN,
    ZC_PONG_UNPROVEN,
    ZC_PONG_REVOKED,
};

#endif
