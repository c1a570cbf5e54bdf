/*
 * Messages on their way to a broker, in order. Each stays until the broker has taken it or has
 * refused it for good. A refused one is named and passed over, so that it cannot stop the rest.
 */
#ifndef ZIRCON_MQTT_OUTBOX_H
#define ZIRCON_MQTT_OUTBOX_H

#include "mqtt/broker.h"

struct publication {
    uint64_t index; /* of the log's entry that it comes from */
    bool event;     /* it is that entry itself, and is counted */
    bool retain;

    /* The outbox's own. */
    bool settled;
    uint8_t failures;
    int id;                      /* while an answer is awaited; otherwise 0 */
    size_t topic_at, payload_at; /* in `text`; the payload ends where the next topic begins */
};

struct outbox {
    struct broker *broker;
    struct publication *items;
    struct buffer text;
    size_t count, capacity;
    size_t settled, sent; /* all items before these are */

    /* After a connection broke, messages go alone, to show whether one of them broke it. */
    size_t suspects;   /* the items before this one */
    size_t fatal_size; /* and any as large as one that proved to */
    bool probing;      /* such a message awaits its answer */

    int64_t resume_ms; /* while the broker has asked for a pause; otherwise 0 */
    int pause_ms;

    int64_t naming_since_ms;
    unsigned named;

    _Atomic uint64_t published, refused; /* events; for any thread to read */
};

void outbox_init(struct outbox *outbox, struct broker *broker);
void outbox_free(struct outbox *outbox);

/* Adds a message with this topic. Returns the buffer to which the caller adds the payload. */
struct buffer *outbox_add(struct outbox *outbox, struct publication publication, const char *topic,
                          ...) PRINTF_LIKE(3, 4);

/* Makes room again, once it is empty. */
void outbox_clear(struct outbox *outbox);

/* Publishes as much as the broker takes now. */
void outbox_send(struct outbox *outbox);
void outbox_answered(struct outbox *outbox, int id, int reason);
void outbox_connection_ended(struct outbox *outbox);

static inline bool outbox_is_empty(const struct outbox *outbox)
{
    return outbox->settled == outbox->count;
}

/* The `index` of the first message that is left. */
static inline uint64_t outbox_first_index(const struct outbox *outbox)
{
    return outbox->items[outbox->settled].index;
}

/* While this holds, publish nothing else: a broken connection would be blamed on the probe. */
static inline bool outbox_is_probing(const struct outbox *outbox)
{
    return outbox->probing;
}

#endif
