/*
 * Tells Zircon's own files apart by their first bytes, for when one is given in place of another.
 */
#ifndef ZIRCON_DIRECTORY_OWN_FILES_H
#define ZIRCON_DIRECTORY_OWN_FILES_H

#include <stdbool.h>

struct own_file {
    const char *what; /* as in "it is ..." */
    bool is_secret, is_node_key;
};

/* NULL for any other file. The descriptor's position stays as it is. */
const struct own_file *own_file_identify(int descriptor);

#endif
