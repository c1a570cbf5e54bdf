#include "mqtt/library.h"
#include "mqtt/session.h"
#include "process/background.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    TICK_MS = 5000 /* often enough to keep the connection alive */
};

struct subscriber {
    struct broker broker;
    struct session session;
    pthread_t thread;
    int ends[2]; /* the reader's, then the thread's */
};

static void on_subscribed(void *context, bool granted)
{
    const struct broker_url *url = &((struct subscriber *)context)->broker.url;
    if (granted)
        say("subscribed to %s", url->topic);
    else
        say("the MQTT broker refuses a subscription to %s; check its access rules", url->topic);
}

static void on_received(void *context, const struct mosquitto_message *message)
{
    struct subscriber *subscriber = context;
    /* A retained message is an old one, which would come again with every connection. */
    if (message->retain || message->payloadlen == 0)
        return;
    if (message->payloadlen > ZIRCON_MAX_READING) {
        say("a message on %s has %d bytes, and a reading holds at most %d; it was not sent",
            message->topic, message->payloadlen, ZIRCON_MAX_READING);
        return;
    }
    while (send(subscriber->ends[1], message->payload, (size_t)message->payloadlen, 0) < 0 &&
           errno == EAGAIN && broker_pause(&subscriber->broker, subscriber->ends[1], TICK_MS))
        continue;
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
    for (size_t i = 0; i < COUNT_OF(subscriber->ends); i++)
        if (subscriber->ends[i] >= 0)
            close(subscriber->ends[i]);
    free(subscriber);
}

static bool start(struct subscriber *subscriber, const struct keyfile *keyfile, struct error *error)
{
    struct broker *broker = &subscriber->broker;
    if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, subscriber->ends) != 0)
        return fail(error, "cannot start MQTT: %s", strerror(errno));
    session_open(&subscriber->session, broker, keyfile);
    broker->subscribed = on_subscribed;
    broker->received = on_received;
    broker->context = subscriber;
    return background_start(&subscriber->thread, listen_to_broker, &subscriber->session, error);
}

struct subscriber *subscriber_start(const struct mqtt_settings *settings,
                                    const struct keyfile *keyfile, struct error *error)
{
    struct subscriber *subscriber = allocate(1, sizeof *subscriber);
    subscriber->ends[0] = subscriber->ends[1] = -1;
    if (open_broker(&subscriber->broker, settings, error) && start(subscriber, keyfile, error))
        return subscriber;
    release(subscriber);
    return NULL;
}

int subscriber_socket(const struct subscriber *subscriber)
{
    return subscriber->ends[0];
}

void subscriber_stop(struct subscriber *subscriber)
{
    if (!subscriber)
        return;
    broker_stop(&subscriber->broker);
    if (background_join(subscriber->thread))
        release(subscriber);
}
