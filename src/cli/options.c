#include "cli/options.h"

#include "base/memory.h"
#include "cli/value.h"
#include "text/ini.h"
#include "text/nearest.h"

#include <ctype.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    FIRST_OPTION = 256 /* getopt_long() returns this plus the option's index */
};

enum given {
    NOT_GIVEN,
    IN_FILE,
    ON_COMMAND_LINE
};

struct option_parser {
    const struct command *command;
    struct invocation *invocation;
    size_t own_count, count; /* the command's options come first, and then the frame's */
    enum given *given;
};

const struct option_spec *frame_options(const struct command *command)
{
    static const struct option_spec options[] = {
        {"config", "FILE", "read options from an INI file; the command line overrides it",
         OPTION_TEXT, offsetof(struct frame_settings, config)},
        {"check-config", NULL, "check the options and exit", OPTION_FLAG,
         offsetof(struct frame_settings, check_config)},
        {"help", NULL, "show this help", OPTION_FLAG, offsetof(struct frame_settings, help)},
        {NULL},
    };
    return command->check ? options : options + 2;
}

static size_t count_options(const struct option_spec *options)
{
    size_t count = 0;
    while (options && options[count].name)
        count++;
    return count;
}

static const struct option_spec *option_at(const struct option_parser *parser, size_t index)
{
    return index < parser->own_count ? &parser->command->options[index]
                                     : &frame_options(parser->command)[index - parser->own_count];
}

static struct nearest nearest_option(const struct option_parser *parser, const char *typed,
                                     size_t count)
{
    struct nearest nearest = {.typed = typed};
    for (size_t i = 0; i < count; i++)
        nearest_offer(&nearest, option_at(parser, i)->name);
    return nearest;
}

/* ---- The command line ---- */

/* Shows the name alone: what follows an "=" could be anything. */
static bool refuse_unknown(const struct option_parser *parser, const char *word,
                           struct error *error)
{
    char name[64];
    (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    struct nearest nearest = nearest_option(parser, name + strspn(name, "-"), parser->count);
    if (nearest_is_close(&nearest))
        return fail_input(error, "unknown option '%s'; did you mean --%s?", name, nearest.name);
    return fail_input(error, "unknown option '%s'; see `zircon %s --help`", name,
                      parser->command->name);
}

static bool store_word(struct option_parser *parser, size_t index, int code, struct error *error)
{
    const struct option_spec *spec = option_at(parser, index);
    if (code == ':')
        return fail_input(error, "--%s needs a value: %s", spec->name, spec->value);

    parser->given[index] = ON_COMMAND_LINE;
    void *settings =
        index < parser->own_count ? parser->invocation->settings : &parser->invocation->frame;
    return option_store(spec, settings, optarg ? optarg : "yes", error) ||
           fail_input(error, "--%s %s", spec->name, error->text);
}

static bool take_word(struct option_parser *parser, int code, const char *word, struct error *error)
{
    if (code == 1) {
        text_list_add(&parser->invocation->operands, optarg);
        return true;
    }
    if (strcmp(word, "-h") == 0) {
        parser->invocation->frame.help = true;
        return true;
    }
    bool by_letter = word[1] != '-';
    int letter = code == ':' ? optopt : code;
    for (size_t i = 0; by_letter && i < parser->own_count; i++)
        if (option_at(parser, i)->letter == letter)
            return store_word(parser, i, code, error);
    int known = code >= FIRST_OPTION ? code : optopt;
    if (known < FIRST_OPTION)
        return refuse_unknown(parser, word, error);

    /* An abbreviation would stop working as soon as a later release added a similar option. */
    size_t index = (size_t)known - FIRST_OPTION;
    const struct option_spec *spec = option_at(parser, index);
    if (strcspn(word + 2, "=") != strlen(spec->name))
        return refuse_unknown(parser, word, error);
    return store_word(parser, index, code, error);
}

static bool read_command_line(struct option_parser *parser, int argc, char **argv,
                              struct error *error)
{
    struct option *table = allocate(parser->count + 1, sizeof *table);
    struct buffer letters = {0};
    buffer_printf(&letters, "-:");
    for (size_t i = 0; i < parser->count; i++) {
        const struct option_spec *spec = option_at(parser, i);
        if (spec->letter)
            buffer_printf(&letters, "%c%s", spec->letter, spec->kind == OPTION_FLAG ? "" : ":");
        int argument = spec->kind == OPTION_FLAG ? optional_argument : required_argument;
        table[i] = (struct option){spec->name, argument, NULL, FIRST_OPTION + (int)i};
    }

