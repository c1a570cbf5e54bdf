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
    BROKER_IN_FLIGHT = 100 /* the most that some hosted brokers allow */
};

struct broker {
    /* Set these between broker_open() and broker_connect(). The functions are optional. */
    char client_id[24];
    bool keep_session;
    const char *will_topic, *will; /* retained */
    void (*acknowledged)(void *context, int message_id);
    void (*subscribed)(void *context, bool granted);
    void (*received)(void *context, const struct mosquitto_message *message);
    void *context;

    /* From the settings. */
    struct broker_url url;
    char *password, *ca_file, *cert_file, *key_file;

    struct mosquitto *client; /* NULL between connections */
    int wake;                 /* readable after broker_wake() or broker_stop() */
    atomic_bool stopping;
    bool accepted;
    int retry_ms;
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

/* Waits up to `ms` for traffic or a wake, and serves the socket. False if the connection broke. */
bool broker_wait(struct broker *broker, int ms);

/*
 * For when nothing more is to be sent until the broker answers. Under Nagle's rule it would hold
 * its answers back for our delayed TCP acknowledgement, some 40 ms.
 */
void broker_hurry(struct broker *broker);

/* Waits up to `ms` for `descriptor` (or -1) to take a write. False once it is told to stop. */
bool broker_pause(struct broker *broker, int descriptor, int ms);

/* These two are for other threads. */
void broker_wake(struct broker *broker);
void broker_stop(struct broker *broker);

#endif
