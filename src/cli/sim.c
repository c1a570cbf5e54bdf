#include "sim/sim.h"
#include "cli/command.h"
#include "cli/radio_options.h"
#include "zircon/zircon.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

struct sim_arguments {
    struct sim_options sim;
    struct text_list faults, columns;
    struct radio_settings radio;
    double bit_rate; /* any number here, where the daemons take a whole one */
    uint64_t overhead;
    bool json, explain;
    const char *report;
};

#define NOT_CHOSEN UINT_MAX
#define SIM(field) offsetof(struct sim_arguments, sim.field)

static const struct option_spec options[] = {
    {"links", "FILE", "the network: sender, receiver and perhaps a delivery probability",
     OPTION_TEXT, SIM(links)},
    {"sink", "ID", "the node that is the gateway", OPTION_TEXT, SIM(sink)},
    {"positions", "FILE",
     "node, x and y, in metres or degrees; without --links, they give the links", OPTION_TEXT,
     SIM(positions)},
    {"routes", "FILE", "replay recorded routes: a packet a line, from its source onward",
     OPTION_TEXT, SIM(routes)},
    {"column", "ROLE=COLUMN", "pick a column of those files, as above; may be repeated",
     OPTION_LIST, offsetof(struct sim_arguments, columns)},
    {"nodes", "N", "place this many nodes at random (default 100)", OPTION_COUNT, SIM(nodes), 1,
     1000000},
    {"area", "LxW", "in this many metres (default: 100 square metres a node)", OPTION_TEXT,
     SIM(area)},
    {"range", "METRES", "how far a radio reaches (default: to suit the spacing)", OPTION_NUMBER,
     SIM(range), 0.001, 1e9},

    RADIO_OPTIONS_BUT_BIT_RATE(offsetof(struct sim_arguments, radio)),
    {"bit-rate", "N", "bits a second on the air; without it or --radio, nothing queues",
     OPTION_NUMBER, offsetof(struct sim_arguments, bit_rate), ZIRCON_MIN_BIT_RATE, 1e10},
    {"frame-overhead", "BYTES", "that each frame adds on the air (default: the preset's, or 0)",
     OPTION_COUNT, offsetof(struct sim_arguments, overhead), 0, UINT8_MAX},
    {"routing", "fixed|mesh",
     "give each node its best route (the default), or let the nodes find their own", OPTION_CHOICE,
     SIM(routing)},
    {"retries", "N", "repeats of a frame that is lost (default 7, and 0 with LoRa)", OPTION_COUNT,
     SIM(retries), 0, 255},

    {"readings", "FILE", "send each row of this table as a reading", OPTION_TEXT, SIM(readings)},
    {"node-column", "COLUMN", "its column of node ids: a name, or a number from 1", OPTION_TEXT,
     SIM(node_column)},
    {"source", "ID", "or the one node that all readings are from", OPTION_TEXT, SIM(source)},
    {"encoding", "NAME", "of the files, if not UTF-8 or UTF-16: cp1252, for one", OPTION_TEXT,
     SIM(encoding)},
    {"packets", "N", "generate this many readings in all (default: 100 a node)", OPTION_COUNT,
     SIM(packets), 1, 100000000},
    {"reading-size", "BYTES", "of a generated reading (default 32)", OPTION_COUNT,
     SIM(reading_size), 1, ZIRCON_MAX_READING},
    {"interval", "SECONDS", "between a node's readings (default 30)", OPTION_SECONDS,
     SIM(interval_ms), 0.001, 86400},
    {"confirm", NULL, "send each reading until the gateway confirms it", OPTION_FLAG, SIM(confirm)},
    {"encrypt", NULL, "enrol every node to encrypt its readings", OPTION_FLAG, SIM(encrypt)},

    {"profile", "chained|paper", "the scheme (default chained)", OPTION_CHOICE, SIM(profile)},
    {"records", "always|on-demand|mixed",
     "when relays send their records (default: always, and on demand with --radio)", OPTION_CHOICE,
     SIM(records)},
    {"verify", "local|ledger", "what a relay checks before it forwards (default local)",
     OPTION_CHOICE, SIM(verify)},
    {"batch", "SECONDS", "the longest that a relay keeps a record (default: as the daemons)",
     OPTION_SECONDS, SIM(batch_ms), 0.001, 86400},
    {"loss-timeout", "SECONDS",
     "before the gateway calls a packet lost (default: as the daemon, or to suit --batch)",
     OPTION_SECONDS, SIM(loss_timeout_ms), 0.001, 2 * 86400},
    {"rotate", "N", "change the network key after every N verdicts (default: as the gateway does)",
     OPTION_COUNT, SIM(rotate), 1, 1e15},
    {"fault", "FAULT", "add a fault, as above; may be repeated", OPTION_LIST,
     offsetof(struct sim_arguments, faults)},
    {"seed", "N", "the same seed gives the same output (default 1)", OPTION_COUNT, SIM(seed), 0,
     1e15},

    {"energy", "bytes|paper", "the model that drains the batteries (default bytes)", OPTION_CHOICE,
     SIM(energy.model)},
    {"battery", "JOULES", "E0, a source's energy (default 20000, about two AA cells)",
     OPTION_NUMBER, SIM(energy.battery_j), 0.001, 1e12},
    {"relay-extra", "M", "a relay starts with E0 + M * E0 (default 1)", OPTION_NUMBER,
     SIM(energy.relay_extra), 0, 1e6},
    {"compute-ms", "MS", "TC, for each reading (default: as measured on an ATmega128)",
     OPTION_NUMBER, SIM(energy.compute_ms), 0, 1e6},
    {"transmit-current", "MA", "of the radio (default: to suit --radio, or 10)", OPTION_NUMBER,
     SIM(energy.transmit_ma), 0, 1e6},
    {"receive-current", "MA", "likewise", OPTION_NUMBER, SIM(energy.receive_ma), 0, 1e6},
    {"sleep-current", "UA", "of the whole node, in microamperes (default 15)", OPTION_NUMBER,
     SIM(energy.sleep_ua), 0, 1e9},
    {"listen", "PERCENT",
     "of its idle time that a relay's receiver is on (default: to suit --radio, or 1)",
     OPTION_NUMBER, SIM(energy.listen_percent), 0, 100},

    {"json", NULL, "print the results as one JSON object", OPTION_FLAG,
     offsetof(struct sim_arguments, json)},
    {"explain", NULL, "say each wrong verdict, beside what really happened", OPTION_FLAG,
     offsetof(struct sim_arguments, explain)},
    {"report", "FILE.html", "also write a page with the map, routes, faults and energy",
     OPTION_TEXT, offsetof(struct sim_arguments, report)},
    {NULL},
};

