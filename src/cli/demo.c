#include "demo/demo.h"

#include "cli/command.h"
#include "http/monitor.h"

struct demo_arguments {
    bool serve;
    const char *http;
    const char *encoding;
};

static bool show(const struct demo_arguments *settings, const char *path, struct feed *feed,
                 struct error *error)
{
    bool serve = settings->serve || settings->http;
    if (settings->encoding && !path)
        return fail_input(error, "--encoding is that of a FILE; name one");
    if (!monitor_check(&(struct http_settings){.listen = settings->http}, error) ||
        (path &&
         !feed_load(feed, path, settings->encoding, serve ? SERVE_READINGS : TOUR_READINGS, error)))
        return false;
    if (serve)
        return demo_serve(feed, settings->http ? settings->http : "127.0.0.1:0", error);
    return demo_tour(feed, error);
}

static int run(const void *settings, const struct text_list *operands)
{
    struct feed feed = {0};
    struct error error;
    bool shown = show(settings, operands->count ? operands->items[0] : NULL, &feed, &error);
    feed_free(&feed);
    return shown ? EXIT_DONE : report(&error);
}

static const struct option_spec options[] = {
    {"serve", NULL, "keep a larger network running behind the live page, until Ctrl-C", OPTION_FLAG,
     offsetof(struct demo_arguments, serve)},
    {"http", "HOST:PORT", "as --serve, at this address (default: a free port on 127.0.0.1)",
     OPTION_TEXT, offsetof(struct demo_arguments, http)},
    {"encoding", "NAME", "FILE's encoding, such as latin1, if it is not UTF-8 or UTF-16",
     OPTION_TEXT, offsetof(struct demo_arguments, encoding)},
    {NULL},
};

const struct command demo_command = {
    .name = "demo",
    .operands = "[FILE]",
    .max_operands = 1,
    .summary = "watch a small network catch a changed, a replayed and a dropped packet",
    .description = "It starts a gateway, three relays and three sources on this machine, takes "
                   "about ten seconds, and leaves nothing behind. The readings are the first lines "
                   "of FILE, or else made up.",
    .example = "zircon demo\nzircon demo readings.csv\nzircon demo --serve",
    .options = options,
    .settings_size = sizeof(struct demo_arguments),
    .run = run,
};
