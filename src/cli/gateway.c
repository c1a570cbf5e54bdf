#include "daemon/gateway.h"
#include "cli/daemon_options.h"
#include "cli/ledger_command.h"
#include "ledger/store.h"

struct gateway_arguments {
    struct text_list listen;
    const char *db;
    uint64_t alert_rate, source_rate;
    struct gateway_settings gateway;
};

#define DAYS (24 * 3600)

static const struct option_spec options[] = {
    {"listen", "HOST:PORT", "where packets arrive" PLACE_HELP "; may repeat", OPTION_LIST,
     offsetof(struct gateway_arguments, listen), .required = true},
    {"mesh", NULL,
     "be the root for nodes that find their own routes, on the local networks of --listen or on a "
     "radio at bridge:DEVICE[:BAUD]",
     OPTION_FLAG, offsetof(struct gateway_arguments, gateway.mesh)},
    {"json", NULL, "print JSON Lines on a terminal too", OPTION_FLAG,
     offsetof(struct gateway_arguments, gateway.json)},
    {"quiet", NULL, "print no events; `zircon log` has them", OPTION_FLAG,
     offsetof(struct gateway_arguments, gateway.quiet)},
    {"db", "URL", "use the ledger at this postgresql:// URL; if it has none, move DIR's there",
     OPTION_TEXT, offsetof(struct gateway_arguments, db)},
    {"loss-timeout", "SECONDS",
     "how long a missing packet is waited for (default: 5, or more on a slow route)",
     OPTION_SECONDS, offsetof(struct gateway_arguments, gateway.engine.loss_timeout_ms), 0.01,
     7 * DAYS},
    {"old-after", "SECONDS", "mark a reading that is older than this (default: 300)", OPTION_AGE,
     offsetof(struct gateway_arguments, gateway.engine.fresh_s), 1},
    {"max-age", "SECONDS", "refuse a reading that is older than this, with a stale alert",
     OPTION_AGE, offsetof(struct gateway_arguments, gateway.engine.max_age_s), 1},
    {"silent-after", "SECONDS", "the shortest silence of a node that raises an alert (default: 30)",
     OPTION_SECONDS, offsetof(struct gateway_arguments, gateway.engine.silent_ms), 0.01, 7 * DAYS},
    {"key-grace", "SECONDS",
     "how long a key change waits for nodes to follow (default: 5, or more on a slow route)",
     OPTION_SECONDS, offsetof(struct gateway_arguments, gateway.engine.key_grace_ms), 0.01,
     7 * DAYS},
    {"source-rate", "N", "take at most this many readings a second from one source", OPTION_COUNT,
     offsetof(struct gateway_arguments, source_rate), 1, 1e9},
    {"alert-rate", "N", "alerts a second that are told singly; the rest are summed (default: 100)",
     OPTION_COUNT, offsetof(struct gateway_arguments, alert_rate), 1, 1e6},
    HTTP_OPTIONS(offsetof(struct gateway_arguments, gateway.http),
                 "the live page, /metrics and /healthz"),
    MQTT_OPTIONS(offsetof(struct gateway_arguments, gateway.mqtt),
                 "publish events to the broker at mqtt[s]://[USER@]HOST[:PORT]"),
    {"mqtt-prefix", "TOPIC", "what the topics begin with (default: zircon)", OPTION_TEXT,
     offsetof(struct gateway_arguments, gateway.mqtt.prefix)},
    {"home-assistant", NULL, "with --mqtt, announce each sensor's values to Home Assistant",
     OPTION_FLAG, offsetof(struct gateway_arguments, gateway.mqtt.home_assistant)},
    LINK_OPTIONS(offsetof(struct gateway_arguments, gateway.link)),
    {NULL},
};

static bool check(const void *given, struct error *error)
{
    const struct gateway_arguments *settings = given;
    return links_check(places_of(&settings->listen), ENDPOINT_LOCAL, error) &&
           radio_options_check(&settings->gateway.link.radio, error) &&
           publisher_check(&settings->gateway.mqtt, error) &&
           monitor_check(&settings->gateway.http, error);
}

/* Moves a ledger that is still a file to a database that has none. Opening reports other faults. */
static bool settle_in(const char *directory, const char *db)
{
    struct job job = {0};
    bool local = network_open(&job.network, directory, NULL, NETWORK_PUBLIC, &job.error) &&
                 !location_is_url(job.network.location);
    network_close(&job.network);
    return !local || !postgres_is_vacant(db) ||
           job_end(&job, job_migrate(&job, directory, NULL, db, false)) == EXIT_DONE;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct gateway_arguments *settings = given;
    struct gateway_settings gateway = settings->gateway;
    gateway.listen = places_of(&settings->listen);
    gateway.engine.alert_rate = (uint32_t)settings->alert_rate;
    gateway.engine.source_rate = (uint32_t)settings->source_rate;

    if (settings->db && !settle_in(operands->items[0], settings->db))
        return EXIT_NO;
    struct network network;
    struct error error;
    if (!network_open(&network, operands->items[0], settings->db, NETWORK_SECRETS, &error))
        return report(&error);
    enum gateway_end end = gateway_run(&network, &gateway, &error);
    network_close(&network);
    int status = end == GATEWAY_STOPPED ? EXIT_DONE : report(&error);
    return end == GATEWAY_HALTED ? EXIT_HALTED : status;
}

const struct command gateway_command = {
    .name = "gateway",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "verify readings, store them, and print them with their paths",
    .description =
        "Runs until SIGINT or SIGTERM. A reading or an alert is printed, published and confirmed "
        "only once it is on disk. Enrolments, revocations and key changes need no restart.\n\n"
        "If its log goes back it exits with 3, and does so at each start until DIR/halted is "
        "removed.",
    .example = "zircon gateway net --listen :7000\n"
               "zircon gateway net --listen :7000 --http 127.0.0.1:8080 --mqtt mqtt://127.0.0.1",
    .options = options,
    .settings_size = sizeof(struct gateway_arguments),
    .check = check,
    .run = run,
};
