#include "mqtt/broker.h"

#include "base/clock.h"
#include "base/digest.h"
#include "mqtt/library.h"
#include "process/secret.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <nettle/macros.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    KEEPALIVE_S = 30,
    ANSWER_MS = 10000,
    FIRST_RETRY_MS = 250,
    LAST_RETRY_MS = 8000,
};

static const struct broker_limits no_limits = {UINT32_MAX, BROKER_IN_FLIGHT, 1, true};

/* ---- Settings ---- */

static bool take_file(char **copy, const char *path, const char *option, bool tls,
                      struct error *error)
{
    if (!path)
        return true;
    if (!tls)
        return fail_input(error, "%s is for TLS; start the --mqtt URL with mqtts://", option);
    if (access(path, R_OK) != 0)
        return fail_input(error, "%s: cannot read %s: %s", option, path, strerror(errno));
    *copy = duplicate(path);
    return true;
}

bool broker_open(struct broker *broker, const struct mqtt_settings *settings, struct error *error)
{
    *broker = (struct broker){.wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    mosquitto_lib_init();
    if (broker->wake < 0)
        return fail(error, "cannot start MQTT: %s", strerror(errno));
    if (!broker_url_parse(&broker->url, settings->url, error) ||
        !secret_read(&broker->password, settings->password_file, "ZIRCON_MQTT_PASSWORD", error))
        return false;
    if (broker->password && !broker->url.user)
        return fail_input(error, "an MQTT password needs a user, as in mqtts://USER@HOST");
    if (!settings->cert_file != !settings->key_file)
        return fail_input(error, "--mqtt-cert-file and --mqtt-key-file go together; give both");
    bool tls = broker->url.tls;
    return take_file(&broker->ca_file, settings->ca_file, "--mqtt-ca-file", tls, error) &&
           take_file(&broker->cert_file, settings->cert_file, "--mqtt-cert-file", tls, error) &&
           take_file(&broker->key_file, settings->key_file, "--mqtt-key-file", tls, error);
}

void broker_close(struct broker *broker)
{
    if (broker->client) {
        mosquitto_disconnect(broker->client);
        mosquitto_destroy(broker->client);
    }
    mosquitto_lib_cleanup();
    if (broker->wake >= 0)
        close(broker->wake);
    broker_url_free(&broker->url);
    secret_free(broker->password);
    free(broker->ca_file);
    free(broker->cert_file);
    free(broker->key_file);
}

bool broker_check(bool (*open)(struct broker *, const struct mqtt_settings *, struct error *),
                  const struct mqtt_settings *settings, struct error *error)
{
    if (!settings->url)
        return true;
    struct broker broker;
    bool valid = open(&broker, settings, error);
    broker_close(&broker);
    return valid;
}

void broker_set_id(struct broker *broker, const char *first, const char *second)
{
    struct sha256_ctx hash;
    uint8_t digest[8];
    sha256_init(&hash);
    sha256_update(&hash, strlen(first) + 1, (const uint8_t *)first);
    sha256_update(&hash, strlen(second), (const uint8_t *)second);
    TAKE_DIGEST(sha256_digest, &hash, sizeof digest, digest);
    (void)snprintf(broker->client_id, sizeof broker->client_id, "zircon%016" PRIx64,
                   (uint64_t)READ_UINT64(digest));
}

/* ---- Callbacks ---- */

/* The first cause is the root one. */
static void note_cause(struct broker *broker, const char *cause)
{
    if (*broker->cause)
        return;
    size_t size = strlen(cause);
    size -= size && cause[size - 1] == '.';
    (void)snprintf(broker->cause, sizeof broker->cause, "%.*s", (int)size, cause);
}

/* Other reasons for ending a connection are the broker's own, such as load or a restart. */
static bool blames_message(int reason)
{
    return reason == MQTT_RC_PACKET_TOO_LARGE || reason == MQTT_RC_TOPIC_NAME_INVALID ||
           reason == MQTT_RC_PAYLOAD_FORMAT_INVALID || reason == MQTT_RC_NOT_AUTHORIZED;
}

static bool succeeded(struct broker *broker, int status)
{
    if (status == MOSQ_ERR_CONN_LOST || status == MOSQ_ERR_PROTOCOL ||
        status == MOSQ_ERR_MALFORMED_PACKET ||
        (status == MOSQ_ERR_ERRNO && (errno == ECONNRESET || errno == EPIPE || errno == EPROTO)))
        broker->hung_up = !broker->reason || blames_message(broker->reason);
    if (status == MOSQ_ERR_CONN_LOST && !broker->accepted && !broker->url.tls)
        note_cause(broker, "it hung up; if that port is for TLS, use mqtts://");
    if (status != MOSQ_ERR_SUCCESS)
        note_cause(broker, mosquitto_strerror(status));
    return status == MOSQ_ERR_SUCCESS;
}

/* What TLS objects to, and the DUP flag of a message, show only in the library's log. */
static void on_log(struct mosquitto *client, void *context, int level, const char *text)
{
    (void)client;
    struct broker *broker = context;
    if (level == MOSQ_LOG_ERR)
        note_cause(broker, text);
    static const char publish[] = " received PUBLISH (d";
    const char *found = level == MOSQ_LOG_DEBUG && broker->received ? strstr(text, publish) : NULL;
    if (found)
        broker->repeated = found[sizeof publish - 1] == '1';
}

/* A property that is absent leaves its value as it was. */
static void read_limits(struct broker_limits *limits, const mosquitto_property *properties)
{
    uint8_t retain = limits->retain;
    uint16_t in_flight = 0;
    mosquitto_property_read_int32(properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, &limits->packet_size,
                                  false);
    mosquitto_property_read_int16(properties, MQTT_PROP_RECEIVE_MAXIMUM, &in_flight, false);
    mosquitto_property_read_byte(properties, MQTT_PROP_MAXIMUM_QOS, &limits->qos, false);
    mosquitto_property_read_byte(properties, MQTT_PROP_RETAIN_AVAILABLE, &retain, false);
    limits->qos = limits->qos > 0;
    limits->retain = retain;
    if (in_flight && in_flight < limits->in_flight)
        limits->in_flight = in_flight;
}

/* The words of MQTT 3.1.1 serve for both, so that a cause reads the same with every broker. */
static const char *refusal_text(int reason)
{
    if (reason == MQTT_RC_NOT_AUTHORIZED)
        reason = CONNACK_REFUSED_NOT_AUTHORIZED;
    return reason < MQTT_RC_UNSPECIFIED ? mosquitto_connack_string(reason)
                                        : mosquitto_reason_string(reason);
}

static void on_connect(struct mosquitto *client, void *context, int reason, int flags,
                       const mosquitto_property *properties)
{
    (void)client;
    struct broker *broker = context;
    broker->reason = reason;
    broker->accepted = reason == 0;
    broker->resumed = flags & 1;
    if (broker->accepted)
        read_limits(&broker->limits, properties);
    else
        note_cause(broker, refusal_text(reason));
}

/* Lower numbers than a refusal's are the library's own errors, which its calls return too. */
static void on_disconnect(struct mosquitto *client, void *context, int reason,
                          const mosquitto_property *properties)
{
    (void)client, (void)properties;
    struct broker *broker = context;
    if (reason < MQTT_RC_UNSPECIFIED)
        return;
    broker->reason = reason;
    broker->hung_up = blames_message(reason);
    note_cause(broker, mosquitto_reason_string(reason));
}

static void on_publish(struct mosquitto *client, void *context, int message_id, int reason,
                       const mosquitto_property *properties)
{
    (void)client, (void)properties;
    struct broker *broker = context;
    broker->unanswered--;
    if (broker->answered)
        broker->answered(broker->context, message_id, reason);
}

static void on_subscribe(struct mosquitto *client, void *context, int message_id, int count,
                         const int *granted)
{
    (void)client, (void)message_id;
    struct broker *broker = context;
    broker->heard++;
    if (broker->subscribed)
        broker->subscribed(broker->context, count == 1 && granted[0] <= 2);
}

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message)
{
    (void)client;
    struct broker *broker = context;
    broker->heard++;
    if (broker->received)
        broker->received(broker->context, message, broker->repeated);
}

