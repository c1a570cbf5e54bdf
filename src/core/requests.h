/*
 * Packets that a node holds while it asks the gateway about them, many at a time. This module
 * numbers the requests, repeats them and gives up; what they say is its user's business.
 */
#ifndef ZIRCON_CORE_REQUESTS_H
#define ZIRCON_CORE_REQUESTS_H

#include "core/wire.h"

enum {
    ZC_MAX_REQUEST = ZC_MAX_BODY - ZC_REQUEST_TEXT_AT,
    ZC_HELD_SIZE = ZIRCON_MAX_DATAGRAM + 32
};

enum zc_response {
    ZC_NO,
    ZC_YES,
    ZC_UNANSWERED
};

struct zc_held {
    uint32_t ticket; /* 0 when free */
    uint32_t asked_at, repeat_at;
    uint16_t request_size; /* the request is the start of `bytes`; the rest is the asker's */
    uint16_t size;
    uint8_t reply; /* the byte that said yes or no */
    uint8_t bytes[ZC_HELD_SIZE];
};

struct zc_requests {
    struct zircon_source *source;
    struct zc_held *held; /* zeroed */
    size_t held_count;    /* a power of two */
    uint32_t retry_ms, timeout_ms;
    /* `held` is the callee's until it returns. It may ask again, but only with zc_ask_again(). */
    void (*answered)(void *context, struct zc_held *held, enum zc_response answer, uint32_t now);
    void *context;

    uint32_t cursor, waiting, check_at; /* start at zero */
    uint32_t longest_wait_ms;           /* that a tick has found; its user resets it */
};

/* A free place, or NULL if all are waiting. Fill in its bytes and sizes, then zc_ask(). */
struct zc_held *zc_requests_place(struct zc_requests *requests);
enum zircon_status zc_ask(struct zc_requests *requests, struct zc_held *held, uint32_t now);

/* From within answered(): keeps the place, and asks what it now holds. */
enum zircon_status zc_ask_again(struct zc_requests *requests, struct zc_held *held, uint32_t now);

/* Takes the body of a ZC_RESPONSE. */
enum zircon_status zc_requests_receive(struct zc_requests *requests, const uint8_t *body,
                                       size_t size, uint32_t now);

/* Repeats and gives up. Returns the milliseconds until it is next needed, or UINT32_MAX. */
uint32_t zc_requests_tick(struct zc_requests *requests, uint32_t now);

#endif
