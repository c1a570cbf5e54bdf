#include "mqtt/outbox.h"

#include "base/clock.h"
#include "mqtt/library.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_TOPIC = 1024,
    MAX_FAILURES = 3, /* of one message, where the broker does not say that it is at fault */
    FIRST_PAUSE_MS = 250,
    LAST_PAUSE_MS = 8000,
    NAMED_A_MINUTE = 60,
};

void outbox_init(struct outbox *outbox, struct broker *broker)
{
    *outbox = (struct outbox){.broker = broker, .fatal_size = SIZE_MAX};
}

void outbox_free(struct outbox *outbox)
{
    free(outbox->items);
    buffer_free(&outbox->text);
}

struct buffer *outbox_add(struct outbox *outbox, struct publication publication, const char *topic,
                          ...)
{
    struct buffer *text = &outbox->text;
    char *room = (char *)buffer_room(text, MAX_TOPIC);
    va_list arguments;
    va_start(arguments, topic);
    (void)vsnprintf(room, MAX_TOPIC, topic, arguments);
    va_end(arguments);
    publication.topic_at = text->size;
    text->size += strlen(room) + 1;
    publication.payload_at = text->size;

    if (outbox->count == outbox->capacity) {
        outbox->capacity = 2 * outbox->capacity + 64;
        outbox->items = reallocate(outbox->items, outbox->capacity, sizeof *outbox->items);
    }
    outbox->items[outbox->count++] = publication;
    return text;
}

void outbox_clear(struct outbox *outbox)
{
    outbox->count = outbox->settled = outbox->sent = outbox->suspects = outbox->text.size = 0;
}

static const char *topic_of(const struct outbox *outbox, size_t at)
{
    return (const char *)outbox->text.bytes + outbox->items[at].topic_at;
}

static size_t end_of(const struct outbox *outbox, size_t at)
{
    return at + 1 < outbox->count ? outbox->items[at + 1].topic_at : outbox->text.size;
}

/* Of the topic and the payload together. */
static size_t size_of(const struct outbox *outbox, size_t at)
{
    return end_of(outbox, at) - outbox->items[at].topic_at - 1;
}

/* ---- Settling ---- */

static void settle(struct outbox *outbox, size_t at)
{
    outbox->items[at].settled = true;
    while (outbox->settled < outbox->count && outbox->items[outbox->settled].settled)
        outbox->settled++;
    outbox->pause_ms = outbox->resume_ms ? outbox->pause_ms : 0;
    broker_reset_pause(outbox->broker);
}

/* A broker that refuses everything must not fill the operator's log. */
static bool may_name_another(struct outbox *outbox)
{
    int64_t now = steady_ms();
    if (!outbox->named || now - outbox->naming_since_ms >= 60000) {
        outbox->naming_since_ms = now;
        outbox->named = 0;
    }
    if (outbox->named == NAMED_A_MINUTE)
        say("the MQTT broker refuses more; for the rest of this minute they are only counted");
    return outbox->named++ < NAMED_A_MINUTE;
}

static void pass_over(struct outbox *outbox, size_t at, const char *cause)
{
    const struct publication *message = &outbox->items[at];
    outbox->refused += message->event;
    bool named = may_name_another(outbox);
    if (named && message->event)
        say("the MQTT broker refuses event %" PRIu64 ", of %zu bytes on %s (%s); "
            "it is passed over, and `zircon log` has it",
            message->index, size_of(outbox, at), topic_of(outbox, at), cause);
    else if (named)
        say("the MQTT broker refuses %zu bytes on %s (%s)", size_of(outbox, at),
            topic_of(outbox, at), cause);
    settle(outbox, at);
}

