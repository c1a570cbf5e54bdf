/*
 * A gateway that has seen its log go back must not sign onto what is left: that would make a second
 * history. A file in its directory keeps it from starting until the operator removes the file.
 */
#ifndef ZIRCON_DIRECTORY_HALT_H
#define ZIRCON_DIRECTORY_HALT_H

#include "directory/network.h"

/* Records the cause that is in `error`, and adds to it what the operator can do. */
void halt_record(const struct network *network, struct error *error);

/* False if a halt is recorded. */
bool halt_check(const struct network *network, struct error *error);

#endif
