#include "cli/command.h"
#include "directory/network.h"
#include "text/radio.h"

enum profile {
    CHAINED,
    PAPER
};

enum records {
    ALWAYS,
    ON_DEMAND,
    AS_THE_RADIO_SUGGESTS
};

struct init_arguments {
    unsigned profile, records;
    bool encrypt;
    const char *db, *rotate_after, *radio;
};

static const struct init_arguments defaults = {.records = AS_THE_RADIO_SUGGESTS, .radio = "none"};

static const struct option_spec options[] = {
    {"profile", "chained|paper", "chained (the default), or the published scheme, for study",
     OPTION_CHOICE, offsetof(struct init_arguments, profile)},
    {"db", "URL",
     "keep the ledger at a postgresql:// URL, or in this file (default: DIR/ledger.db)",
     OPTION_TEXT, offsetof(struct init_arguments, db)},
    {"rotate-after", "MIN:MAX",
     "change the network key after a random number of watermarks within these bounds (default: "
     "bounds that grow with the network)",
     OPTION_TEXT, offsetof(struct init_arguments, rotate_after)},
    {"radio", "PRESET",
     "the link that this network's daemons and nodes assume: " RADIO_PRESETS " (the default)",
     OPTION_TEXT, offsetof(struct init_arguments, radio)},
    {"records", "always|on-demand",
     "when this network's relays send their records, unless `enroll` says otherwise (default: "
     "always; with --radio, on-demand)",
     OPTION_CHOICE, offsetof(struct init_arguments, records)},
    {"encrypt", NULL,
     "this network's sources encrypt their readings, unless `enroll` says otherwise", OPTION_FLAG,
     offsetof(struct init_arguments, encrypt)},
    {NULL},
};

static int run(const void *given, const struct text_list *operands)
{
    const struct init_arguments *settings = given;
    const char *directory = operands->items[0];
    struct network network = {.paper = settings->profile == PAPER,
                              .on_demand = settings->records == ON_DEMAND,
                              .encrypts = settings->encrypt};
    struct error error;
    if (!radio_preset_parse(settings->radio, &network.radio, &error))
        return report(&error);
    if (settings->records == AS_THE_RADIO_SUGGESTS)
        network.on_demand = network.radio && !network.paper;
    if (network.paper && (network.on_demand || network.encrypts)) {
        say("the paper profile has neither records on demand nor encrypted readings");
        return EXIT_USAGE;
    }
    bool ok = (!settings->rotate_after ||
               network_set_rotation(&network, settings->rotate_after, &error)) &&
              network_create(&network, directory, settings->db, &error);
    network_close(&network);
    if (!ok)
        return report(&error);

    if (settings->profile == PAPER)
        say(PAPER_NOTICE);
    say("made a network in %s; add nodes with `zircon enroll %s NAME...`", directory, directory);
    return EXIT_DONE;
}

const struct command init_command = {
    .name = "init",
    .operands = "DIR",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "make a network directory, with new secrets and an empty ledger",
    .description = "DIR must be new or empty. It stays on the gateway's machine. Whoever holds "
                   "DIR/secret.key can speak as any node: back it up, and keep it secret.",
    .example = "zircon init net\n"
               "zircon init net --radio lora-sf7",
    .options = options,
    .settings_size = sizeof(struct init_arguments),
    .defaults = &defaults,
    .run = run,
};
