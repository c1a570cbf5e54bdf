/* The relay daemon: a station that forwards, and moves on when its next hop goes quiet. */
#ifndef ZIRCON_DAEMON_RELAY_H
#define ZIRCON_DAEMON_RELAY_H

#include "http/http.h"
#include "sender/sender.h"

struct relay_settings {
    const char *key_path;
    struct places listen, next;
    uint32_t failover_ms; /* 0 follows the round trip */
    struct node_options node;
    struct link_settings link;
    struct http_settings http;
    struct sender_settings sender; /* for its own readings, if this names an input */
};

/* Runs until a signal comes. */
bool relay_run(const struct relay_settings *settings, struct error *error);

#endif
