#include "sender/input.h"

#include "directory/own_files.h"
#include "link/endpoint.h"
#include "sender/port.h"
#include "text/lines.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <inttypes.h>
#include <nettle/base16.h>
#include <nettle/base64.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MAX_CODED_LINE = 4 * ZIRCON_MAX_READING, /* hex, with spaces */
};

struct sender_input {
    const char *name;
    enum input_format format;
    int fd;
    struct event *readable;
    struct lines *lines;
    struct subscriber *subscriber;
    struct outcomes *outcomes;
    bool (*step)(struct sender_input *input);

    size_t max_size;
    const char *encoding;
    char *path;
    off_t file_start, file_size;
    uint32_t overflowed;
    bool port_was_used;
    uint64_t message_keys[INPUT_RECALLED_MESSAGES], message_count;

    struct input_status status;
    bool ready;
    struct input_reading reading;
    uint8_t bytes[MAX_CODED_LINE];
};

bool input_check(const struct input_settings *settings, struct error *error)
{
    bool endless = settings->udp || settings->mqtt.url;
    if (!!settings->path + !!settings->udp + !!settings->mqtt.url > 1)
        return fail_input(error, "take readings from one place: a file, --udp or --mqtt");
    if (endless && (settings->format != INPUT_TEXT || settings->encoding))
        return fail_input(error, "--format and --encoding are for files; "
                                 "a datagram or message is sent as it is");
    if (settings->format == INPUT_RAW && settings->encoding)
        return fail_input(error, "--format raw sends bytes as they are; leave out --encoding");
    if (settings->udp)
        return endpoint_check(settings->udp, ENDPOINT_LOCAL, error);
    return !settings->mqtt.url || subscriber_check(&settings->mqtt, error);
}

/* ---- Reading ---- */

/* Standard input may be shared with a shell, so it is asked instead of being made non-blocking. */
static bool can_read(struct sender_input *input)
{
    if (poll(&(struct pollfd){.fd = input->fd, .events = POLLIN}, 1, 0) > 0)
        return true;
    event_add(input->readable, NULL);
    return false;
}

static const char *whose_limit(const struct sender_input *input)
{
    return input->max_size < ZIRCON_MAX_READING ? " on this link" : "";
}

static void offer(struct sender_input *input, const void *bytes, size_t size, uint64_t line)
{
    input->reading = (struct input_reading){.bytes = bytes, .size = size, .line = line};
    input->ready = true;
    input->status.any = input->status.any || size > 0;
}

static void refuse(struct sender_input *input, uint64_t line, const struct error *error)
{
    say("%s", error->text);
    outcomes_add(input->outcomes,
                 (struct outcome_report){.outcome = OUTCOME_INVALID, .line = line});
}

static void break_off(struct sender_input *input, const struct error *error)
{
    say("%s", error->text);
    input->status.ended = input->status.failed = true;
}

static bool decode(struct sender_input *input, const struct line *line, size_t *size)
{
    if (input->format == INPUT_HEX) {
        struct base16_decode_ctx hex;
        base16_decode_init(&hex);
        return base16_decode_update(&hex, size, input->bytes, line->size, line->text) &&
               base16_decode_final(&hex);
    }
    struct base64_decode_ctx base64;
    base64_decode_init(&base64);
    return base64_decode_update(&base64, size, input->bytes, line->size, line->text) &&
           base64_decode_final(&base64);
}

static bool take_line(struct sender_input *input, const struct line *line, struct error *error)
{
    size_t size = line->size;
    if (line->fault != LINE_OK)
        return lines_refuse(input->lines, line, error);
    if (input->format != INPUT_TEXT && !decode(input, line, &size))
        return fail_input(error, "%s, line %" PRIu64 ": this is not %s", input->name, line->number,
                          input->format == INPUT_HEX ? "pairs of hex digits" : "padded base64");
    if (size > input->max_size)
        return fail_input(error, "%s, line %" PRIu64 ": %zu bytes, and a reading has at most %zu%s",
                          input->name, line->number, size, input->max_size, whose_limit(input));
    offer(input, input->format == INPUT_TEXT ? (void *)line->text : input->bytes, size,
          line->number);
    return true;
}

