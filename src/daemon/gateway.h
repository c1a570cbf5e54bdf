/* The gateway daemon: links in front of the engine, and the ledger and its readers behind it. */
#ifndef ZIRCON_DAEMON_GATEWAY_H
#define ZIRCON_DAEMON_GATEWAY_H

#include "http/monitor.h"

struct gateway_settings {
    struct places listen;
    struct gateway_options engine; /* its limits and times; the network gives the rest */
    struct link_settings link;
    struct mqtt_settings mqtt;
    struct http_settings http;
    bool mesh; /* be its root */
    bool json, quiet;
};

enum gateway_end {
    GATEWAY_STOPPED, /* by a signal, with everything stored */
    GATEWAY_FAILED,
    GATEWAY_HALTED, /* its log went back, now or earlier; see directory/halt.h */
};

/* Runs until a signal comes, or the ledger refuses this gateway. */
enum gateway_end gateway_run(const struct network *network, const struct gateway_settings *settings,
                             struct error *error);

#endif
