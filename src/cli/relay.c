#include "daemon/relay.h"
#include "cli/daemon_options.h"
#include "http/monitor.h"
#include "station/parent.h"

struct relay_arguments {
    struct text_list listen, next;
    unsigned verify, unanswered;
    struct relay_settings relay;
};

static const struct relay_arguments defaults = {
    .relay = {.sender.timeout_ms = SENDER_USUAL_TIMEOUT}};

static const struct option_spec options[] = {
    {"listen", "HOST:PORT", "where packets arrive" PLACE_HELP "; may repeat", OPTION_LIST,
     offsetof(struct relay_arguments, listen), .required = true},
    {"next", "HOST:PORT",
     "the next relay, or the gateway" PLACE_HELP
     "; repeat it for spares; auto chooses among the neighbours",
     OPTION_LIST, offsetof(struct relay_arguments, next), .required = true},
    {"failover", "SECONDS",
     "move to another --next after this long unanswered (default: 2, or more on a slow route)",
     OPTION_SECONDS, offsetof(struct relay_arguments, relay.failover_ms), 0.05, 86400},
    {"verify", "local|ledger", "check each packet here (the default), or also ask the ledger",
     OPTION_CHOICE, offsetof(struct relay_arguments, verify)},
    {"unanswered", "forward|drop",
     "with --verify ledger, what becomes of a packet when the ledger does not answer (default: "
     "forward)",
     OPTION_CHOICE, offsetof(struct relay_arguments, unanswered)},
    {"ledger-timeout", "SECONDS", "how long a packet waits for that answer (default: 3)",
     OPTION_SECONDS, offsetof(struct relay_arguments, relay.node.ledger_timeout_ms), 0.05, 3600},
    HTTP_OPTIONS(offsetof(struct relay_arguments, relay.http), "/metrics and /healthz"),
    LINK_OPTIONS(offsetof(struct relay_arguments, relay.link)),
    {"input", "FILE",
     "also send the relay's own readings, from FILE or - for standard input; the options below "
     "are about those",
     OPTION_TEXT, offsetof(struct relay_arguments, relay.sender.input.path)},
    SENDER_OPTIONS(offsetof(struct relay_arguments, relay.sender)),
    {NULL},
};

static bool check_next(struct places next, struct error *error)
{
    for (size_t i = 0; i < next.count; i++)
        if (is_auto(next.items[i]))
            return next.count == 1 ||
                   fail_input(error, "--next auto finds its own spares; give no other --next");
    return links_check(next, ENDPOINT_REMOTE, error);
}

static bool check(const void *given, struct error *error)
{
    const struct relay_arguments *settings = given;
    if (settings->unanswered && !settings->verify)
        return fail_input(error, "--unanswered drop needs --verify ledger");
    return links_check(places_of(&settings->listen), ENDPOINT_LOCAL, error) &&
           check_next(places_of(&settings->next), error) &&
           radio_options_check(&settings->relay.link.radio, error) &&
           monitor_check(&settings->relay.http, error) &&
           sender_check(&settings->relay.sender, error);
}

static int run(const void *given, const struct text_list *operands)
{
    const struct relay_arguments *settings = given;
    struct relay_settings relay = settings->relay;
    relay.key_path = operands->items[0];
    relay.listen = places_of(&settings->listen);
    relay.next = places_of(&settings->next);
    relay.node.verify_by_ledger = settings->verify;
    relay.node.drop_unanswered = settings->unanswered;
    struct error error;
    return relay_run(&relay, &error) ? EXIT_DONE : report(&error);
}

const struct command relay_command = {
    .name = "relay",
    .operands = "KEYFILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "check packets, stamp them and pass them on",
    .description = "Runs until SIGINT or SIGTERM. Records go to the gateway along the same route "
                   "as the packets, and answers come back by it.",
    .example = "zircon relay net/nodes/r1.key --listen :7001 --next 127.0.0.1:7000\n"
               "zircon relay r2.key --listen serial:/dev/ttyUSB0 --next gw1:7000 --next gw2:7000",
    .options = options,
    .settings_size = sizeof(struct relay_arguments),
    .defaults = &defaults,
    .check = check,
    .run = run,
};
