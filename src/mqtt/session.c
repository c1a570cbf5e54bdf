#include "mqtt/session.h"

#include "base/clock.h"
#include "mqtt/library.h"

#include <nettle/base16.h>
#include <string.h>

enum {
    QUIET_MS = 2000 /* after which the former session is taken to be empty */
};

void session_open(struct session *session, struct broker *broker, const struct keyfile *keyfile)
{
    *session = (struct session){.broker = broker};
    broker->keep_session = true;
    broker_set_id(broker, keyfile->name, broker->url.topic);
    memcpy(session->former_id, broker->client_id, BROKER_ID_SIZE);

    /* The id is a hash, so the broker learns nothing of the key. */
    char identity[BASE16_ENCODE_LENGTH(ZIRCON_IDENTITY_SIZE) + 1] = {0};
    base16_encode_update(identity, sizeof keyfile->identity, keyfile->identity);
    broker_set_id(broker, identity, broker->url.topic);
    explicit_bzero(identity, sizeof identity);
    memcpy(session->own_id, broker->client_id, BROKER_ID_SIZE);
}

static void use_id(struct session *session, const char id[BROKER_ID_SIZE])
{
    memcpy(session->broker->client_id, id, BROKER_ID_SIZE);
}

/* True if the broker has a former session, which is then connected. */
static bool connect_to_former(struct session *session)
{
    struct broker *broker = session->broker;
    use_id(session, session->former_id);
    if (!broker_connect_once(broker))
        return false;
    if (!broker->resumed)
        broker_leave(broker, false);
    return broker->client != NULL;
}

/* Decides the next stage, on the first connection. False if that had to be ended for it. */
static bool look_around(struct session *session)
{
    struct broker *broker = session->broker;
    session->stage = SESSION_SETTLED;
    if (broker->resumed)
        return true;
    broker_leave(broker, true);
    if (connect_to_former(session)) {
        broker_leave(broker, true);
        session->stage = SESSION_FOUNDING;
    }
    use_id(session, session->own_id);
    return broker_connect_once(broker);
}

bool session_connect(struct session *session)
{
    struct broker *broker = session->broker;
    if (session->stage == SESSION_INHERITING) {
        if (connect_to_former(session)) {
            mosquitto_unsubscribe(broker->client, NULL, broker->url.topic);
            session->heard_ms = steady_ms();
            return true;
        }
        session->stage = SESSION_SETTLED;
    }
    use_id(session, session->own_id);
    do {
        if (!broker_connect(broker))
            return false;
    } while (session->stage == SESSION_UNKNOWN && !look_around(session));
    mosquitto_subscribe(broker->client, NULL, broker->url.topic, 1);
    session->heard = broker->heard;
    return true;
}

bool session_wait(struct session *session, int ms)
{
    struct broker *broker = session->broker;
    if (session->stage == SESSION_SETTLED)
        return broker_wait(broker, ms);
    if (!broker_wait(broker, ms < QUIET_MS / 4 ? ms : QUIET_MS / 4))
        return false;

    bool heard = broker->heard != session->heard;
    session->heard = broker->heard;
    if (heard)
        session->heard_ms = steady_ms();
    if (session->stage == SESSION_FOUNDING && heard) {
        broker_leave(broker, true);
        session->stage = SESSION_INHERITING;
    } else if (session->stage == SESSION_INHERITING && !heard &&
               steady_ms() - session->heard_ms > QUIET_MS) {
        broker_leave(broker, false);
        session->stage = SESSION_SETTLED;
    }
    return broker->client != NULL;
}
