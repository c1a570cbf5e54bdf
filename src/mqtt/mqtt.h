/* MQTT in both directions, each on a thread of its own that reconnects by itself. */
#ifndef ZIRCON_MQTT_MQTT_H
#define ZIRCON_MQTT_MQTT_H

#include "directory/keyfile.h"
#include "directory/network.h"
#include "process/loop.h"

/* The strings must outlive whatever is started with them. All but `url` may be NULL. */
struct mqtt_settings {
    const char *url;           /* mqtt[s]://[USER@]HOST[:PORT], and /TOPIC for a subscriber */
    const char *prefix;        /* of a publisher's topics; "zircon" */
    const char *password_file; /* or else $ZIRCON_MQTT_PASSWORD */
    const char *ca_file;       /* or else the system's authorities */
    const char *cert_file, *key_file;
    bool home_assistant; /* a publisher also announces the nodes' values to it */
};

/* ---- The gateway's events, from a durable position in the log ---- */

struct publisher;

/* Vets the settings and the files that they name, without connecting. True if `url` is NULL. */
bool publisher_check(const struct mqtt_settings *settings, struct error *error);

/* Succeeds while the broker is away. Start it before the gateway's first commit. */
struct publisher *publisher_start(const struct mqtt_settings *settings,
                                  const struct network *network, struct error *error);

/* After a commit that made the log longer. Never blocks. Does nothing for NULL. */
void publisher_wake(struct publisher *publisher);

/* After the last commit. Takes three seconds at most; the rest goes out at the next start. */
void publisher_stop(struct publisher *publisher);

struct publisher_status {
    bool connected;
    uint64_t published; /* events that the broker has acknowledged */
    uint64_t refused;   /* events that it would not take, and that were passed over */
    uint64_t position;  /* it has answered everything before this index of the log */
};

/* From any thread. */
struct publisher_status publisher_status(struct publisher *publisher);

/* ---- Readings from a topic ---- */

struct subscriber;

enum {
    MQTT_UNACKNOWLEDGED = 1000 /* messages that a broker may send ahead, and that share one sync */
};

bool subscriber_check(const struct mqtt_settings *settings, struct error *error);

/*
 * The broker keeps the source's messages while it is away, under a name made from its key. The
 * loop is woken when messages have come.
 */
struct subscriber *subscriber_start(const struct mqtt_settings *settings,
                                    const struct keyfile *keyfile, struct loop *loop,
                                    struct error *error);

struct topic_message {
    const uint8_t *bytes; /* until it is acknowledged; NULL if it is too long for a reading */
    size_t size;
    uint32_t arrived; /* in Unix seconds */
    uint64_t key;     /* the same when it is delivered again; 0 if it never is */
    bool repeated;    /* the broker has tried to deliver it before */
};

/* False if none waits. No more come until these are acknowledged. */
bool subscriber_next(struct subscriber *subscriber, struct topic_message *message);

/* Says that the messages so far are safe. The broker is told if subscriber_next() has no more. */
void subscriber_acknowledge(struct subscriber *subscriber);

/* The broker keeps what was not acknowledged. */
void subscriber_stop(struct subscriber *subscriber);

#endif
