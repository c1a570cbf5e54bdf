/*
 * Events leave the log a batch at a time. The saved position moves only past what the broker has
 * answered, so an outage or a crash can repeat events, but not skip one.
 */
#include "base/clock.h"
#include "event/event.h"
#include "mqtt/home_assistant.h"
#include "mqtt/library.h"
#include "process/background.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define CURSOR "mqtt" /* holds the position plus 1, since 0 means "never saved" */

enum {
    BATCH = 1024,
    SCAN_LIMIT = 65536, /* entries, most of which may be another gateway's */
    CHORE_MS = 1000,    /* between checkpoints, and between saves of the position */
    IDLE_MS = 5000,     /* often enough to keep the connection alive */
    DRAIN_MS = 1500,
    REPEAT_MS = 3000, /* for Home Assistant to subscribe to what was announced */
    MAX_PREFIX = 256,
};

struct publisher {
    struct broker broker;
    pthread_t thread;
    struct ledger *ledger;
    struct forms forms;
    uint32_t gateway;
    char *prefix;
    struct buffer status_topic, checkpoint_topic;

    struct outbox outbox;
    uint64_t scanned; /* the outbox covers the log up to here */

    struct home_assistant *home; /* or NULL */
    int64_t repeat_due_ms;       /* where the broker retains nothing; 0 for never */

    uint64_t saved, checkpointed; /* positions */
    int checkpoint_id;            /* of one that is not yet acknowledged */
    int status_id;
    int64_t chores_due_ms;
    bool ledger_failing, checkpoint_refused, status_refused;

    atomic_bool behind; /* the log may have grown past `scanned` */
    atomic_bool connected;
    _Atomic uint64_t position;
};

/* ---- From the ledger ---- */

static bool check_ledger(struct publisher *publisher, bool worked, const struct error *error)
{
    if (!worked && !publisher->ledger_failing)
        say("MQTT waits for the ledger: %s", error->text);
    publisher->ledger_failing = !worked;
    return worked;
}

static bool take_entry(void *context, const struct entry *entry)
{
    struct publisher *publisher = context;
    struct outbox *outbox = &publisher->outbox;
    publisher->scanned = entry->index + 1;
    if (publisher->home)
        home_assistant_follow(publisher->home, entry);
    if (entry->gateway != publisher->gateway || !entry_is_verdict(entry))
        return outbox->count < BATCH;

    struct publication event = {.index = entry->index, .event = true};
    if (entry->type == ENTRY_READING)
        event_json(entry, &publisher->forms,
                   outbox_add(outbox, event, "%s/%.*s/reading", publisher->prefix,
                              entry->origin.name_size, entry->origin.name));
    else
        event_json(entry, NULL, outbox_add(outbox, event, "%s/alerts", publisher->prefix));
    return outbox->count < BATCH;
}

static void tell_home_assistant(struct publisher *publisher)
{
    bool announced = home_assistant_flush(publisher->home, publisher->scanned);
    if (announced && !publisher->broker.limits.retain && !publisher->repeat_due_ms)
        publisher->repeat_due_ms = steady_ms() + REPEAT_MS;
}

static void load_batch(struct publisher *publisher)
{
    outbox_clear(&publisher->outbox);
    publisher->behind = false;
    struct ledger_head head;
    struct error error;
    bool worked =
        ledger_head(publisher->ledger, &head, &error) &&
        (!publisher->home || home_assistant_recall(publisher->home, publisher->scanned, &error));
    if (worked && publisher->scanned < head.size) {
        uint64_t limit = publisher->scanned + SCAN_LIMIT;
        uint64_t end = head.size < limit ? head.size : limit;
        worked =
            forms_update(&publisher->forms, &error) &&
            ledger_scan(publisher->ledger, publisher->scanned, end, take_entry, publisher, &error);
        if (worked && publisher->outbox.count < BATCH)
            publisher->scanned = end; /* past any that were pruned */
    }
    if (publisher->home)
        tell_home_assistant(publisher);
    if (!check_ledger(publisher, worked, &error) || publisher->scanned < head.size)
        publisher->behind = true;
}

static void save_position(struct publisher *publisher)
{
    struct error error;
    uint64_t position = publisher->position;
    if (position != publisher->saved &&
        check_ledger(publisher, ledger_save_cursor(publisher->ledger, CURSOR, position + 1, &error),
                     &error))
        publisher->saved = position;
}

/* ---- To the broker ---- */

/* The status and the checkpoint come again and again, so a refusal of each is said once. */
static void note_answer(bool *refused, const struct buffer *topic, int reason)
{
    if (reason >= MQTT_RC_UNSPECIFIED && !*refused)
        say("the MQTT broker refuses %s (%s)", (const char *)topic->bytes,
            mosquitto_reason_string(reason));
    *refused = reason >= MQTT_RC_UNSPECIFIED;
}