/* Otherwise OpenSSL would stop the daemon to ask at the terminal. */
static int no_passphrase(char *buffer, int size, int writing, void *context)
{
    (void)writing, (void)context;
    memset(buffer, 0, (size_t)size);
    return 0;
}

/* ---- Connecting ---- */

static bool set_up_tls(struct broker *broker)
{
    struct mosquitto *client = broker->client;
    if (!broker->ca_file &&
        !succeeded(broker, mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1)))
        return false;
    if (!broker->ca_file && !broker->cert_file)
        return true;
    /* The library takes a client certificate only together with a file or folder of its own. */
    const char *folder = broker->ca_file ? NULL : "/etc/ssl/certs";
    return succeeded(broker, mosquitto_tls_set(client, broker->ca_file, folder, broker->cert_file,
                                               broker->key_file, no_passphrase));
}

/* A new client each time: one that is reused after a failed TLS set-up may skip verification. */
static bool set_up_client(struct broker *broker)
{
    struct mosquitto *client = mosquitto_new(broker->client_id, !broker->keep_session, broker);
    broker->client = client;
    if (!client)
        return succeeded(broker, MOSQ_ERR_ERRNO);
    mosquitto_log_callback_set(client, on_log);
    mosquitto_connect_v5_callback_set(client, on_connect);
    mosquitto_disconnect_v5_callback_set(client, on_disconnect);
    mosquitto_publish_v5_callback_set(client, on_publish);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                         broker->version_5 ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311);
    mosquitto_int_option(client, MOSQ_OPT_SEND_MAXIMUM, BROKER_IN_FLIGHT);
    mosquitto_int_option(client, MOSQ_OPT_RECEIVE_MAXIMUM, MQTT_UNACKNOWLEDGED);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    if (broker->will &&
        !succeeded(broker,
                   mosquitto_will_set(client, broker->will_topic, (int)strlen(broker->will),
                                      broker->will, broker->limits.qos, broker->limits.retain)))
        return false;
    if (broker->url.user &&
        !succeeded(broker, mosquitto_username_pw_set(client, broker->url.user, broker->password)))
        return false;
    return !broker->url.tls || set_up_tls(broker);
}