static const struct sim_arguments defaults = {
    .sim = {.seed = 1,
            .records = NOT_CHOSEN,
            .retries = SIM_USUAL_RETRIES,
            .interval_ms = 30000,
            .energy = {.battery_j = 20000,
                       .relay_extra = 1,
                       .compute_ms = -1,
                       .transmit_ma = -1,
                       .receive_ma = -1,
                       .sleep_ua = -1,
                       .listen_percent = -1}},
    .overhead = UINT64_MAX,
};

static bool same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return b && !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

/* Before the run, so that a wrong path costs no waiting. */
static bool open_report(const struct sim_arguments *settings, FILE **file, struct error *error)
{
    const char *path = settings->report;
    const struct sim_options *sim = &settings->sim;
    if (!path)
        return true;
    if (same_file(path, sim->links) || same_file(path, sim->positions) ||
        same_file(path, sim->routes) || same_file(path, sim->readings))
        return fail_input(error, "--report would overwrite the input %s; choose another name",
                          path);
    *file = fopen(path, "w");
    return *file || fail_input(error, "cannot write %s: %s", path, strerror(errno));
}

static bool write_out(const struct sim *sim, void (*make)(const struct sim *, struct buffer *),
                      FILE *file, const char *name, struct error *error)
{
    struct buffer text = {0};
    make(sim, &text);
    bool written = fwrite(text.bytes, 1, text.size, file) == text.size && !fflush(file);
    if (!written)
        error_set(error, false, "cannot write %s: %s", name, strerror(errno));
    buffer_free(&text);
    return written;
}