    bool ok = true;
    optind = 0; /* starts getopt afresh */
    for (int at = 1; ok; at = optind) {
        int code = getopt_long(argc, argv, (char *)letters.bytes, table, NULL);
        if (code == -1)
            break;
        ok = take_word(parser, code, argv[at], error);
    }
    while (ok && optind < argc)
        text_list_add(&parser->invocation->operands, argv[optind++]);
    buffer_free(&letters);
    free(table);
    return ok;
}

/* ---- The configuration file ---- */

/* Whether a section is for this command. Those of the other daemons are passed over. */
static bool check_section(const struct option_parser *parser, const char *section, bool *ours,
                          struct error *error)
{
    static const char *const daemons[] = {"gateway", "relay", "send"};
    *ours = !*section || strcasecmp(section, parser->command->name) == 0;
    struct nearest nearest = {.typed = section};
    for (size_t i = 0; i < COUNT_OF(daemons); i++)
        nearest_offer(&nearest, daemons[i]);
    return *ours || nearest.distance == 0 ||
           fail_input(error, "unknown section [%s]; did you mean [%s]?", section, nearest.name);
}

static bool same_name(const char *written, const char *name)
{
    written += strspn(written, "-");
    for (; *written && *name; written++, name++)
        if ((*written == '_' ? '-' : tolower((unsigned char)*written)) != *name)
            return false;
    return !*written && !*name;
}

/* For a value that the command line overrides, and that should be right all the same. */
static bool check_value(const struct option_spec *spec, const char *text, struct error *error)
{
    union {
        struct text_list list;
        uint64_t count;
        double number;
    } scratch = {{0}};
    struct option_spec alone = *spec;
    alone.offset = 0;
    if (alone.kind == OPTION_LIST)
        alone.kind = OPTION_TEXT;
    return option_store(&alone, &scratch, text, error);
}

static bool take_item(void *context, const struct ini_item *item, struct error *error)
{
    struct option_parser *parser = context;
    bool ours = false;
    if (!check_section(parser, item->section, &ours, error))
        return false;
    if (!ours || !item->name)
        return true;

    size_t index = 0;
    while (index < parser->own_count && !same_name(item->name, option_at(parser, index)->name))
        index++;
    if (index == parser->own_count)
        return fail_input(error, "unknown option '%s'; did you mean '%s'?", item->name,
                          nearest_option(parser, item->name, parser->own_count).name);

    const struct option_spec *spec = option_at(parser, index);
    if (parser->given[index] == ON_COMMAND_LINE)
        return check_value(spec, item->value, error) ||
               fail_input(error, "%s %s", spec->name, error->text);
    if (parser->given[index] == IN_FILE && spec->kind != OPTION_LIST)
        return fail_input(error, "%s is set a second time; keep one of the two", spec->name);

    parser->given[index] = IN_FILE;
    const char *value = duplicate(item->value);
    text_list_add(&parser->invocation->owned, value);
    return option_store(spec, parser->invocation->settings, value, error) ||
           fail_input(error, "%s %s", spec->name, error->text);
}

/* ---- Both ---- */

static bool check_complete(const struct option_parser *parser, struct error *error)
{
    const struct command *command = parser->command;
    const struct text_list *operands = &parser->invocation->operands;
    if (operands->count > command->max_operands)
        return fail_input(error, "unexpected argument '%s'; see `zircon %s --help`",
                          operands->items[command->max_operands], command->name);
    if (operands->count < command->min_operands && !parser->invocation->frame.check_config)
        return fail_input(error, "%s needs %s; see `zircon %s --help`", command->name,
                          command->operands, command->name);

    for (size_t i = 0; i < parser->own_count; i++) {
        const struct option_spec *spec = option_at(parser, i);
        if (spec->required && parser->given[i] == NOT_GIVEN)
            return fail_input(error, "%s needs --%s %s; see `zircon %s --help`", command->name,
                              spec->name, spec->value, command->name);
    }
    return !command->check || command->check(parser->invocation->settings, error);
}

bool invocation_parse(struct invocation *invocation, const struct command *command, int argc,
                      char **argv, struct error *error)
{
    *invocation = (struct invocation){.settings = allocate(1, command->settings_size + 1)};
    if (command->defaults)
        memcpy(invocation->settings, command->defaults, command->settings_size);

    struct option_parser parser = {command, invocation, count_options(command->options)};
    parser.count = parser.own_count + count_options(frame_options(command));
    parser.given = allocate(parser.count, sizeof *parser.given);

    bool ok = read_command_line(&parser, argc, argv, error);
    if (ok && !invocation->frame.help) {
        const char *config = invocation->frame.config;
        ok = (!config || ini_visit_file(config, take_item, &parser, error)) &&
             check_complete(&parser, error);
    }
    free(parser.given);
    return ok;
}

void invocation_free(struct invocation *invocation, const struct command *command)
{
    for (const struct option_spec *spec = command->options; spec && spec->name; spec++) {
        void *field = (char *)invocation->settings + spec->offset;
        if (spec->kind == OPTION_LIST)
            free(((struct text_list *)field)->items);
    }
    for (size_t i = 0; i < invocation->owned.count; i++)
        free((void *)invocation->owned.items[i]);
    free(invocation->owned.items);
    free(invocation->operands.items);
    free(invocation->settings);
}