/*
 * The library acknowledges a message as it reads it. Told that another thread does its writing, it
 * only queues the acknowledgement, which can then wait until the message is safe.
 */
static bool serve_carefully(struct broker *broker)
{
    struct mosquitto *client = broker->client;
    struct pollfd more = {.fd = mosquitto_socket(client), .events = POLLIN};
    bool connected = true;
    mosquitto_threaded_set(client, true);
    for (int count = 0; connected && count < MQTT_UNACKNOWLEDGED && poll(&more, 1, 0) > 0; count++)
        connected = succeeded(broker, mosquitto_loop_read(client, 1));
    mosquitto_threaded_set(client, false);

    if (!broker->may_acknowledge(broker->context)) {
        note_cause(broker, "its messages were not taken");
        return false;
    }
    return connected && succeeded(broker, mosquitto_loop_write(client, 1)) &&
           succeeded(broker, mosquitto_loop_misc(client));
}

static bool serve(struct broker *broker, int ms)
{
    struct pollfd waits[] = {
        {.fd = mosquitto_socket(broker->client),
         .events = mosquitto_want_write(broker->client) ? POLLIN | POLLOUT : POLLIN},
        {.fd = broker->wake, .events = POLLIN},
    };
    eventfd_t wakes = 0;
    if (poll(waits, COUNT_OF(waits), waits[0].fd < 0 ? 0 : ms) > 0 && waits[1].revents)
        (void)eventfd_read(broker->wake, &wakes);
    if (broker->may_acknowledge)
        return serve_carefully(broker);
    return succeeded(broker, mosquitto_loop(broker->client, 0, 1));
}

static bool send_greeting(struct broker *broker)
{
    /* Unless it is told otherwise, MQTT 5 ends a session with its connection. */
    mosquitto_property *properties = NULL;
    if (broker->version_5 && broker->keep_session)
        mosquitto_property_add_int32(&properties, MQTT_PROP_SESSION_EXPIRY_INTERVAL, UINT32_MAX);
    bool sent = succeeded(broker, mosquitto_connect_bind_v5(broker->client, broker->url.host,
                                                            broker->url.port, KEEPALIVE_S, NULL,
                                                            properties));
    mosquitto_property_free_all(&properties);
    return sent;
}

static void drop_client(struct broker *broker)
{
    mosquitto_destroy(broker->client);
    broker->client = NULL;
}

static bool try_to_connect(struct broker *broker)
{
    broker->accepted = broker->hung_up = false;
    broker->reason = 0;
    broker->unanswered = 0;
    *broker->cause = '\0';
    if (set_up_client(broker) && send_greeting(broker)) {
        int64_t deadline = steady_ms() + ANSWER_MS;
        while (!broker->accepted && !*broker->cause && serve(broker, 100) && !broker->stopping)
            if (steady_ms() > deadline)
                note_cause(broker, "it does not answer");
    }
    if (!broker->accepted)
        drop_client(broker);
    return broker->accepted;
}

/* After a refusal, gives up the one thing that may have caused it. False if there is none. */
static bool ask_for_less(struct broker *broker)
{
    struct broker_limits *limits = &broker->limits;
    int reason = broker->reason;
    /* MQTT 3.1.1 refuses a retained will without a word, and some brokers so refuse MQTT 5. */
    bool wordless = broker->hung_up && !reason;
    if (broker->version_5 &&
        (reason == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION ||
         reason == CONNACK_REFUSED_PROTOCOL_VERSION || (wordless && !broker->version_5_seen)))
        broker->version_5 = false;
    else if (broker->will && limits->retain &&
             (reason == MQTT_RC_RETAIN_NOT_SUPPORTED || (wordless && !broker->version_5)))
        limits->retain = false;
    else if (limits->qos && reason == MQTT_RC_QOS_NOT_SUPPORTED)
        limits->qos = 0;
    else
        return false;
    return true;
}

