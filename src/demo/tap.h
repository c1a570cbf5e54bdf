/* A link between two processes that misbehaves on request. It holds no key. */
#ifndef ZIRCON_DEMO_TAP_H
#define ZIRCON_DEMO_TAP_H

#include "demo/feed.h"
#include "link/endpoint.h"
#include "process/loop.h"

enum fault {
    FAULT_NONE,
    FAULT_CHANGE,
    FAULT_RECORD, /* passes it on, and keeps the first such copy for tap_replay() */
    FAULT_DROP,
};

/* All zeros is no tap. */
struct tap {
    char address[ENDPOINT_NAME_SIZE]; /* where the node sends */
    enum fault fault;                 /* strikes once, at the next packet that carries `victim` */
    struct sample victim;
    unsigned messages; /* that it has passed up: all that is no packet */

    struct event *readable;
    union endpoint node, next;
    size_t copy_size;
    uint8_t copy[ZIRCON_MAX_DATAGRAM];
};

/* The tap must not move afterwards. */
bool tap_open(struct tap *tap, struct loop *loop, const char *next, struct error *error);
void tap_close(struct tap *tap);

void tap_replay(struct tap *tap);

/* What FAULT_CHANGE does to a reading: one byte near its start, and a digit if there is one. */
void falsify(uint8_t *reading, size_t size);

#endif
