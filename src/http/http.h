/* A read-only HTTP server on a thread of its own, which lets in only those who may look. */
#ifndef ZIRCON_HTTP_HTTP_H
#define ZIRCON_HTTP_HTTP_H

#include "base/error.h"
#include "base/memory.h"

struct http;

struct http_settings {
    const char *listen;     /* HOST:PORT */
    const char *token_file; /* or else $ZIRCON_HTTP_TOKEN; one is needed off loopback */
};

enum {
    HTTP_MAX_PARAMETERS = 16
};

struct http_parameter {
    const char *name, *value;
};

/* The path and the values are decoded. */
struct http_request {
    const char *path;
    struct http_parameter parameters[HTTP_MAX_PARAMETERS];
    size_t parameter_count;
    bool bad_query;    /* it is malformed, or has more parameters */
    const char *query; /* as it came; never NULL */
};

/* It starts as 200, plain text and empty. */
struct http_response {
    int status;
    const char *type;
    struct buffer body;
};

typedef void http_handler(void *context, const struct http_request *request,
                          struct http_response *response);

/* Vets the settings and the token, without listening. */
bool http_check(const struct http_settings *settings, struct error *error);

/* Prints "serving http://HOST:PORT/" to standard error. `handle` runs on the server's thread. */
struct http *http_start(const struct http_settings *settings, http_handler *handle, void *context,
                        struct error *error);

/* False if the handler is stuck: then do not free its context. */
bool http_stop(struct http *http);

#endif
