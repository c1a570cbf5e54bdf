/*
 * Home Assistant's MQTT discovery: each node that has values is announced as a device with a sensor
 * for each. It covers every gateway's events, since a sensor may reach any of them.
 */
#ifndef ZIRCON_MQTT_HOME_ASSISTANT_H
#define ZIRCON_MQTT_HOME_ASSISTANT_H

#include "mqtt/outbox.h"
#include "values/latest.h"

#define HOME_ASSISTANT_STATUS_TOPIC "homeassistant/status" /* it says "online" at each start */

struct home_assistant {
    struct latest latest;
    struct outbox *outbox;
    const char *prefix, *status_topic; /* the gateway's own */
    char network[17];                  /* keeps two networks' nodes of one name apart */
    bool recalled;
};

/* What it is given must outlive it. */
struct home_assistant *home_assistant_new(struct forms *forms, struct outbox *outbox,
                                          const char *prefix, const char *status_topic,
                                          const char *verifier_key);
void home_assistant_free(struct home_assistant *home);

/* The first time, it learns the nodes from the log before `position`. */
bool home_assistant_recall(struct home_assistant *home, uint64_t position, struct error *error);

/* For each entry from there on, in order. */
void home_assistant_follow(struct home_assistant *home, const struct entry *entry);

/* Has the next flush act as if every node had these changes. */
void home_assistant_repeat(struct home_assistant *home, unsigned changes);

/*
 * Puts what has changed into the outbox. `position` is how far the log has been followed. True if
 * that announced a device.
 */
bool home_assistant_flush(struct home_assistant *home, uint64_t position);

#endif
