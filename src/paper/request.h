/* The paper's STR, QRY and Delete, as the bodies of ZC_REQUEST messages. */
#ifndef ZIRCON_PAPER_REQUEST_H
#define ZIRCON_PAPER_REQUEST_H

#include "paper/mark.h"

/*
 * A request is a verb (1), the packet's name (8: the time and number that begin d), a record (16),
 * and the verb's tail. The answer is 0 for no, or else the hop index of that record.
 */
enum zc_paper_verb {
    /* The record is the asker's new one. Tail: its epoch (4), header flags (1). */
    ZC_PAPER_STORE = 1,
    ZC_PAPER_STORE_WATERMARK = 2, /* the same, then the hash part (8) */
    /* Relays only. The record is the one in hand. */
    ZC_PAPER_QUERY = 3,
    ZC_PAPER_STORE_NEXT = 4, /* the epoch (4) of the record that follows it, that record (16) */
    ZC_PAPER_DELETE = 5,     /* the hash part in hand (8), whether that one matched (1) */
};

enum {
    ZC_PAPER_NAME_AT = 1,
    ZC_PAPER_NAME_SIZE = ZC_PAPER_READING_AT,
    ZC_PAPER_RECORD_AT = ZC_PAPER_NAME_AT + ZC_PAPER_NAME_SIZE,
    ZC_PAPER_TAIL_AT = ZC_PAPER_RECORD_AT + ZC_PAPER_RECORD_SIZE,

    ZC_PAPER_EPOCH_AT = ZC_PAPER_TAIL_AT,
    ZC_PAPER_FLAGS_AT = ZC_PAPER_EPOCH_AT + 4,
    ZC_PAPER_HASH_AT = ZC_PAPER_FLAGS_AT + 1,
    ZC_PAPER_NEXT_AT = ZC_PAPER_EPOCH_AT + 4,
    ZC_PAPER_INTACT_AT = ZC_PAPER_TAIL_AT + ZC_PAPER_HASH_SIZE,

    ZC_PAPER_LAST_HOP = ZC_PAPER_FIRST_HOP + ZIRCON_MAX_RELAYS,
    ZC_PAPER_MIN_PACKET = ZC_PAPER_READING_AT + ZIRCON_WATERMARK_SIZE,
    ZC_PAPER_MAX_PACKET = ZC_PAPER_MIN_PACKET + ZIRCON_MAX_READING,
};

/* 0 for a verb that no node may use. */
static inline uint16_t zc_paper_request_size(unsigned verb)
{
    switch (verb) {
    case ZC_PAPER_STORE:
        return ZC_PAPER_FLAGS_AT + 1;
    case ZC_PAPER_STORE_WATERMARK:
        return ZC_PAPER_HASH_AT + ZC_PAPER_HASH_SIZE;
    case ZC_PAPER_QUERY:
        return ZC_PAPER_TAIL_AT;
    case ZC_PAPER_STORE_NEXT:
        return ZC_PAPER_NEXT_AT + ZC_PAPER_RECORD_SIZE;
    case ZC_PAPER_DELETE:
        return ZC_PAPER_INTACT_AT + 1;
    default:
        return 0;
    }
}

#endif
