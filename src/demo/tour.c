/* The links misbehave as scripted here. What is shown as the result comes from the ledger. */
#include "base/clock.h"
#include "demo/demo.h"
#include "demo/stage.h"
#include "directory/network.h"
#include "event/spell.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define ELLIPSIS "..."

#define BOLD  "\033[1m"
#define RED   "\033[1;31m"
#define GREEN "\033[32m"

enum {
    BEAT_MS = 150, /* slow enough to follow */
    SCENE_MS = 500,
    REPLAY_MS = 2000, /* a quicker copy passes for the link's own repeat */
    LOOK_MS = 20,
    PATIENCE_MS = 30000,
    NARROWEST = 80,
};

static const struct part cast[] = {
    {"gateway", ROLE_GATEWAY}, {"r3", ROLE_RELAY, "gateway"}, {"r2", ROLE_RELAY, "r3"},
    {"r1", ROLE_RELAY, "r2"},  {"s1", ROLE_SOURCE, "r1"},     {"s2", ROLE_SOURCE, "r2"},
    {"s3", ROLE_SOURCE, "r3"},
};

static const char map[] = "\n"
                          "    s1 --> r1 --> r2 --> r3 --> gateway\n"
                          "                  ^      ^\n"
                          "                  s2     s3\n";

struct tour {
    struct stage stage;
    struct feed *feed;
    struct ledger *ledger;
    uint64_t next; /* in the log */
    struct event_writer writer;
    bool colour;

    struct sample latest;
    unsigned sent, delivered, wrong;
    unsigned alerts[ALERT_KINDS];
};

static void print_line(const struct tour *tour, const char *style, const char *text)
{
    if (tour->colour)
        (void)printf("%s%s\033[0m\n", style, text);
    else
        (void)puts(text);
}

/* Prints the line, as much as fits on a terminal, and frees it. */
static void print_built(const struct tour *tour, const char *style, struct buffer *line,
                        size_t from)
{
    struct winsize window = {0};
    size_t room = ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 ? window.ws_col : SIZE_MAX;
    room = room < NARROWEST ? NARROWEST : room;
    size_t cut = from;
    for (size_t at = from, width = 0; at < line->size; at++) {
        bool begins_character = (line->bytes[at] & 0xC0) != 0x80;
        if (begins_character && width++ == room - strlen(ELLIPSIS))
            cut = at;
        if (width > room) {
            line->size = cut;
            buffer_add_text(line, ELLIPSIS);
            break;
        }
    }
    buffer_add(line, "", 1);
    print_line(tour, style, (const char *)line->bytes + from);
    buffer_free(line);
}

static bool show_verdict(void *context, const struct entry *entry)
{
    struct tour *tour = context;
    tour->next = entry->index + 1;
    if (!entry_is_verdict(entry))
        return true;
    if (entry->type == ENTRY_ALERT) {
        tour->alerts[entry->kind]++;
    } else {
        tour->delivered++;
        tour->wrong += entry->data_size != tour->latest.size ||
                       memcmp(entry->data, tour->latest.bytes, entry->data_size) != 0;
    }
    /* As `zircon log` prints it, less the time and a mark that here all would have. */
    struct buffer line = {0};
    struct entry shown = *entry;
    shown.flags &= ~(unsigned)ENTRY_FOLDED;
    event_text(&tour->writer, &shown, &line);
    print_built(tour, entry->type == ENTRY_ALERT ? RED : "", &line, SECONDS_SIZE + 1);
    return true;
}

/* Shows what the gateway logs until `*count` has reached `wanted`. */
static bool watch(struct tour *tour, const unsigned *count, unsigned wanted, const char *what)
{
    struct error *error = &tour->stage.error;
    for (int64_t deadline = steady_ms() + PATIENCE_MS; *count < wanted;) {
        struct ledger_head head;
        if (steady_ms() > deadline)
            return fail(error, "the demo waited in vain for %s", what);
        if (fflush(stdout) != 0) {
            tour->stage.interrupted = errno == EPIPE;
            return fail(error, "cannot write to standard output: %s", strerror(errno));
        }
        if (!stage_pause(&tour->stage, LOOK_MS) || !ledger_head(tour->ledger, &head, error) ||
            !ledger_scan(tour->ledger, tour->next, head.size, show_verdict, tour, error))
            return false;
    }
    (void)fflush(stdout);
    return true;
}

static bool watch_for(struct tour *tour, enum alert_kind kind, unsigned wanted)
{
    return watch(tour, &tour->alerts[kind], wanted, "an alert");
}

/* `at` is the node whose link has the fault. A reading that can arrive is waited for. */
static bool send_one(struct tour *tour, const char *name, enum fault fault, const char *at)
{
    struct stage *stage = &tour->stage;
    struct actor *source = stage_actor(stage, name);
    tour->latest = feed_next(tour->feed, (size_t)(source - stage->actors));
    tour->sent++;
    if (!stage_send(stage, source, &tour->latest, fault, at ? stage_actor(stage, at) : NULL))
        return false;
    return fault == FAULT_CHANGE || fault == FAULT_DROP ||
           (watch(tour, &tour->delivered, tour->delivered + 1, "a reading") &&
            stage_pause(stage, BEAT_MS));
}