static void pause_sending(struct outbox *outbox, int reason)
{
    if (outbox->resume_ms)
        return;
    if (!outbox->pause_ms && may_name_another(outbox))
        say("the MQTT broker takes no more for now (%s); trying again",
            mosquitto_reason_string(reason));
    outbox->pause_ms = outbox->pause_ms ? 2 * outbox->pause_ms : FIRST_PAUSE_MS;
    if (outbox->pause_ms > LAST_PAUSE_MS)
        outbox->pause_ms = LAST_PAUSE_MS;
    outbox->resume_ms = steady_ms() + outbox->pause_ms;
}

/* A quota passes. A refusal that names no cause may, and any other is for good. */
static bool is_worth_repeating(struct publication *message, int reason)
{
    if (reason == MQTT_RC_UNSPECIFIED || reason == MQTT_RC_IMPLEMENTATION_SPECIFIC ||
        reason == MQTT_RC_PACKET_ID_IN_USE)
        return ++message->failures < MAX_FAILURES;
    return reason == MQTT_RC_QUOTA_EXCEEDED;
}

void outbox_answered(struct outbox *outbox, int id, int reason)
{
    size_t at = outbox->settled;
    while (at < outbox->sent && outbox->items[at].id != id)
        at++;
    if (at >= outbox->sent)
        return;
    struct publication *message = &outbox->items[at];
    message->id = 0;
    outbox->probing = false;
    if (reason < MQTT_RC_UNSPECIFIED) {
        outbox->published += message->event;
        if (size_of(outbox, at) >= outbox->fatal_size)
            outbox->fatal_size = SIZE_MAX;
        settle(outbox, at);
    } else if (is_worth_repeating(message, reason)) {
        pause_sending(outbox, reason);
    } else {
        pass_over(outbox, at, mosquitto_reason_string(reason));
    }
}

/* ---- Sending ---- */

/* What is not settled goes again, one message at a time. */
static void start_again(struct outbox *outbox)
{
    if (outbox->suspects < outbox->sent)
        outbox->suspects = outbox->sent;
    for (; outbox->sent > outbox->settled; outbox->sent--)
        outbox->items[outbox->sent - 1].id = 0;
    outbox->probing = false;
    outbox->resume_ms = 0;
}

void outbox_connection_ended(struct outbox *outbox)
{
    if (outbox->probing && outbox->broker->hung_up) {
        size_t at = outbox->sent - 1;
        size_t size = size_of(outbox, at);
        if (size >= outbox->fatal_size || ++outbox->items[at].failures >= MAX_FAILURES) {
            outbox->fatal_size = size < outbox->fatal_size ? size : outbox->fatal_size;
            pass_over(outbox, at, "it hangs up on it");
        }
    }
    start_again(outbox);
}

/* False if the message has to wait. */
static bool send_next(struct outbox *outbox)
{
    struct broker *broker = outbox->broker;
    size_t at = outbox->sent;
    struct publication *message = &outbox->items[at];
    if (message->settled) {
        outbox->sent++;
        return true;
    }
    bool alone = at < outbox->suspects || size_of(outbox, at) >= outbox->fatal_size;
    if (outbox->probing || broker->unanswered >= (alone ? 1 : broker->limits.in_flight))
        return false;

    outbox->sent++;
    outbox->probing = alone;
    if (!broker_publish(broker, &message->id, topic_of(outbox, at),
                        outbox->text.bytes + message->payload_at,
                        end_of(outbox, at) - message->payload_at, message->retain)) {
        char cause[64];
        (void)snprintf(cause, sizeof cause, "its packets hold at most %" PRIu32 " bytes",
                       broker->limits.packet_size);
        outbox->probing = false;
        pass_over(outbox, at, cause);
    }
    return true;
}

void outbox_send(struct outbox *outbox)
{
    if (outbox->resume_ms && !outbox->broker->unanswered && steady_ms() >= outbox->resume_ms)
        start_again(outbox);
    while (!outbox->resume_ms && outbox->sent < outbox->count && send_next(outbox))
        continue;
    if (outbox->broker->unanswered)
        broker_hurry(outbox->broker);
}
