/* What a subcommand is. Its options are a table, from which parsing, help and INI files follow. */
#ifndef ZIRCON_CLI_COMMAND_H
#define ZIRCON_CLI_COMMAND_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

enum {
    EXIT_DONE = 0,
    EXIT_NO = 1,
    EXIT_USAGE = 2,
    EXIT_HALTED = 3 /* a gateway that waits for the operator, and is not to be restarted */
};

/* What each kind stores at its offset. */
enum option_kind {
    OPTION_FLAG,    /* bool */
    OPTION_TEXT,    /* const char * */
    OPTION_LIST,    /* struct text_list; the option may repeat */
    OPTION_COUNT,   /* uint64_t, from `min` to `max` */
    OPTION_NUMBER,  /* double, from `min` to `max` */
    OPTION_SECONDS, /* uint32_t in milliseconds, from "0.5", "250ms", "5m", "2h" or "7d" */
    OPTION_AGE,     /* uint32_t in whole seconds, from the same */
    OPTION_CHOICE,  /* unsigned: the index in `value`, which reads "first|second" */
};

struct text_list {
    const char **items;
    size_t count;
};

struct option_spec {
    const char *name;  /* without the dashes; NULL ends a table */
    const char *value; /* its placeholder in the help, such as "HOST:PORT" */
    const char *help;  /* names the default, if there is one */
    enum option_kind kind;
    size_t offset;   /* into the command's settings */
    double min, max; /* a max of 0 is no limit; seconds for OPTION_SECONDS */
    bool required;
    char letter; /* optional: a short form, such as -f, which `help` names */
};

struct command {
    const char *name;
    const char *operands; /* as in the usage line: "DIR NAME..." */
    size_t min_operands, max_operands;
    const char *summary;     /* one short line */
    const char *description; /* optional paragraphs */
    const char *example;     /* one or more lines, each a command */
    const struct option_spec *options;

    /* The settings start as a copy of `defaults`, or as zeros if that is NULL. */
    size_t settings_size;
    const void *defaults;

    /* Daemons: adds --config and --check-config, and vets the settings without acting on them. */
    bool (*check)(const void *settings, struct error *error);

    int (*run)(const void *settings, const struct text_list *operands);
};

/* Says the error, and returns the exit status that goes with it. */
int report(const struct error *error);

#endif
