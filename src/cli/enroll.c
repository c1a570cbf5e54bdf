#include "directory/enroll.h"
#include "cli/ledger_command.h"
#include "cli/value.h"
#include "core/wire.h"
#include "directory/name_list.h"
#include "values/derive.h"

#include <arpa/inet.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define NOT_GIVEN UINT_MAX

struct enroll_arguments {
    unsigned role, on_demand;
    uint64_t count;
    const char *from, *address, *every, *values, *db;
    bool one_way, replace, header, blob, encrypt, no_encrypt;
};

static const struct option_spec options[] = {
    {"role", "source|relay|gateway", "what the nodes are (default: source)", OPTION_CHOICE,
     offsetof(struct enroll_arguments, role)},
    {"count", "N", "enrol NAME1 to NAMEN, for one NAME", OPTION_COUNT,
     offsetof(struct enroll_arguments, count), 1, ZC_MAX_NODE},
    {"from", "FILE",
     "also enrol the names in FILE, or - for standard input: one on each line, or the \"name\" "
     "column of a table",
     OPTION_TEXT, offsetof(struct enroll_arguments, from)},
    {"one-way", NULL, "for sources that cannot receive, and so never learn a new network key",
     OPTION_FLAG, offsetof(struct enroll_arguments, one_way)},
    {"records", "always|on-demand", "when relays send their records (default: as set at `init`)",
     OPTION_CHOICE, offsetof(struct enroll_arguments, on_demand)},
    {"encrypt", NULL, "the nodes encrypt their readings (default for sources: as set at `init`)",
     OPTION_FLAG, offsetof(struct enroll_arguments, encrypt)},
    {"no-encrypt", NULL, "they do not", OPTION_FLAG, offsetof(struct enroll_arguments, no_encrypt)},
    {"every", "DURATION|never",
     "how often to expect a reading, such as 15m; for an enrolled node it changes only this "
     "(default: auto, which learns it)",
     OPTION_TEXT, offsetof(struct enroll_arguments, every)},
    {"values", "FORM",
     "how to find the numbers in a reading: cayenne-lpp, columns:NAME,NAME[UNIT],... or none; for "
     "an enrolled node it changes only this (default: auto, for numbers, JSON and key=value)",
     OPTION_TEXT, offsetof(struct enroll_arguments, values)},
    {"replace", NULL,
     "issue new keys to enrolled or revoked nodes, and end their old ones; they keep their role "
     "and settings unless others are given",
     OPTION_FLAG, offsetof(struct enroll_arguments, replace)},
    {"header", NULL, "also write NAME.h, a C header with the identity for a device", OPTION_FLAG,
     offsetof(struct enroll_arguments, header)},
    {"blob", NULL, "also write NAME.bin, the identity's bytes for a device", OPTION_FLAG,
     offsetof(struct enroll_arguments, blob)},
    {"address", "IPV4", "paper profile: the node's address (default: one in 10.0.0.0/8)",
     OPTION_TEXT, offsetof(struct enroll_arguments, address)},
    {DB_OPTION(struct enroll_arguments)},
    {NULL},
};

static bool parse_address(const char *text, uint32_t *address, struct error *error)
{
    struct in_addr parsed = {0};
    if (text && (inet_pton(AF_INET, text, &parsed) != 1 || !parsed.s_addr))
        return fail_input(error, "--address takes an IPv4 address such as 192.0.2.7, not '%s'",
                          text);
    *address = ntohl(parsed.s_addr);
    return true;
}

static bool parse_every(const char *text, uint32_t *every_ms, struct error *error)
{
    static const struct option_spec duration = {
        .kind = OPTION_SECONDS, .min = 0.001, .max = 49 * 86400};
    *every_ms = strcasecmp(text, "never") == 0 ? EVERY_NEVER : EVERY_UNSET;
    if (*every_ms == EVERY_NEVER || strcasecmp(text, "auto") == 0)
        return true;
    return option_store(&duration, every_ms, text, error) ||
           fail_input(
               error,
               "--every takes never, auto, or a time of up to 49d such as 30s, 15m or 2h, not '%s'",
               text);
}

static bool parse_settings(const struct enroll_arguments *arguments, struct enrolment *enrolment,
                           struct error *error)
{
    if (arguments->encrypt && arguments->no_encrypt)
        return fail_input(error, "give --encrypt or --no-encrypt, not both");
    if (arguments->encrypt || arguments->no_encrypt) {
        enrolment->given |= GIVEN_ENCRYPT;
        enrolment->settings.encrypts = arguments->encrypt;
    }
    if (arguments->on_demand != NOT_GIVEN) {
        enrolment->given |= GIVEN_RECORDS;
        enrolment->settings.on_demand = arguments->on_demand;
    }
    if (arguments->values) {
        char *form = enrolment->settings.value_form;
        enrolment->given |= GIVEN_VALUE_FORM;
        if (!form_parse(form, VALUE_FORM_MAX_SIZE + 1, arguments->values, error))
            return false;
    }
    if (arguments->every) {
        enrolment->given |= GIVEN_EVERY;
        if (!parse_every(arguments->every, &enrolment->settings.every_ms, error))
            return false;
    }
    return true;
}

