#include "filter/filter.h"
#include "cli/command.h"
#include "filter/paper_label.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

struct filter_arguments {
    struct text_list internal;
    const char *interface, *write, *db;
    uint64_t size;
    bool random_bits, json;
};

struct filter_output {
    FILE *stream;
    bool json;
};

static void print_alert(void *context, const struct filter_alert *alert)
{
    const struct filter_output *printer = context;
    char time[32];
    struct tm parts;
    (void)strftime(time, sizeof time, "%FT%TZ", gmtime_r(&(time_t){alert->time_ms / 1000}, &parts));
    if (printer->json)
        (void)fprintf(printer->stream,
                      "{\"event\":\"alert\",\"kind\":\"false_label\",\"time\":\"%s\","
                      "\"source\":\"%s\",\"destination\":\"%s\",\"packet\":%" PRIu64
                      ",\"count\":%" PRIu64 "}\n",
                      time, alert->source, alert->destination, alert->packet, alert->count);
    else if (alert->count == 1)
        (void)fprintf(printer->stream, "%s  false label  %s > %s  packet %" PRIu64 "\n", time,
                      alert->source, alert->destination, alert->packet);
    else
        (void)fprintf(printer->stream,
                      "%s  false label  %s > %s  packet %" PRIu64 ", and %" PRIu64 " before it\n",
                      time, alert->source, alert->destination, alert->packet, alert->count - 1);
    (void)fflush(printer->stream);
}

static void print_summary(const struct filter_output *printer, const struct filter_counts *counts,
                          uint64_t missed)
{
    uint64_t skipped = counts->packets[LABEL_AUTHENTIC];
    uint64_t discarded = counts->packets[LABEL_FALSE];
    uint64_t passed = counts->packets[LABEL_NONE];
    uint64_t all = skipped + discarded + passed;
    double saved = all ? (double)(skipped + discarded) / (double)all : 0;
    if (printer->json) {
        (void)fprintf(printer->stream,
                      "{\"event\":\"summary\",\"skipped\":%" PRIu64 ",\"discarded\":%" PRIu64
                      ",\"passed\":%" PRIu64 ",\"missed\":%" PRIu64 ",\"saved\":%.4f}\n",
                      skipped, discarded, passed, missed, saved);
        return;
    }
    (void)fprintf(printer->stream,
                  "%10" PRIu64 "  skipped: authentic management\n"
                  "%10" PRIu64 "  discarded: false label\n"
                  "%10" PRIu64 "  passed to the IDS\n"
                  "%9.1f%%  of inspection saved\n",
                  skipped, discarded, passed, 100 * saved);
    if (missed)
        (void)fprintf(printer->stream, "%10" PRIu64 "  missed: they came too fast\n", missed);
}

static bool run_filter(const struct filter_arguments *settings, const char *input,
                       struct filter_options options, struct error *error)
{
    FILE *stream = strcmp(settings->write, "-") == 0 ? stderr : stdout;
    struct filter_output printer = {stream, settings->json || !isatty(fileno(stream))};
    options.alert = print_alert;
    options.context = &printer;
    struct filter *filter = filter_open(&options, error);
    if (!filter)
        return false;

    struct capture_options ends = {settings->interface, input, settings->write};
    struct capture *capture = capture_open(&ends, error);
    if (capture) {
        if (settings->interface)
            (void)fprintf(stderr, "listening on %s\n", settings->interface);
        struct filter_counts counts = filter_run(filter, capture);
        print_summary(&printer, &counts, capture_missed(capture));
        (void)fflush(stream);
    }
    filter_close(filter);
    return capture && capture_close(capture, error);
}

static bool fits_profile(const struct filter_arguments *settings, const struct network *network,
                         struct error *error)
{
    if (!network->paper && (settings->size || settings->random_bits))
        return fail_input(error, "%s has the chained profile; leave out --size and --random-bits",
                          network->directory);
    return true;
}

static int run(const void *context, const struct text_list *operands)
{
    const struct filter_arguments *settings = context;
    struct error error;
    if (settings->interface && operands->count > 1) {
        error_set(&error, true, "give either a capture or --interface, not both");
        return report(&error);
    }
    struct network network;
    if (!network_open(&network, operands->items[0], settings->db, NETWORK_SECRETS, &error))
        return report(&error);

    struct ranges internal = {0};
    struct filter_options options = {
        .network = &network,
        .internal = &internal,
        .size = settings->size ? (size_t)settings->size : PAPER_LABEL_DEFAULT_SIZE,
        .random_bits = settings->random_bits,
    };
    bool done =
        fits_profile(settings, &network, &error) &&
        ranges_parse(&internal, settings->internal.items, settings->internal.count, &error) &&
        run_filter(settings, operands->count > 1 ? operands->items[1] : "-", options, &error);
    ranges_free(&internal);
    network_close(&network);
    return done ? EXIT_DONE : report(&error);
}

static const struct option_spec options[] = {
    {"internal", "RANGE", "addresses inside the network, such as 10.0.0.0/8; may repeat",
     OPTION_LIST, offsetof(struct filter_arguments, internal), .required = true},
    {"interface", "NAME", "listen on this interface until interrupted", OPTION_TEXT,
     offsetof(struct filter_arguments, interface)},
    {"write", "FILE", "where the IDS's packets go, as pcap (default: standard output)", OPTION_TEXT,
     offsetof(struct filter_arguments, write)},
    {"size", "BYTES", "paper profile: the IP length of a management datagram (default: 50)",
     OPTION_COUNT, offsetof(struct filter_arguments, size), PAPER_LABEL_MIN_SIZE, UINT16_MAX},
    {"random-bits", NULL, "paper profile: take the label from pseudo-random bits of the hash",
     OPTION_FLAG, offsetof(struct filter_arguments, random_bits)},
    {"db", "URL", "read the ledger from this PostgreSQL database", OPTION_TEXT,
     offsetof(struct filter_arguments, db)},
    {"json", NULL, "print JSON Lines on a terminal too", OPTION_FLAG,
     offsetof(struct filter_arguments, json)},
    {0},
};

const struct command filter_command = {
    .name = "filter",
    .operands = "DIR [CAPTURE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "spare an intrusion detector the network's own management traffic",
    .description =
        "Reads a pcap or pcapng file, standard input or an interface. Authentic management is "
        "skipped, a false label is discarded with an alert, and everything else is written as "
        "pcap. Alerts and counts go to standard output, or to standard error if the packets go "
        "there.",
    .example = "zircon filter net day.pcapng --internal 10.0.0.0/8 --write inspect.pcap\n"
               "zircon filter net --interface eth0 --internal 10.0.0.0/8 | tshark -r -",
    .options = options,
    .settings_size = sizeof(struct filter_arguments),
    .defaults = &(const struct filter_arguments){.write = "-"},
    .run = run,
};