/* Each of these makes one step, and returns false if it must wait. */

static bool step_lines(struct sender_input *input)
{
    struct error error;
    struct line line;
    if (lines_next(input->lines, &line)) {
        if (!take_line(input, &line, &error))
            refuse(input, line.number, &error);
    } else if (lines_done(input->lines)) {
        input->status.ended = true;
    } else if (!can_read(input)) {
        return false;
    } else if (!lines_read(input->lines, input->fd, &error)) {
        break_off(input, &error);
    }
    return true;
}

static bool step_raw(struct sender_input *input)
{
    struct error error;
    struct input_reading *whole = &input->reading;
    if (whole->line) {
        input->status.ended = true;
        return true;
    }
    if (!can_read(input))
        return false;

    ssize_t count = read(input->fd, input->bytes + whole->size, sizeof input->bytes - whole->size);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        error_set(&error, false, "cannot read %s: %s", input->name, strerror(errno));
        break_off(input, &error);
    } else if (count > 0 && (whole->size += (size_t)count) > input->max_size) {
        error_set(&error, true, "%s is longer than the %zu bytes that a reading may have%s",
                  input->name, input->max_size, whose_limit(input));
        refuse(input, 1, &error);
        input->status.ended = true;
    } else if (count == 0) {
        offer(input, input->bytes, whole->size, 1);
        input->ready = whole->size > 0;
    }
    return true;
}

static void take_message(struct sender_input *input, const struct topic_message *message)
{
    uint64_t number = ++input->reading.line;
    if (message->size > input->max_size) {
        struct error error;
        error_set(&error, true, "message %" PRIu64 ": %zu bytes, and a reading has at most %zu%s",
                  number, message->size, input->max_size, whose_limit(input));
        refuse(input, number, &error);
    } else if (message->size > 0) {
        offer(input, message->bytes, message->size, number);
        input->reading.stamp.time = message->arrived;
        input->reading.message_key = message->key;
    }
}

static bool step_port(struct sender_input *input)
{
    struct topic_message message = {.bytes = input->bytes};
    ssize_t size = port_receive(input->fd, input->bytes, sizeof input->bytes, &message.arrived);
    if (size < 0) {
        event_add(input->readable, NULL);
        return false;
    }
    message.size = (size_t)size;
    input->port_was_used = true;
    take_message(input, &message);
    return true;
}

static bool was_taken(const struct sender_input *input, const struct topic_message *message)
{
    for (size_t i = 0; message->repeated && message->key && i < INPUT_RECALLED_MESSAGES; i++)
        if (input->message_keys[i] == message->key)
            return true;
    return false;
}

void input_recall_message(struct sender_input *input, uint64_t key)
{
    input->message_keys[input->message_count++ % INPUT_RECALLED_MESSAGES] = key;
}

static bool step_topic(struct sender_input *input)
{
    struct topic_message message;
    if (!subscriber_next(input->subscriber, &message))
        return false;
    if (was_taken(input, &message))
        return true;
    if (message.key)
        input_recall_message(input, message.key);
    take_message(input, &message);
    return true;
}

/* ---- Opening ---- */

static bool start_file(struct sender_input *input, struct error *error)
{
    input->step = input->format == INPUT_RAW ? step_raw : step_lines;
    if (input->format == INPUT_RAW)
        return true;
    bool text = input->format == INPUT_TEXT;
    struct lines_options options = {.name = input->name,
                                    .encoding = input->encoding,
                                    .max_size = text ? ZIRCON_MAX_READING : MAX_CODED_LINE,
                                    .warn_not_utf8 = text};
    input->lines = lines_new(&options, error);
    return input->lines != NULL;
}

bool input_rewind(struct sender_input *input, struct error *error)
{
    if (lseek(input->fd, input->file_start, SEEK_SET) < 0)
        return fail_input(error, "cannot read %s again: %s", input->name, strerror(errno));
    if (input->lines)
        lines_free(input->lines);
    input->reading = (struct input_reading){0};
    input->ready = input->status.ended = input->status.failed = false;
    return start_file(input, error);
}

