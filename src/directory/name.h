#ifndef ZIRCON_DIRECTORY_NAME_H
#define ZIRCON_DIRECTORY_NAME_H

#include "base/error.h"

/* Whether a node may have this name: one that is safe in a path, a topic and a terminal. */
bool name_check(const char *name, struct error *error);

#endif