/* The names to enrol, as an array, and the texts that it points into. */
struct gathered_names {
    struct buffer array, numbered;
    struct sheet file;
};

/* STEM1 to STEM`count`. */
static void add_numbered(struct gathered_names *names, const char *stem, size_t count)
{
    for (size_t i = 1; i <= count; i++)
        buffer_printf(&names->numbered, "%.*s%zu%c", NAME_MAX_SIZE, stem, i, '\0');
    const char *name = (const char *)names->numbered.bytes;
    for (size_t i = 0; i < count; i++, name = strchr(name, '\0') + 1)
        buffer_add(&names->array, &name, sizeof name);
}

static bool gather_names(const struct enroll_arguments *settings, struct gathered_names *names,
                         struct enrolment *enrolment, struct error *error)
{
    if (!enrolment->count && !settings->from)
        return fail_input(error,
                          "enroll needs DIR NAME..., or --from FILE; see `zircon enroll --help`");
    if (settings->count && enrolment->count != 1)
        return fail_input(error, "--count takes one NAME, which it numbers");
    if (settings->count)
        add_numbered(names, enrolment->names[0], (size_t)settings->count);
    else if (enrolment->count)
        buffer_add(&names->array, enrolment->names, enrolment->count * sizeof *enrolment->names);
    if (settings->from && !name_list_read(settings->from, role_name(enrolment->role), &names->file,
                                          &names->array, error))
        return false;
    enrolment->names = (void *)names->array.bytes;
    enrolment->count = names->array.size / sizeof *enrolment->names;
    return true;
}

static void announce(const struct enrolment *enrolment, size_t changed, const char *directory)
{
    const char *again = enrolment->replace ? " again" : "";
    const char *first = enrolment->names[0];
    size_t enrolled = enrolment->count - changed;
    if (changed && enrolment->count == 1)
        say("changed the settings of %s; its key stays the same", first);
    else if (changed)
        say("changed the settings of %zu of the nodes; their keys stay the same", changed);
    if (!enrolled)
        return;
    if (enrolment->role == ROLE_GATEWAY)
        say("enrolled; move %s/nodes/%s, a network directory with all secrets, to its gateway",
            directory, enrolment->count == 1 ? first : "NAME");
    else if (enrolment->count == 1)
        say("enrolled %s%s; its key is %s/nodes/%s.key", first, again, directory, first);
    else
        say("enrolled %zu nodes%s; their keys are in %s/nodes", enrolled, again, directory);
    if (enrolment->replace)
        say("the old keys no longer work; any that were here are now in %s/replaced", directory);
}

static int run(const void *given, const struct text_list *operands)
{
    const struct enroll_arguments *settings = given;
    struct enrolment enrolment = {
        .names = operands->items + 1,
        .count = operands->count - 1,
        .role = settings->role == NOT_GIVEN ? ROLE_SOURCE : (enum role)settings->role,
        .one_way = settings->one_way,
        .replace = settings->replace,
        .keep_role = settings->role == NOT_GIVEN && !settings->one_way,
        .header = settings->header,
        .blob = settings->blob,
    };
    struct error error;
    struct network network;
    if (!parse_address(settings->address, &enrolment.address, &error) ||
        !parse_settings(settings, &enrolment, &error) ||
        !network_open(&network, operands->items[0], settings->db, NETWORK_SECRETS, &error))
        return report(&error);

    struct gathered_names names = {0};
    size_t changed = 0;
    bool ok = gather_names(settings, &names, &enrolment, &error) &&
              network_enroll(&network, &enrolment, &changed, &error);
    if (ok)
        announce(&enrolment, changed, network.directory);
    buffer_free(&names.array);
    buffer_free(&names.numbered);
    sheet_free(&names.file);
    network_close(&network);
    return ok ? EXIT_DONE : report(&error);
}

const struct command enroll_command = {
    .name = "enroll",
    .operands = "DIR NAME...",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .summary = "add nodes to a network, and write their key files",
    .description =
        "Writes DIR/nodes/NAME.key, which belongs on that one node. A running gateway hears the "
        "new nodes at once. A name has up to 63 ASCII letters, digits, '.', '_' and '-'.\n\n"
        "A further gateway gets DIR/nodes/NAME, a network directory of its own on the same ledger.",
    .example = "zircon enroll net s1 s2\n"
               "zircon enroll net r1 --role relay\n"
               "zircon enroll net meter --count 10000\n"
               "zircon enroll net --from sensors.csv\n"
               "zircon enroll net s1 --every 15m\n"
               "zircon enroll net s1 --values 'columns:time,temperature[°C],humidity[%]'\n"
               "zircon enroll net s1 --replace",
    .options = options,
    .settings_size = sizeof(struct enroll_arguments),
    .defaults = &(const struct enroll_arguments){.role = NOT_GIVEN, .on_demand = NOT_GIVEN},
    .run = run,
};
