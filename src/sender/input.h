/* Where a node's readings come from: a file, standard input, a UDP port or an MQTT topic. */
#ifndef ZIRCON_SENDER_INPUT_H
#define ZIRCON_SENDER_INPUT_H

#include "mqtt/mqtt.h"
#include "sender/outcomes.h"
#include "sender/reading.h"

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
    size_t max_size; /* of a reading, if the link allows less than ZIRCON_MAX_READING */
};

enum {
    INPUT_RECALLED_MESSAGES = 4 * MQTT_UNACKNOWLEDGED /* well above what a broker can repeat */
};

struct input_status {
    bool ended;       /* every reading was taken, or no more can be read */
    bool failed;      /* it could not be read to its end */
    bool any;         /* it has had a reading, if only one that an earlier run took */
    bool endless;     /* a port or a topic */
    const char *path; /* the real one of a regular file; otherwise NULL */
    double share;     /* of a regular file that was read; negative for anything else */
};

bool input_check(const struct input_settings *settings, struct error *error);

/* What cannot be a reading is added to `outcomes` as invalid. */
struct sender_input *input_open(const struct input_settings *settings,
                                const struct keyfile *keyfile, struct loop *loop,
                                struct outcomes *outcomes, struct error *error);
void input_close(struct sender_input *input);

/*
 * The next reading, which stays the same until input_advance(). Never blocks: after NULL, the loop
 * wakes when there is more. It says what is wrong with a line, and goes on to the next.
 */
const struct input_reading *input_peek(struct sender_input *input);
void input_advance(struct sender_input *input);

/* Goes back to the start of a regular file. */
bool input_rewind(struct sender_input *input, struct error *error);

/* Says that the readings so far are safe, so that a broker may forget them. */
void input_acknowledge(struct sender_input *input);

/* Should the broker deliver the message with this key again, it is passed over. */
void input_recall_message(struct sender_input *input, uint64_t key);

/* How many datagrams the kernel has dropped since the last call; and whether that can be any. */
uint64_t input_count_overflow(struct sender_input *input);
bool input_may_have_overflowed(const struct sender_input *input);

struct input_status input_status(const struct sender_input *input);

#endif
