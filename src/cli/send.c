#include "cli/daemon_options.h"
#include "station/parent.h"

struct send_arguments {
    const char *to;
    struct sender_settings sender;
    struct link_settings link;
};

static const struct send_arguments defaults = {.sender.timeout_ms = SENDER_USUAL_TIMEOUT};

static const struct option_spec options[] = {
    {"to", "HOST:PORT",
     "the first relay, or the gateway" PLACE_HELP "; auto finds one on the local network",
     OPTION_TEXT, offsetof(struct send_arguments, to), .required = true},
    {"detached", NULL, "send each reading bare, and its watermark apart; straight to a gateway",
     OPTION_FLAG, offsetof(struct send_arguments, sender.detached)},
    SENDER_OPTIONS(offsetof(struct send_arguments, sender)),
    LINK_OPTIONS(offsetof(struct send_arguments, link)),
    {NULL},
};

static bool check(const void *given, struct error *error)
{
    const struct send_arguments *settings = given;
    bool finds_route = is_auto(settings->to);
    if (finds_route && settings->sender.detached)
        return fail_input(error, "--detached goes straight to a gateway; name it with --to");
    return (finds_route ||
            links_check((struct places){&settings->to, 1}, ENDPOINT_REMOTE, error)) &&
           radio_options_check(&settings->link.radio, error) &&
           sender_check(&settings->sender, error);
}

/* A service waits for a name server or a route, but a person wants to be told. */
static bool find_next_hop(struct station *station, const struct send_arguments *settings,
                          struct error *error)
{
    bool is_service = settings->sender.input.udp || settings->sender.input.mqtt.url;
    if (is_auto(settings->to)) {
        uint32_t timeout_ms = settings->sender.timeout_ms;
        return parent_search(station, error) &&
               (is_service ||
                parent_await(station,
                             timeout_ms == SENDER_USUAL_TIMEOUT ? PARENT_USUAL_TIMEOUT : timeout_ms,
                             error));
    }
    struct zircon_address next;
    if (!links_reach(station->links, settings->to, is_service ? LINK_NEEDED_LATER : LINK_NEEDED_NOW,
                     &next, error))
        return false;
    station_set_next(station, &next);
    return true;
}

static int run(const void *given, const struct text_list *operands)
{
    struct send_arguments settings = *(const struct send_arguments *)given;
    settings.sender.input.path = operands->count > 1 ? operands->items[1] : NULL;
    struct station station;
    struct error error;
    if (!check(&settings, &error) ||
        !station_open(&station, operands->items[0], &(struct node_options){0}, &settings.link,
                      &error))
        return report(&error);

    struct sender *sender = NULL;
    if (find_next_hop(&station, &settings, &error))
        sender = sender_new(&station, &settings.sender, &error);
    int status = sender ? (int)sender_run(sender) : report(&error);
    return station_close(&station) || status != EXIT_DONE ? status : EXIT_NO;
}

const struct command send_command = {
    .name = "send",
    .operands = "KEYFILE [FILE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "stamp readings and send them, one for each line",
    .description =
        "Reads FILE, or else standard input. Blank lines are passed over. A line of more than "
        "1,200 bytes is refused by its number, the rest are sent, and the exit status is 2.\n\n"
        "With --confirm the exit status is 0 only if the gateway has stored every reading; "
        "otherwise the unconfirmed lines are named. Without it, no answer is needed.\n\n"
        "With a spool, readings wait on disk beside KEYFILE, and are delivered once in spite of a "
        "crash or a power cut. The same command then goes on where a file was interrupted.",
    .example = "echo 21.5 | zircon send net/nodes/s1.key --to 127.0.0.1:7001\n"
               "zircon send net/nodes/s1.key --to 127.0.0.1:7001 --confirm readings.txt",
    .options = options,
    .settings_size = sizeof(struct send_arguments),
    .defaults = &defaults,
    .check = check,
    .run = run,
};