static void on_answered(void *context, int id, int reason)
{
    struct publisher *publisher = context;
    if (id == publisher->checkpoint_id) {
        publisher->checkpoint_id = 0;
        note_answer(&publisher->checkpoint_refused, &publisher->checkpoint_topic, reason);
    } else if (id == publisher->status_id) {
        publisher->status_id = 0;
        note_answer(&publisher->status_refused, &publisher->status_topic, reason);
    } else {
        outbox_answered(&publisher->outbox, id, reason);
    }
}

static void publish_status(struct publisher *publisher, const char *status)
{
    const struct buffer *topic = &publisher->status_topic;
    if (!broker_publish(&publisher->broker, &publisher->status_id, (const char *)topic->bytes,
                        status, strlen(status), true))
        note_answer(&publisher->status_refused, topic, MQTT_RC_PACKET_TOO_LARGE);
}

static void publish_checkpoint(struct publisher *publisher)
{
    const struct buffer *topic = &publisher->checkpoint_topic;
    struct buffer note = {0};
    struct error error;
    if (check_ledger(publisher, ledger_checkpoint(publisher->ledger, &note, &error), &error)) {
        publisher->checkpointed = publisher->position;
        if (!broker_publish(&publisher->broker, &publisher->checkpoint_id,
                            (const char *)topic->bytes, note.bytes, note.size, true))
            note_answer(&publisher->checkpoint_refused, topic, MQTT_RC_PACKET_TOO_LARGE);
    }
    buffer_free(&note);
}

static void repeat_to_home_assistant(struct publisher *publisher, unsigned changes)
{
    home_assistant_repeat(publisher->home, changes);
    publisher->behind = true;
}

static void on_received(void *context, const struct mosquitto_message *message, bool repeated)
{
    (void)repeated;
    struct publisher *publisher = context;
    struct bytes payload = {message->payload, (size_t)message->payloadlen};
    if (publisher->home && bytes_equal(payload, bytes_of_text("online")))
        repeat_to_home_assistant(publisher, CHANGED_NAMES | CHANGED_NUMBERS | CHANGED_SILENCE);
}

/* Without retained messages, Home Assistant misses all that came before it had subscribed. */
static void repeat_if_due(struct publisher *publisher)
{
    if (!publisher->repeat_due_ms || steady_ms() < publisher->repeat_due_ms ||
        publisher->status_id || outbox_is_probing(&publisher->outbox))
        return;
    publisher->repeat_due_ms = 0;
    publish_status(publisher, "online");
    repeat_to_home_assistant(publisher, CHANGED_NUMBERS | CHANGED_SILENCE);
}

static void find_progress(struct publisher *publisher)
{
    const struct outbox *outbox = &publisher->outbox;
    publisher->position = outbox_is_empty(outbox) ? publisher->scanned : outbox_first_index(outbox);
}

static void publish_events(struct publisher *publisher)
{
    if (outbox_is_empty(&publisher->outbox) && publisher->behind)
        load_batch(publisher);
    outbox_send(&publisher->outbox);
    find_progress(publisher);
}

/* Returns how long the next turn can wait. */
static int take_turn(struct publisher *publisher)
{
    repeat_if_due(publisher);
    publish_events(publisher);
    uint64_t position = publisher->position;
    bool chores = position != publisher->saved || position != publisher->checkpointed;
    if (chores && steady_ms() >= publisher->chores_due_ms) {
        if (position != publisher->checkpointed && !publisher->checkpoint_id &&
            !outbox_is_probing(&publisher->outbox))
            publish_checkpoint(publisher);
        save_position(publisher);
        publisher->chores_due_ms = steady_ms() + CHORE_MS;
    }
    bool empty = outbox_is_empty(&publisher->outbox);
    if (empty && publisher->behind)
        return publisher->ledger_failing ? CHORE_MS : 0;
    return chores || !empty || publisher->repeat_due_ms ? CHORE_MS / 4 : IDLE_MS;
}

/* Sends what can be sent in a moment, and then the last checkpoint. */
static void drain(struct publisher *publisher)
{
    int64_t deadline = steady_ms() + DRAIN_MS;
    publisher->behind = true;
    for (;;) {
        publish_events(publisher);
        bool done = outbox_is_empty(&publisher->outbox) && !publisher->behind;
        if (done || steady_ms() > deadline)
            break;
        if (!broker_wait(&publisher->broker, 20))
            return;
    }
    publish_status(publisher, publisher->broker.will);
    publish_checkpoint(publisher);
    deadline = steady_ms() + DRAIN_MS / 3;
    while (publisher->checkpoint_id && steady_ms() < deadline &&
           broker_wait(&publisher->broker, 20))
        continue;
}

static void serve_connection(struct publisher *publisher)
{
    publisher->checkpointed = UINT64_MAX;
    publisher->checkpoint_id = 0;
    publish_status(publisher, "online");
    if (publisher->home) {
        mosquitto_subscribe(publisher->broker.client, NULL, HOME_ASSISTANT_STATUS_TOPIC, 0);
        repeat_to_home_assistant(publisher, CHANGED_NAMES | CHANGED_NUMBERS | CHANGED_SILENCE);
    }
    while (!publisher->broker.stopping)
        if (!broker_wait(&publisher->broker, take_turn(publisher)))
            return;
    drain(publisher);
}

