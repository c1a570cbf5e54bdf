/* What a sender is told, and what follows from it. */
#ifndef ZIRCON_SENDER_SETTINGS_H
#define ZIRCON_SENDER_SETTINGS_H

#include "sender/input.h"
#include "zircon/radio.h"

enum {
    SENDER_USUAL_RATE = 1000
};

#define SENDER_USUAL_TIMEOUT UINT32_MAX

struct sender_settings {
    struct input_settings input;
    double rate;         /* readings a second; 0 for 1,000, or with `confirm` for no limit */
    uint32_t timeout_ms; /* without an answer; 0 for none. The usual one suits the input */
    uint64_t spool_size; /* in bytes; 0 for 256 MiB */
    bool confirm, detached, no_clock, json;
    bool spool, no_spool; /* with neither, a port or a topic has one if it confirms */
};

bool sender_check(const struct sender_settings *settings, struct error *error);

/* Whether readings come from a port or a topic, as they do for a service. */
bool sender_is_endless(const struct sender_settings *settings);

/* The settings with their defaults filled in, for a sender on that link. */
struct sender_settings sender_complete(struct sender_settings settings,
                                       const struct zircon_link *link);

#endif
