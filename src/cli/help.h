#ifndef ZIRCON_CLI_HELP_H
#define ZIRCON_CLI_HELP_H

#include "base/memory.h"
#include "cli/command.h"

#include <stdio.h>

void help_overview(FILE *out);
void help_command(FILE *out, const struct command *command);

/* What follows the command's name in its usage line, as NUL-terminated text. */
void help_usage(struct buffer *usage, const struct command *command);

#endif