static bool settle_defaults(const struct sim_arguments *settings, struct sim_options *wanted,
                            struct error *error)
{
    struct radio_settings radio = settings->radio;
    enum zircon_preset preset = ZIRCON_NO_RADIO;
    radio.bit_rate = (uint64_t)fmin(round(settings->bit_rate), RADIO_MAX_BIT_RATE);
    if ((radio.preset && !radio_preset_parse(radio.preset, &preset, error)) ||
        !radio_apply(&radio, &wanted->link, error))
        return false;
    if (settings->overhead != UINT64_MAX) {
        if (wanted->link.lora_factor)
            return fail_input(error,
                              "LoRa's airtime has its overhead in it; leave out --frame-overhead");
        wanted->link.overhead = (uint8_t)settings->overhead;
    }
    /* As `init` does. */
    if (wanted->records == NOT_CHOSEN)
        wanted->records =
            preset && wanted->profile == SIM_CHAINED ? SIM_RECORDS_ON_DEMAND : SIM_RECORDS_ALWAYS;
    if (wanted->energy.compute_ms < 0)
        energy_use_measured(&wanted->energy, wanted->profile == SIM_PAPER,
                            wanted->records == SIM_RECORDS_ON_DEMAND);
    energy_suit_radio(&wanted->energy, preset);
    return radio_check(&wanted->link, error);
}

static int run(const void *given, const struct text_list *operands)
{
    (void)operands;
    const struct sim_arguments *settings = given;
    struct sim_options wanted = settings->sim;
    wanted.faults = settings->faults.items;
    wanted.fault_count = settings->faults.count;
    wanted.columns = settings->columns.items;
    wanted.column_count = settings->columns.count;

    struct error error;
    struct sim *sim = settle_defaults(settings, &wanted, &error) ? sim_new(&wanted, &error) : NULL;
    if (!sim)
        return report(&error);
    FILE *page = NULL;
    bool ok = open_report(settings, &page, &error);
    if (ok) {
        sim_run(sim);
        if (settings->explain)
            sim_explain(sim);
        ok = write_out(sim, settings->json ? sim_json : sim_summary, stdout, "the results",
                       &error) &&
             (!page || write_out(sim, sim_report, page, settings->report, &error));
    }
    if (page)
        (void)fclose(page);
    sim_free(sim);
    return ok ? EXIT_DONE : report(&error);
}

const struct command sim_command = {
    .name = "sim",
    .summary = "simulate a deployment, with faults, and score the gateway's verdicts",
    .description =
        "Runs the real source, relay and gateway code over a simulated network.\n\n"
        "It says how it read each file. Where a header does not settle it, --column gives a ROLE "
        "to "
        "a COLUMN, which is a name or a number from 1. The roles:\n"
        "  in --links: sender, receiver, and delivery, loss, delivery-percent or loss-percent\n"
        "  in --positions: id, and x and y or longitude and latitude\n"
        "  in --routes: route, which may be several columns, as in 3-8\n\n"
        "A FAULT is KIND[,node=ID|link=ID:ID][,rate=P][,at=TIME]. By default it strikes a tenth of "
        "the packets at a busy relay; node=all puts it everywhere. The kinds:\n"
        "  on a link: eavesdrop, replay, inject, insert, delete, modify, rehash, drop, provenance, "
        "ledger, label\n"
        "  at a captured relay: read, alter, pose, discard, withhold, invent, snoop, bypass, "
        "tunnel "
        "(with=ID names its partner)\n"
        "  at any node: die",
    .example = "zircon sim --nodes 200 --fault alter --fault drop,node=7 --report run.html\n"
               "zircon sim --links links.csv --sink 0 --readings data.csv --node-column mote",
    .options = options,
    .settings_size = sizeof(struct sim_arguments),
    .defaults = &defaults,
    .run = run,
};
