/*
 * The thread gathers the messages that have come, hands them over, and waits until they are safe.
 * Only then does the broker hear that it may forget them.
 */
#include "base/clock.h"
#include "base/memory.h"
#include "core/bytes.h"
#include "mqtt/library.h"
#include "mqtt/session.h"
#include "process/background.h"

#include <stdlib.h>
#include <string.h>

enum {
    TICK_MS = 5000 /* often enough to keep the connection alive */
};

struct subscriber {
    struct broker broker;
    struct session session;
    struct loop *loop;
    pthread_t thread;

    struct buffer batch; /* each message is a struct topic_message, and then its bytes */
    size_t taken;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    atomic_bool handed_over; /* the batch is the loop's; it changes under the lock */
    bool stopping;
};

static void on_subscribed(void *context, bool granted)
{
    const struct broker_url *url = &((struct subscriber *)context)->broker.url;
    if (granted)
        say("subscribed to %s", url->topic);
    else
        say("the MQTT broker refuses a subscription to %s; check its access rules", url->topic);
}

static uint64_t key_of(const struct mosquitto_message *message)
{
    uint32_t topic = zc_checksum((const uint8_t *)message->topic, strlen(message->topic));
    uint32_t payload = zc_checksum(message->payload, (size_t)message->payloadlen);
    return (uint64_t)message->mid << 48 | (uint64_t)(uint16_t)topic << 32 | payload;
}

static void on_received(void *context, const struct mosquitto_message *message, bool repeated)
{
    struct subscriber *subscriber = context;
    /* A retained message is an old one, which would come again with every connection. */
    if (message->retain || message->payloadlen == 0)
        return;
    const struct topic_message head = {.size = (size_t)message->payloadlen,
                                       .arrived = (uint32_t)(unix_ms() / 1000),
                                       .key = message->qos ? key_of(message) : 0,
                                       .repeated = repeated};
    buffer_add(&subscriber->batch, &head, sizeof head);
    if (head.size <= ZIRCON_MAX_READING)
        buffer_add(&subscriber->batch, message->payload, head.size);
}

static bool hand_over(void *context)
{
    struct subscriber *subscriber = context;
    if (!subscriber->batch.size)
        return true;
    pthread_mutex_lock(&subscriber->lock);
    subscriber->handed_over = true;
    if (!subscriber->stopping)
        loop_wake(subscriber->loop);
    while (subscriber->handed_over && !subscriber->stopping)
        pthread_cond_wait(&subscriber->changed, &subscriber->lock);
    bool safe = !subscriber->handed_over;
    pthread_mutex_unlock(&subscriber->lock);
    return safe;
}

static void *listen_to_broker(void *context)
{
    struct session *session = context;
    while (session_connect(session))
        while (!session->broker->stopping && session_wait(session, TICK_MS))
            continue;
    return NULL;
}

static bool open_broker(struct broker *broker, const struct mqtt_settings *settings,
                        struct error *error)
{
    if (!broker_open(broker, settings, error))
        return false;
    const char *topic = broker->url.topic;
    if (!topic)
        return fail_input(error, "--mqtt needs a topic to read, as in mqtt://HOST/sensors/boiler");
    if (mosquitto_sub_topic_check(topic) || mosquitto_validate_utf8(topic, (int)strlen(topic)))
        return fail_input(error,
                          "--mqtt: '%s' is no MQTT topic; + stands for a whole level, "
                          "and # only for the last",
                          topic);
    return true;
}

bool subscriber_check(const struct mqtt_settings *settings, struct error *error)
{
    return broker_check(open_broker, settings, error);
}

static void release(struct subscriber *subscriber)
{
    broker_close(&subscriber->broker);
    buffer_free(&subscriber->batch);
    free(subscriber);
}

static bool start(struct subscriber *subscriber, const struct keyfile *keyfile, struct error *error)
{
    struct broker *broker = &subscriber->broker;
    session_open(&subscriber->session, broker, keyfile);
    broker->subscribed = on_subscribed;
    broker->received = on_received;
    broker->may_acknowledge = hand_over;
    broker->context = subscriber;
    return background_start(&subscriber->thread, listen_to_broker, &subscriber->session, error);
}

struct subscriber *subscriber_start(const struct mqtt_settings *settings,
                                    const struct keyfile *keyfile, struct loop *loop,
                                    struct error *error)
{
    struct subscriber *subscriber = allocate(1, sizeof *subscriber);
    *subscriber = (struct subscriber){
        .loop = loop, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    if (open_broker(&subscriber->broker, settings, error) && start(subscriber, keyfile, error))
        return subscriber;
    release(subscriber);
    return NULL;
}

bool subscriber_next(struct subscriber *subscriber, struct topic_message *message)
{
    if (!subscriber->handed_over || subscriber->taken == subscriber->batch.size)
        return false;
    memcpy(message, subscriber->batch.bytes + subscriber->taken, sizeof *message);
    subscriber->taken += sizeof *message;
    if (message->size <= ZIRCON_MAX_READING) {
        message->bytes = subscriber->batch.bytes + subscriber->taken;
        subscriber->taken += message->size;
    }
    return true;
}

void subscriber_acknowledge(struct subscriber *subscriber)
{
    if (!subscriber->handed_over || subscriber->taken < subscriber->batch.size)
        return;
    pthread_mutex_lock(&subscriber->lock);
    subscriber->batch.size = subscriber->taken = 0;
    subscriber->handed_over = false;
    pthread_cond_signal(&subscriber->changed);
    pthread_mutex_unlock(&subscriber->lock);
}

void subscriber_stop(struct subscriber *subscriber)
{
    if (!subscriber)
        return;
    broker_stop(&subscriber->broker);
    pthread_mutex_lock(&subscriber->lock);
    subscriber->stopping = true;
    pthread_cond_signal(&subscriber->changed);
    pthread_mutex_unlock(&subscriber->lock);
    if (background_join(subscriber->thread))
        release(subscriber);
}
