#include "cli/command.h"
#include "directory/network.h"
#include "filter/labeller.h"
#include "link/endpoint.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct label_arguments {
    struct text_list internal;
    const char *write, *to;
    uint64_t size;
    bool random_bits;
};

static bool label_file(const struct label_arguments *settings, const struct paper_label *label,
                       const char *input, struct error *error)
{
    struct ranges internal = {0};
    if (!ranges_parse(&internal, settings->internal.items, settings->internal.count, error))
        return false;
    struct capture_options ends = {NULL, input, settings->write ? settings->write : "-"};
    struct capture *capture = capture_open(&ends, error);
    if (capture) {
        struct labeller_counts counts = label_capture(label, &internal, capture);
        say("labelled %" PRIu64 " of %" PRIu64 " packets", counts.labelled, counts.packets);
        if (counts.packets && !counts.labelled)
            say("none is an internal IPv4 datagram of %zu bytes; see --size and --internal",
                label->size);
    }
    ranges_free(&internal);
    return capture && capture_close(capture, error);
}

/* Reads up to one byte more than fits, to notice a message that is too long. */
static bool read_message(const char *path, size_t room, struct buffer *message, struct error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    if (file)
        message->size = fread(buffer_room(message, room + 1), 1, room + 1, file);
    bool read =
        (file && !ferror(file)) || fail_input(error, "cannot read %s: %s", path, strerror(errno));
    if (file && file != stdin)
        (void)fclose(file);
    if (read && message->size > room)
        return fail_input(error, "the message is over %zu bytes; shorten it, or raise --size",
                          room);
    return read;
}

static bool send_file(const struct label_arguments *settings, const struct paper_label *label,
                      const char *input, struct error *error)
{
    union endpoint to;
    if (!endpoint_resolve(&to, settings->to, ENDPOINT_REMOTE, error))
        return false;
    if (to.any.sa_family != AF_INET)
        return fail_input(error, "the paper's label lives in the IPv4 header; give an IPv4 host");
    struct buffer message = {0};
    bool sent = read_message(input, label_room(label), &message, error) &&
                label_send(label, &to.v4, message.bytes, message.size, error);
    buffer_free(&message);
    return sent;
}

static bool load_label(const struct label_arguments *settings, const char *directory,
                       struct paper_label *label, struct error *error)
{
    struct network network;
    if (!network_open(&network, directory, NULL,
                      settings->random_bits ? NETWORK_SECRETS : NETWORK_PUBLIC, error))
        return false;
    bool paper = network.paper;
    paper_label_init(label, (size_t)settings->size, settings->random_bits ? network.master : NULL);
    network_close(&network);
    return paper || fail_input(error,
                               "%s has the chained profile, whose nodes label their own messages; "
                               "this command is for a network made with `--profile paper`",
                               directory);
}

static bool check_usage(const struct label_arguments *settings, struct error *error)
{
    if (settings->to && (settings->internal.count || settings->write))
        return fail_input(error, "--to sends one datagram; leave out --internal and --write");
    if (!settings->to && !settings->internal.count)
        return fail_input(error, "give --internal RANGE to label a capture, or --to HOST:PORT to "
                                 "send a datagram");
    return true;
}

static int run(const void *context, const struct text_list *operands)
{
    const struct label_arguments *settings = context;
    const char *input = operands->count > 1 ? operands->items[1] : "-";
    struct error error;
    struct paper_label label;
    bool done = check_usage(settings, &error) &&
                load_label(settings, operands->items[0], &label, &error) &&
                (settings->to ? send_file : label_file)(settings, &label, input, &error);
    return done ? EXIT_DONE : report(&error);
}

static const struct option_spec options[] = {
    {"internal", "RANGE", "label the capture's datagrams between these addresses; may repeat",
     OPTION_LIST, offsetof(struct label_arguments, internal)},
    {"write", "FILE", "where the labelled capture goes (default: standard output)", OPTION_TEXT,
     offsetof(struct label_arguments, write)},
    {"to", "HOST:PORT", "send FILE's bytes there, as one labelled UDP datagram", OPTION_TEXT,
     offsetof(struct label_arguments, to)},
    {"size", "BYTES", "the IP length of a management datagram (default: 50)", OPTION_COUNT,
     offsetof(struct label_arguments, size), PAPER_LABEL_MIN_SIZE, UINT16_MAX},
    {"random-bits", NULL, "take the label from pseudo-random bits of the hash", OPTION_FLAG,
     offsetof(struct label_arguments, random_bits)},
    {0},
};

const struct command label_command = {
    .name = "label",
    .operands = "DIR [FILE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "put the paper's management label on a capture or a datagram",
    .description = "For the paper profile. The label replaces the IPv4 identification, flags and "
                   "fragment offset, so a host takes the datagram for a fragment: a capture shows "
                   "it, but a UDP socket does not. FILE is standard input by default.",
    .example = "zircon label study day.pcap --internal 10.0.0.0/8 --write labelled.pcap\n"
               "zircon label study message.txt --to 127.0.0.1:7000",
    .options = options,
    .settings_size = sizeof(struct label_arguments),
    .defaults = &(const struct label_arguments){.size = PAPER_LABEL_DEFAULT_SIZE},
    .run = run,
};
