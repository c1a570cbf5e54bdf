/* network.ini: the public half of a network directory, which the operator may edit. */
#ifndef ZIRCON_DIRECTORY_SETTINGS_H
#define ZIRCON_DIRECTORY_SETTINGS_H

#include "directory/network.h"

#define SETTINGS_FILE "network.ini"

/* Both take `location` as the file has it: a relative path starts in the directory. */
bool settings_read(struct network *network, const char *path, struct error *error);
bool settings_write(const struct network *network, const char *location, const char *path,
                    struct error *error);

#endif