static void print_sample(const struct tour *tour, const char *label, const struct sample *sample)
{
    struct buffer line = {0};
    buffer_printf(&line, "   %-10s", label);
    add_shown(&line, (struct bytes){sample->bytes, sample->size});
    print_built(tour, "", &line, 0);
}

static bool deliver(struct tour *tour)
{
    static const char *const sources[] = {"s1", "s2", "s3"};
    for (size_t i = 0; i < 2 * COUNT_OF(sources); i++)
        if (!send_one(tour, sources[i % COUNT_OF(sources)], FAULT_NONE, NULL))
            return false;
    return true;
}

static bool change(struct tour *tour)
{
    if (!send_one(tour, "s1", FAULT_CHANGE, "r1"))
        return false;
    struct sample changed = tour->latest;
    falsify(changed.bytes, changed.size);
    print_sample(tour, "r1 sent", &tour->latest);
    print_sample(tour, "r2 got", &changed);
    return watch_for(tour, ALERT_REJECTED, 1) && send_one(tour, "s1", FAULT_NONE, NULL) &&
           watch_for(tour, ALERT_LOST, 1);
}

static bool replay(struct tour *tour)
{
    /* A copy that comes at once would pass for a radio's retransmission, and be no alert. */
    if (!send_one(tour, "s2", FAULT_RECORD, "r2") || !stage_pause(&tour->stage, REPLAY_MS))
        return false;
    tap_replay(&stage_actor(&tour->stage, "r2")->tap);
    return watch_for(tour, ALERT_REPLAY, 1);
}

/* Every relay's messages cross the last link. */
static unsigned messages_sent(const struct tour *tour)
{
    return stage_actor(&tour->stage, "r3")->tap.messages;
}

static bool drop(struct tour *tour)
{
    unsigned before = messages_sent(tour);
    if (!send_one(tour, "s1", FAULT_DROP, "r2") || !send_one(tour, "s1", FAULT_NONE, NULL) ||
        !watch_for(tour, ALERT_LOST, 2))
        return false;
    (void)printf("   The next reading's %d bytes said where. Records sent meanwhile: %u.\n",
                 ZIRCON_WATERMARK_SIZE, messages_sent(tour) - before);
    return true;
}

static const struct {
    const char *title;
    bool (*play)(struct tour *tour);
} scenes[] = {
    {"\n1. Readings arrive, each with its origin and path verified.", deliver},
    {"\n2. The link from r1 to r2 changes a packet.", change},
    {"\n3. The link from r2 to r3 records a packet, and sends it again.", replay},
    {"\n4. The link from r2 to r3 drops a packet.", drop},
};

static bool play(struct tour *tour)
{
    for (size_t i = 0; i < COUNT_OF(scenes); i++) {
        print_line(tour, BOLD, scenes[i].title);
        if (!scenes[i].play(tour) || !stage_pause(&tour->stage, SCENE_MS))
            return false;
    }
    unsigned lost = tour->alerts[ALERT_LOST];
    if (tour->wrong || tour->delivered + lost != tour->sent)
        return fail(&tour->stage.error, "the gateway's log does not match what was sent");
    struct buffer line = {0};
    buffer_printf(&line, "\nOf %u readings, %u arrived once and intact, and %u were reported lost.",
                  tour->sent, tour->delivered, lost);
    print_built(tour, GREEN, &line, 0);
    (void)puts("Next: `zircon demo --serve` for the live map, or `zircon init --help`.");
    return true;
}

static bool open_ledger(struct tour *tour)
{
    struct network network;
    if (!network_open(&network, tour->stage.scratch.path, NULL, NETWORK_PUBLIC, &tour->stage.error))
        return false;
    tour->ledger = network_ledger(&network, &tour->stage.error);
    network_close(&network);
    return tour->ledger != NULL;
}

bool demo_tour(struct feed *feed, struct error *error)
{
    const char *terminal = getenv("TERM");
    const char *no_colour = getenv("NO_COLOR");
    struct tour tour = {
        .feed = feed,
        .writer = {.format = EVENT_TEXT, .origin_width = 2, .seq_width = 2},
        .colour = isatty(STDOUT_FILENO) && terminal && strcmp(terminal, "dumb") != 0 &&
                  !(no_colour && *no_colour),
    };
    (void)printf("Seven processes, over UDP on this machine. Each reading gains %d bytes.\n%s%s",
                 ZIRCON_WATERMARK_SIZE,
                 feed->count ? "The readings are the file's first lines.\n" : "", map);
    (void)fflush(stdout);
    bool played = stage_open(&tour.stage, cast, COUNT_OF(cast), "on-demand", NULL) &&
                  open_ledger(&tour) && play(&tour);
    if (tour.ledger)
        ledger_close(tour.ledger);
    stage_close(&tour.stage);
    *error = tour.stage.error;
    return played || tour.stage.interrupted;
}
