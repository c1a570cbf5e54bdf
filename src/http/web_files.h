/* The files of web/, which web/embed.cmake builds into the program. */
#ifndef ZIRCON_HTTP_WEB_FILES_H
#define ZIRCON_HTTP_WEB_FILES_H

#include <stddef.h>
#include <stdint.h>

struct web_file {
    const char *path; /* as in a URL: "/app.js" */
    const uint8_t *bytes;
    size_t size;
};

/* Ends with a NULL path. */
extern const struct web_file web_files[];

#endif
