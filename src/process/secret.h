/* Passwords and tokens, which come from a file or the environment and never from arguments. */
#ifndef ZIRCON_PROCESS_SECRET_H
#define ZIRCON_PROCESS_SECRET_H

#include "base/error.h"

/* The one line of the file at `path`; without a path, the variable's value, or else NULL. */
bool secret_read(char **secret, const char *path, const char *variable, struct error *error);

/* Wipes it first. Does nothing for NULL. */
void secret_free(char *secret);

#endif
