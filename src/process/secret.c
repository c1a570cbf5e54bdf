#include "process/secret.h"

#include "base/memory.h"
#include "text/lines.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_SECRET = 8192 /* some brokers take a signed token as the password */
};

struct secret_file {
    const char *path;
    char *secret;
};

static bool take_line(void *context, struct line *line, struct error *error)
{
    struct secret_file *reading = context;
    if (reading->secret || strlen(line->text) != line->size)
        return fail_input(error, "%s must hold one line of text, and nothing else", reading->path);
    reading->secret = duplicate(line->text);
    explicit_bzero(line->text, line->size);
    return true;
}

bool secret_read(char **secret, const char *path, const char *variable, struct error *error)
{
    *secret = NULL;
    if (!path) {
        const char *value = getenv(variable);
        if (value && *value)
            *secret = duplicate(value);
        return true;
    }
    struct secret_file reading = {.path = path};
    struct lines_options options = {.name = path, .max_size = MAX_SECRET};
    if (!lines_visit_file(path, &options, take_line, &reading, error)) {
        secret_free(reading.secret);
        return false;
    }
    *secret = reading.secret;
    return *secret || fail_input(error, "%s is empty; write the secret on its first line", path);
}

void secret_free(char *secret)
{
    if (secret)
        explicit_bzero(secret, strlen(secret));
    free(secret);
}
