/*
 * A connection to an MQTT broker, for one thread:
 *
 *     while (broker_connect(broker))
 *         while (broker_wait(broker, ms))
 *             work();
 */
#ifndef ZIRCON_MQTT_BROKER_H
#define ZIRCON_MQTT_BROKER_H

#include "mqtt/broker_url.h"
#include "mqtt/mqtt.h"

#include <stdatomic.h>

struct mosquitto;
struct mosquitto_message;

enum {
    BROKER_IN_FLIGHT = 100, /* the most that some hosted brokers allow */
    BROKER_ID_SIZE = 24,
};

/* What a broker takes. Only MQTT 5 can say. */
struct broker_limits {
    uint32_t packet_size;
    uint16_t in_flight;
    uint8_t qos; /* 0 or 1 */
    bool retain;
};

struct broker {
    /* Set these between broker_open() and broker_connect(). The functions are optional. */
    char client_id[BROKER_ID_SIZE];
    bool keep_session;
    const char *will_topic, *will; /* retained, where the broker can */
    void (*answered)(void *context, int message_id, int reason); /* 0x80 and above refuse */
    void (*subscribed)(void *context, bool granted);
    void (*received)(void *context, const struct mosquitto_message *message, bool repeated);
    /* Called before received messages are acknowledged. False ends the connection instead. */
    bool (*may_acknowledge)(void *context);
    void *context;

    /* From the settings. */
    struct broker_url url;
    char *password, *ca_file, *cert_file, *key_file;

    struct mosquitto *client; /* NULL between connections */
    int wake;                 /* readable after broker_wake() or broker_stop() */
    atomic_bool stopping;
    bool version_5_seen; /* on any connection so far */
    uint64_t heard;      /* messages, and answers to subscriptions */
    int retry_ms;

    /* Of the latest connection. */
    bool version_5, accepted;
    bool resumed; /* the broker had kept a session */
    bool hung_up; /* it ended in a way that a message could have caused */
    int reason;   /* the broker's, for refusing or ending it; 0 if it gave none */
    struct broker_limits limits;
    bool repeated;       /* the message that is being received has the DUP flag */
    unsigned unanswered; /* messages that were published */
    int64_t connected_ms;
    char cause[200], cause_said[200]; /* of a failure; each is said once */
};

/* Reads the settings and the password. Close it even after a failure. */
bool broker_open(struct broker *broker, const struct mqtt_settings *settings, struct error *error);
void broker_close(struct broker *broker);

/* Whether `open`, which is broker_open() with further checks, takes the settings, if any. */
bool broker_check(bool (*open)(struct broker *, const struct mqtt_settings *, struct error *),
                  const struct mqtt_settings *settings, struct error *error);

/* An id that every broker takes, and that is the same whenever the two strings are. */
void broker_set_id(struct broker *broker, const char *first, const char *second);

/* Tries until the broker accepts, saying what goes wrong. False once it is told to stop. */
bool broker_connect(struct broker *broker);

/* One attempt, in silence. */
bool broker_connect_once(struct broker *broker);

/* Ends the connection in good order, and with it the session unless `keep_session`. */
void broker_leave(struct broker *broker, bool keep_session);

/*
 * Publishes within the broker's limits. False if the message is too large for them; other failures
 * show in the next broker_wait(). `id` is set before `answered` can be called.
 */
bool broker_publish(struct broker *broker, int *id, const char *topic, const void *payload,
                    size_t size, bool retain);

/* After work that got done: the pause before the next connection starts short again. */
void broker_reset_pause(struct broker *broker);

/* Waits up to `ms` for traffic or a wake, and serves the socket. False if the connection broke. */
bool broker_wait(struct broker *broker, int ms);

/*
 * For when nothing more is to be sent until the broker answers. Under Nagle's rule it would hold
 * its answers back for our delayed TCP acknowledgement, some 40 ms.
 */
void broker_hurry(struct broker *broker);

/* These two are for other threads. */
void broker_wake(struct broker *broker);
void broker_stop(struct broker *broker);

#endif