static void *run(void *context)
{
    struct publisher *publisher = context;
    background_give_way();
    while (broker_connect(&publisher->broker)) {
        publisher->connected = true;
        serve_connection(publisher);
        publisher->connected = false;
        outbox_connection_ended(&publisher->outbox);
        find_progress(publisher);
        save_position(publisher);
    }
    return NULL;
}

/* ---- Starting and stopping ---- */

static bool open_broker(struct broker *broker, const struct mqtt_settings *settings,
                        struct error *error)
{
    if (!broker_open(broker, settings, error))
        return false;
    if (broker->url.topic)
        return fail_input(error, "a gateway's --mqtt takes no topic; use --mqtt-prefix");
    const char *prefix = settings->prefix;
    size_t size = prefix ? strlen(prefix) : 0;
    if (prefix && (!size || size > MAX_PREFIX || prefix[size - 1] == '/' || *prefix == '$' ||
                   mosquitto_pub_topic_check(prefix) || mosquitto_validate_utf8(prefix, (int)size)))
        return fail_input(error,
                          "--mqtt-prefix takes a topic such as site/zircon, of 1 to %d bytes, "
                          "without + or #, a leading $ or a final /",
                          MAX_PREFIX);
    return true;
}

bool publisher_check(const struct mqtt_settings *settings, struct error *error)
{
    if (settings->home_assistant && !settings->url)
        return fail_input(error, "--home-assistant needs --mqtt, with the broker that it uses");
    return broker_check(open_broker, settings, error);
}

/* The first time, that is the end of the log: a broker is not sent years of history. */
static bool find_position(struct publisher *publisher, struct error *error)
{
    struct ledger_head head;
    uint64_t cursor = 0;
    if (!ledger_head(publisher->ledger, &head, error) ||
        !ledger_cursor(publisher->ledger, CURSOR, &cursor, error))
        return false;
    publisher->position = publisher->scanned = publisher->saved = cursor ? cursor - 1 : head.size;
    publisher->behind = true;
    return cursor || ledger_save_cursor(publisher->ledger, CURSOR, head.size + 1, error);
}

static bool start(struct publisher *publisher, const struct network *network, bool home_assistant,
                  struct error *error)
{
    publisher->gateway = network->gateway;
    buffer_printf(&publisher->checkpoint_topic, "%s/checkpoint", publisher->prefix);
    buffer_printf(&publisher->status_topic, "%s/status", publisher->prefix);
    if (network->gateway != GATEWAY_ID)
        buffer_printf(&publisher->status_topic, "/%" PRIu32, network->gateway);

    struct broker *broker = &publisher->broker;
    broker->will_topic = (const char *)publisher->status_topic.bytes;
    broker->will = "offline";
    broker->answered = on_answered;
    broker->received = on_received;
    broker->context = publisher;
    outbox_init(&publisher->outbox, broker);
    broker_set_id(broker, network->verifier_key, broker->will_topic);
    if (home_assistant)
        publisher->home =
            home_assistant_new(&publisher->forms, &publisher->outbox, publisher->prefix,
                               broker->will_topic, network->verifier_key);

    publisher->ledger = publisher->forms.ledger = network_ledger(network, error);
    return publisher->ledger && find_position(publisher, error) &&
           background_start(&publisher->thread, run, publisher, error);
}

static void release(struct publisher *publisher)
{
    broker_close(&publisher->broker);
    if (publisher->ledger)
        ledger_close(publisher->ledger);
    buffer_free(&publisher->status_topic);
    buffer_free(&publisher->checkpoint_topic);
    home_assistant_free(publisher->home);
    forms_free(&publisher->forms);
    outbox_free(&publisher->outbox);
    free(publisher->prefix);
    free(publisher);
}

struct publisher *publisher_start(const struct mqtt_settings *settings,
                                  const struct network *network, struct error *error)
{
    struct publisher *publisher = allocate(1, sizeof *publisher);
    publisher->prefix = duplicate(settings->prefix ? settings->prefix : "zircon");
    if (open_broker(&publisher->broker, settings, error) &&
        start(publisher, network, settings->home_assistant, error))
        return publisher;
    release(publisher);
    return NULL;
}

void publisher_wake(struct publisher *publisher)
{
    if (publisher && !atomic_exchange(&publisher->behind, true))
        broker_wake(&publisher->broker);
}

void publisher_stop(struct publisher *publisher)
{
    if (!publisher)
        return;
    broker_stop(&publisher->broker);
    if (background_join(publisher->thread))
        release(publisher);
}

struct publisher_status publisher_status(struct publisher *publisher)
{
    return (struct publisher_status){publisher->connected, publisher->outbox.published,
                                     publisher->outbox.refused, publisher->position};
}
