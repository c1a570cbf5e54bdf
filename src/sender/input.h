/* Where a node's readings come from: a file, standard input, a UDP port or an MQTT topic. */
#ifndef ZIRCON_SENDER_INPUT_H
#define ZIRCON_SENDER_INPUT_H

#include "mqtt/mqtt.h"
#include "process/loop.h"

struct sender_input;

#define INPUT_FORMATS "text|hex|base64|raw"

enum input_format {
    INPUT_TEXT,
    INPUT_HEX,
    INPUT_BASE64,
    INPUT_RAW, /* the whole file is one reading */
};

struct input_settings {
    const char *path; /* "-" or NULL is standard input */
    unsigned format;  /* enum input_format */
    const char *encoding;
    const char *udp;
    struct mqtt_settings mqtt;
};

struct input_reading {
    const uint8_t *bytes;
    size_t size;
    uint64_t line; /* or the number of the message, from 1 */
};

struct input_status {
    bool ended;       /* every reading was taken, or no more can be read */
    bool failed;      /* it could not be read to its end */
    bool endless;     /* a port or a topic */
    uint64_t refused; /* lines that could not be readings */
    double share;     /* of a regular file that was read; negative for anything else */
};

bool input_check(const struct input_settings *settings, struct error *error);

/* `node` is the name of the node that will send them. */
struct sender_input *input_open(const struct input_settings *settings,
                                const struct keyfile *keyfile, struct loop *loop,
                                struct error *error);
void input_close(struct sender_input *input);

/*
 * The next reading, which stays the same until input_advance(). Never blocks: after NULL, the loop
 * wakes when there is more. It says what is wrong with a line, and goes on to the next.
 */
const struct input_reading *input_peek(struct sender_input *input);
void input_advance(struct sender_input *input);

struct input_status input_status(const struct sender_input *input);

#endif
