/*
 * A subscription that the broker keeps, with its messages, while the node is away:
 *
 *     while (session_connect(session))
 *         while (session_wait(session, ms))
 *             work();
 *
 * The session is named after the node's key. Release 1 named it after the node's name, which two
 * networks can share. So a new session first takes what that older one holds, and ends it.
 */
#ifndef ZIRCON_MQTT_SESSION_H
#define ZIRCON_MQTT_SESSION_H

#include "directory/keyfile.h"
#include "mqtt/broker.h"

struct session {
    struct broker *broker;
    char own_id[BROKER_ID_SIZE], former_id[BROKER_ID_SIZE];
    enum {
        SESSION_UNKNOWN,
        SESSION_FOUNDING, /* it subscribes before the former one stops, so that no gap opens */
        SESSION_INHERITING,
        SESSION_SETTLED,
    } stage;
    uint64_t heard;   /* the broker's count, when last looked at */
    int64_t heard_ms; /* when that last changed */
};

/* For the topic of the broker's URL. Call it after broker_open(). */
void session_open(struct session *session, struct broker *broker, const struct keyfile *keyfile);

/* As broker_connect(), and subscribes. */
bool session_connect(struct session *session);

/* As broker_wait(). */
bool session_wait(struct session *session, int ms);

#endif