static bool open_file(struct sender_input *input, const struct input_settings *settings,
                      struct error *error)
{
    bool standard = !settings->path || strcmp(settings->path, "-") == 0;
    input->name = standard ? "standard input" : settings->path;
    input->fd = standard ? dup(STDIN_FILENO) : open(input->name, O_RDONLY | O_NONBLOCK | O_NOCTTY);
    struct stat file;
    if (input->fd < 0 || fstat(input->fd, &file) != 0)
        return fail_input(error, "cannot read %s: %s", input->name, strerror(errno));
    if (S_ISDIR(file.st_mode))
        return fail_input(error, "%s is a directory; name a file of readings", input->name);
    if (S_ISREG(file.st_mode)) {
        const struct own_file *own = own_file_identify(input->fd);
        if (own && own->is_secret)
            return fail_input(error, "%s is %s; name a file of readings", input->name, own->what);
        input->file_size = file.st_size;
        input->file_start = lseek(input->fd, 0, SEEK_CUR);
        input->status.path = input->path = realpath(standard ? "/dev/stdin" : input->name, NULL);
    }
    input->encoding = settings->encoding;
    return start_file(input, error);
}

static bool open_port(struct sender_input *input, const char *place, struct error *error)
{
    input->fd = port_open(place, error);
    input->step = step_port;
    return input->fd >= 0;
}

static bool open_topic(struct sender_input *input, const struct mqtt_settings *settings,
                       const struct keyfile *keyfile, struct loop *loop, struct error *error)
{
    input->subscriber = subscriber_start(settings, keyfile, loop, error);
    input->step = step_topic;
    return input->subscriber != NULL;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what, (void)context;
}

struct sender_input *input_open(const struct input_settings *settings,
                                const struct keyfile *keyfile, struct loop *loop,
                                struct outcomes *outcomes, struct error *error)
{
    struct sender_input *input = allocate(1, sizeof *input);
    input->fd = -1;
    input->outcomes = outcomes;
    input->max_size = settings->max_size ? settings->max_size : ZIRCON_MAX_READING;
    input->format = settings->format;
    input->status.endless = settings->udp || settings->mqtt.url;
    bool opened = settings->udp        ? open_port(input, settings->udp, error)
                  : settings->mqtt.url ? open_topic(input, &settings->mqtt, keyfile, loop, error)
                                       : open_file(input, settings, error);
    if (!opened) {
        input_close(input);
        return NULL;
    }
    input->readable = event_new(loop_base(loop), input->fd, EV_READ, on_readable, NULL);
    return input;
}

void input_close(struct sender_input *input)
{
    if (!input)
        return;
    if (input->readable)
        event_free(input->readable);
    subscriber_stop(input->subscriber);
    if (input->fd >= 0)
        close(input->fd);
    if (input->lines)
        lines_free(input->lines);
    free(input->path);
    free(input);
}

/* ---- Taking ---- */

const struct input_reading *input_peek(struct sender_input *input)
{
    while (!input->ready && !input->status.ended && input->step(input))
        continue;
    return input->ready ? &input->reading : NULL;
}

void input_acknowledge(struct sender_input *input)
{
    if (input->subscriber && !input->ready)
        subscriber_acknowledge(input->subscriber);
}

uint64_t input_count_overflow(struct sender_input *input)
{
    if (input->step != step_port)
        return 0;
    uint32_t before = input->overflowed;
    input->overflowed = endpoint_overflowed(input->fd);
    input->port_was_used = false;
    return (uint32_t)(input->overflowed - before);
}

bool input_may_have_overflowed(const struct sender_input *input)
{
    /* A port that is not being watched is not being read either. */
    return input->step == step_port &&
           (input->port_was_used || !event_pending(input->readable, EV_READ, NULL));
}

void input_advance(struct sender_input *input)
{
    input->ready = false;
}

struct input_status input_status(const struct sender_input *input)
{
    struct input_status status = input->status;
    status.share = -1;
    if (input->lines && input->file_size)
        status.share = (double)lines_fed(input->lines) / (double)input->file_size;
    return status;
}
