#include "directory/halt.h"

#include "base/file.h"

#include <stdlib.h>

#define HALT_FILE "halted"

void halt_record(const struct network *network, struct error *error)
{
    char *path = path_join(network->directory, HALT_FILE, "");
    struct buffer text = {0};
    buffer_printf(&text, "%s\nThe gateway does not start until this file is removed.\n",
                  error->text);

    /* The empty file comes first, because a full disk may still have room for that. */
    struct error failure;
    bool recorded = file_exists(path) ||
                    (file_create(path, MODE_PUBLIC, "", 0, &failure) && file_sync(path, &failure));
    if (recorded) {
        (void)file_replace(path, MODE_PUBLIC, text.bytes, text.size, &failure);
        error_set(error, false, "%s. To accept the log as it is, remove %s", error->text, path);
    } else {
        error_set(error, false, "%s. Nothing keeps the gateway from starting again: %s",
                  error->text, failure.text);
    }
    buffer_free(&text);
    free(path);
}

bool halt_check(const struct network *network, struct error *error)
{
    char *path = path_join(network->directory, HALT_FILE, "");
    bool clear = !file_exists(path) ||
                 fail(error,
                      "this gateway stopped because its log went back. Bring the whole log back, "
                      "or decide to go on without the lost entries; then remove %s",
                      path);
    free(path);
    return clear;
}