bool broker_connect_once(struct broker *broker)
{
    broker->version_5 = true;
    broker->limits = no_limits;
    while (!try_to_connect(broker))
        if (broker->stopping || !ask_for_less(broker))
            return false;
    broker->version_5_seen = broker->version_5;
    broker->connected_ms = steady_ms();
    return true;
}

static void give_up(struct broker *broker, const char *what)
{
    if (!broker->stopping && strcmp(broker->cause, broker->cause_said) != 0)
        say("%s the MQTT broker at %s (%s); trying again", what, broker->url.name, broker->cause);
    memcpy(broker->cause_said, broker->cause, sizeof broker->cause);
    broker->retry_ms = broker->retry_ms ? 2 * broker->retry_ms : FIRST_RETRY_MS;
    if (broker->retry_ms > LAST_RETRY_MS)
        broker->retry_ms = LAST_RETRY_MS;
}

/* False once it is told to stop. */
static bool pause_for(struct broker *broker, int ms)
{
    int64_t deadline = steady_ms() + ms;
    for (int64_t left = ms; left > 0 && !broker->stopping; left = deadline - steady_ms()) {
        eventfd_t wakes = 0;
        if (poll(&(struct pollfd){.fd = broker->wake, .events = POLLIN}, 1, (int)left) > 0)
            (void)eventfd_read(broker->wake, &wakes);
    }
    return !broker->stopping;
}

bool broker_connect(struct broker *broker)
{
    while (pause_for(broker, broker->retry_ms)) {
        if (broker_connect_once(broker)) {
            say("connected to the MQTT broker at %s%s%s%s", broker->url.name,
                broker->version_5 ? "" : ", over MQTT 3.1.1",
                broker->limits.retain ? "" : "; it retains no messages",
                broker->limits.qos ? "" : "; it has only QoS 0, so messages can be lost");
            *broker->cause_said = '\0';
            return true;
        }
        give_up(broker, "cannot connect to");
    }
    return false;
}

void broker_leave(struct broker *broker, bool keep_session)
{
    mosquitto_disconnect(broker->client);
    drop_client(broker);
    if (keep_session || !broker->keep_session)
        return;
    /* A connection that asks for no session ends the one before, in both versions. */
    broker->keep_session = false;
    if (broker_connect_once(broker)) {
        mosquitto_disconnect(broker->client);
        drop_client(broker);
    }
    broker->keep_session = true;
}

void broker_reset_pause(struct broker *broker)
{
    broker->retry_ms = 0;
}

/* ---- While connected ---- */

/* The library's own test of the limit leaves out a few bytes of the header. */
static size_t packet_size(const struct broker *broker, const char *topic, size_t payload_size)
{
    size_t id_size = broker->limits.qos ? 2 : 0;
    size_t rest = 2 + strlen(topic) + id_size + broker->version_5 + payload_size;
    size_t header_size = 2;
    for (size_t length = rest; length >= 128; length /= 128)
        header_size++;
    return header_size + rest;
}

bool broker_publish(struct broker *broker, int *id, const char *topic, const void *payload,
                    size_t size, bool retain)
{
    if (packet_size(broker, topic, size) > broker->limits.packet_size)
        return false;
    broker->unanswered++;
    (void)succeeded(broker, mosquitto_publish(broker->client, id, topic, (int)size, payload,
                                              broker->limits.qos, retain && broker->limits.retain));
    return true;
}

bool broker_wait(struct broker *broker, int ms)
{
    if (!*broker->cause && serve(broker, ms))
        return true;
    drop_client(broker);
    /* A broker that accepts each connection and then ends it is not hurried. */
    if (steady_ms() - broker->connected_ms > LAST_RETRY_MS)
        broker_reset_pause(broker);
    give_up(broker, "lost");
    return false;
}

void broker_hurry(struct broker *broker)
{
    (void)setsockopt(mosquitto_socket(broker->client), IPPROTO_TCP, TCP_QUICKACK, &(int){1},
                     sizeof(int));
}

void broker_wake(struct broker *broker)
{
    (void)eventfd_write(broker->wake, 1);
}

void broker_stop(struct broker *broker)
{
    broker->stopping = true;
    broker_wake(broker);
}
