#include "cli/help.h"

#include "cli/commands.h"
#include "cli/options.h"

#include <string.h>

enum {
    WIDTH = 80,
    HELP_COLUMN = 28
};

/* Prints one line of `text` from column `at`, folded to `indent`. Returns the next line. */
static const char *print_folded(FILE *out, const char *text, int at, int indent)
{
    for (bool first = true; *text && *text != '\n'; first = false) {
        int gap = (int)strspn(text, " ");
        int word = (int)strcspn(text + gap, " \n");
        if (!first && at + gap + word > WIDTH) {
            at = fprintf(out, "\n%*s", indent, "") - 1;
            text += gap;
            gap = 0;
        }
        at += fprintf(out, "%.*s", gap + word, text);
        text += gap + word;
    }
    (void)fputc('\n', out);
    return *text ? text + 1 : text;
}

void help_overview(FILE *out)
{
    (void)fputs("zircon: " ZIRCON_SUMMARY "\n\nUsage: zircon COMMAND [ARGUMENT]...\n", out);
    const char *group = "";
    for (const struct listed_command *listed = all_commands; listed->group; listed++) {
        if (strcmp(group, listed->group) != 0)
            (void)fprintf(out, "\n%s:\n", listed->group);
        group = listed->group;
        int at = fprintf(out, "  %-12s", listed->command->name);
        print_folded(out, listed->command->summary, at, at);
    }
    (void)fputs("\n`zircon COMMAND --help` has the options and an example; `zircon --version` the\n"
                "version. Exit status:\n" ZIRCON_EXIT_STATUSES ".\n",
                out);
}

void help_usage(struct buffer *usage, const struct command *command)
{
    const char *operands = command->operands ? command->operands : "";
    buffer_printf(usage, "%s%s", *operands ? " " : "", operands);
    bool optional = false;
    for (const struct option_spec *spec = command->options; spec && spec->name; spec++) {
        if (spec->required)
            buffer_printf(usage, " --%s %s", spec->name, spec->value);
        optional |= !spec->required;
    }
    if (optional)
        buffer_printf(usage, " [OPTION]...");
}

static void print_options(FILE *out, const struct option_spec *options)
{
    for (const struct option_spec *spec = options; spec && spec->name; spec++) {
        int at = fprintf(out, "  --%s", spec->name);
        if (spec->kind != OPTION_FLAG)
            at += fprintf(out, " %s", spec->value);
        if (at + 2 > HELP_COLUMN)
            at = fprintf(out, "\n") - 1;
        (void)fprintf(out, "%*s", HELP_COLUMN - at, "");
        print_folded(out, spec->help, HELP_COLUMN, HELP_COLUMN);
    }
}

void help_command(FILE *out, const struct command *command)
{
    print_folded(out, command->summary, fprintf(out, "zircon %s: ", command->name), 2);

    struct buffer usage = {0};
    help_usage(&usage, command);
    int at = fprintf(out, "\nUsage: zircon %s", command->name) - 1;
    print_folded(out, (const char *)usage.bytes, at, at + 1);
    buffer_free(&usage);

    if (command->description)
        (void)fputc('\n', out);
    for (const char *text = command->description; text && *text;)
        text = print_folded(out, text, 0, (int)strspn(text, " "));

    (void)fputs("\nOptions:\n", out);
    print_options(out, command->options);
    print_options(out, frame_options(command));

    (void)fputs("\nExample:\n", out);
    for (const char *text = command->example; text && *text;) {
        int size = (int)strcspn(text, "\n");
        (void)fprintf(out, "  %.*s\n", size, text);
        text += size + (text[size] == '\n');
    }
}
