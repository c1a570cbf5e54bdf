/*
 * Names of nodes as people save them: one to a line, all on one line, or in the column of a table
 * that its header calls "name", "node" or the like. An enrolment is for ever, so nothing is
 * guessed.
 */
#ifndef ZIRCON_DIRECTORY_NAME_LIST_H
#define ZIRCON_DIRECTORY_NAME_LIST_H

#include "base/error.h"
#include "text/sheet.h"

/*
 * Adds a `const char *` to `names` for each, which points into `fields`. It says which lines it
 * took for titles and a header. A "role" column must agree with `role`.
 */
bool name_list_read(const char *path, const char *role, struct sheet *fields, struct buffer *names,
                    struct error *error);

#endif
