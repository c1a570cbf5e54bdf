#include "sender/ping.h"
#include "cli/daemon_options.h"
#include "event/event.h"
#include "event/spell.h"
#include "station/parent.h"

#include <stdio.h>

struct ping_arguments {
    const char *to;
    uint32_t timeout_ms;
    bool json;
    struct link_settings link;
};

static const struct option_spec options[] = {
    {"to", "HOST:PORT",
     "the first relay, or the gateway" PLACE_HELP "; auto finds one on the local network",
     OPTION_TEXT, offsetof(struct ping_arguments, to), .required = true},
    {"timeout", "SECONDS",
     "give up after this long without an answer (default: what suits the link)", OPTION_SECONDS,
     offsetof(struct ping_arguments, timeout_ms), 0.05, 86400},
    {"json", NULL, "print the results as one JSON object", OPTION_FLAG,
     offsetof(struct ping_arguments, json)},
    RADIO_OPTIONS(offsetof(struct ping_arguments, link.radio)),
    {NULL},
};

/* How far a run has come. */
enum ping_stage {
    STAGE_NONE,
    STAGE_KEY,
    STAGE_PATH,
    STAGE_FRAME,
};

static void add_path(struct buffer *out, const struct ping *ping, bool json)
{
    void (*add)(struct buffer *, struct bytes) = json ? add_json_string : add_shown;
    const char *name = ping->station->keyfile.name;
    add(out, (struct bytes){(const uint8_t *)name, strlen(name)});
    for (size_t at = 0, end = 0; end < ping->relays.size; end++) {
        if (ping->relays.bytes[end] != ' ')
            continue;
        buffer_add_text(out, json ? "," : " > ");
        add(out, (struct bytes){ping->relays.bytes + at, end - at});
        at = end + 1;
    }
}

static void add_times(struct buffer *out, const struct ping *ping)
{
    buffer_printf(out, "time   %.1f ms there and back (%.1f to %.1f); %u of %u answered\n",
                  ping->total_ms / ping->answered, ping->least_ms, ping->most_ms, ping->answered,
                  ping->sent);
}

/* The lines that this stage adds for a person. */
static void add_text(struct buffer *out, const struct ping *ping, enum ping_stage stage)
{
    const struct station *station = ping->station;
    if (stage == STAGE_KEY) {
        buffer_printf(out, "key    the gateway accepts %s\n", station->keyfile.name);
        if (ping_can_trace(ping))
            return;
        add_times(out, ping);
        buffer_printf(out, "path   not told by %s, and nor is the frame size\n",
                      station->status.paper ? "the paper profile" : "a gateway of release 1");
    } else if (stage == STAGE_PATH) {
        buffer_add_text(out, "path   ");
        add_path(out, ping, false);
        buffer_add_text(out, " > gateway\n");
        add_times(out, ping);
    } else {
        buffer_printf(out, "frame  up to %zu bytes, for a reading of %zu%s\n", ping->frame,
                      ping->frame - ZIRCON_WATERMARK_SIZE,
                      ping->frame < ping->frame_tried ? "; longer ones are lost on the way" : "");
    }
}

static void add_json(struct buffer *out, const struct ping *ping, enum ping_stage stage,
                     const struct error *error)
{
    buffer_printf(out, "{\"accepted\":%s", stage >= STAGE_KEY ? "true" : "false");
    if (stage >= STAGE_PATH) {
        buffer_add_text(out, ",\"path\":[");
        add_path(out, ping, true);
        buffer_add_text(out, "]");
    }
    buffer_printf(out, ",\"sent\":%u,\"answered\":%u", ping->sent, ping->answered);
    if (ping->answered)
        buffer_printf(out, ",\"round_trip_ms\":%.3f", ping->total_ms / ping->answered);
    if (stage >= STAGE_FRAME)
        buffer_printf(out, ",\"max_frame\":%zu,\"max_reading\":%zu", ping->frame,
                      ping->frame - ZIRCON_WATERMARK_SIZE);
    if (error) {
        buffer_add_text(out, ",\"error\":");
        add_json_string(out, (struct bytes){(const uint8_t *)error->text, strlen(error->text)});
    }
    buffer_add_text(out, "}\n");
}

static void print(struct buffer *out)
{
    (void)fwrite(out->bytes, 1, out->size, stdout);
    (void)fflush(stdout);
    out->size = 0;
}

/* A person sees each result as it comes, since a slow link takes its time. */
static bool run_steps(struct ping *ping, bool json, struct error *error)
{
    static bool (*const steps[])(struct ping *, struct error *) = {ping_key, ping_path, ping_frame};
    struct buffer out = {0};
    enum ping_stage stage = STAGE_NONE;
    bool ok = true;
    while (stage < STAGE_FRAME && (stage == STAGE_NONE || ping_can_trace(ping))) {
        ok = steps[stage](ping, error);
        if (!ok)
            break;
        stage++;
        if (!json) {
            add_text(&out, ping, stage);
            print(&out);
        }
    }
    if (json) {
        add_json(&out, ping, stage, ok ? NULL : error);
        print(&out);
    }
    buffer_free(&out);
    return ok;
}

static bool find_next_hop(struct station *station, const struct ping_arguments *settings,
                          struct error *error)
{
    if (is_auto(settings->to))
        return parent_search(station, error) &&
               parent_await(station,
                            settings->timeout_ms ? settings->timeout_ms : PARENT_USUAL_TIMEOUT,
                            error);
    struct zircon_address next;
    if (!links_check((struct places){&settings->to, 1}, ENDPOINT_REMOTE, error) ||
        !links_reach(station->links, settings->to, LINK_NEEDED_NOW, &next, error))
        return false;
    station_set_next(station, &next);
    return true;
}

static int run(const void *given, const struct text_list *operands)
{
    const struct ping_arguments *settings = given;
    struct station station;
    struct error error;
    if (!radio_options_check(&settings->link.radio, &error) ||
        !station_open(&station, operands->items[0], &(struct node_options){0}, &settings->link,
                      &error))
        return report(&error);

    struct ping ping = {&station, settings->timeout_ms};
    bool ok = find_next_hop(&station, settings, &error) && run_steps(&ping, settings->json, &error);
    ping_free(&ping);
    int status = ok ? EXIT_DONE : report(&error);
    return station_close(&station) || status != EXIT_DONE ? status : EXIT_NO;
}

const struct command ping_command = {
    .name = "ping",
    .operands = "KEYFILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "try a key and its route to the gateway, and store no reading",
    .description = "Says whether the gateway accepts the key, through which relays, how fast, and "
                   "up to what frame size; or else what is wrong, and exits with 1. Stop the "
                   "node's own `send` or `relay` first.",
    .example = "zircon ping net/nodes/s1.key --to 127.0.0.1:7001",
    .options = options,
    .settings_size = sizeof(struct ping_arguments),
    .run = run,
};
