#include "http/http.h"

#include "ledger/codec.h"
#include "link/endpoint.h"
#include "process/background.h"
#include "process/event_timer.h"
#include "process/secret.h"

#include <arpa/inet.h>
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <nettle/memops.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
    MIN_TOKEN = 16,
    MAX_HEADERS = 16384,
    TIMEOUT_S = 30,
    DESCRIPTOR_LIMIT = 256, /* visitors leave the rest to the daemon */
    PAUSE_MS = 250,
};

struct http {
    char *token;
    char *listen; /* as the operator wrote it */
    union endpoint endpoint;
    http_handler *handle;
    void *context;

    pthread_t thread;
    int stop;
    struct event_base *base;
    struct evhttp *server;
    struct evconnlistener *listener;
    struct event *stopping, *resuming;
};

/* ---- Who may look ---- */

static bool is_token(const struct http *http, const void *offered, size_t size)
{
    return size == strlen(http->token) && memeql_sec(offered, http->token, size);
}

/* Browsers ask for a user and a password by themselves: the token is the password. */
static bool is_basic_token(const struct http *http, const char *base64)
{
    struct buffer pair = {0};
    bool parsed = base64_parse((struct bytes){(const uint8_t *)base64, strlen(base64)}, &pair);
    const uint8_t *colon = parsed && pair.size ? memchr(pair.bytes, ':', pair.size) : NULL;
    bool valid = colon && is_token(http, colon + 1, (size_t)(pair.bytes + pair.size - colon - 1));
    buffer_free(&pair);
    return valid;
}

static bool has_token(const struct http *http, const char *authorization)
{
    const char *space = authorization ? strchr(authorization, ' ') : NULL;
    if (!space)
        return false;
    if (strncasecmp(authorization, "Bearer ", strlen("Bearer ")) == 0)
        return is_token(http, space + 1, strlen(space + 1));
    return strncasecmp(authorization, "Basic ", strlen("Basic ")) == 0 &&
           is_basic_token(http, space + 1);
}

/* Any web site can point its own name at 127.0.0.1, and then read what has no token. */
static bool is_own_host(const struct http *http, const char *host)
{
    struct in6_addr address;
    if (!host)
        return false;
    return inet_pton(AF_INET, host, &address) == 1 || *host == '[' ||
           strcasecmp(host, "localhost") == 0 ||
           (strncasecmp(host, http->listen, strlen(host)) == 0 &&
            http->listen[strlen(host)] == ':');
}

static bool admit(const struct http *http, struct evhttp_request *request, const char *path,
                  struct http_response *response)
{
    const char *authorization =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Authorization");
    enum evhttp_cmd_type method = evhttp_request_get_command(request);
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    bool open_to_all = strcmp(path, "/healthz") == 0; /* for probes, and it tells no data */

    if (!open_to_all && http->token && !has_token(http, authorization)) {
        response->status = 401;
        evhttp_add_header(headers, "WWW-Authenticate", "Basic realm=\"Zircon\", charset=\"UTF-8\"");
        buffer_add_text(&response->body, "give the token as a bearer token, or as the password\n");
    } else if (!open_to_all && !http->token &&
               !is_own_host(http, evhttp_request_get_host(request))) {
        response->status = 403;
        buffer_add_text(&response->body, "use localhost or an IP address, or else set a token\n");
    } else if (method != EVHTTP_REQ_GET && method != EVHTTP_REQ_HEAD) {
        response->status = 405;
        evhttp_add_header(headers, "Allow", "GET, HEAD");
        buffer_add_text(&response->body, "this server is read-only\n");
    }
    return response->status == 200;
}

/* ---- Answering ---- */

static void reply(struct evhttp_request *request, const struct http_response *response)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", response->type);
    evhttp_add_header(headers, "Content-Security-Policy",
                      "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
                      "connect-src 'self'; base-uri 'none'; form-action 'none'; "
                      "frame-ancestors 'none'; require-trusted-types-for 'script'");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Cross-Origin-Resource-Policy", "same-origin");
    evhttp_add_header(headers, "Cache-Control", "no-store");
    if (response->body.size && evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
        evbuffer_add(evhttp_request_get_output_buffer(request), response->body.bytes,
                     response->body.size);
    evhttp_send_reply(request, response->status, NULL, NULL);
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct http *http = context;
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *encoded = evhttp_uri_get_path(uri);
    const char *query = evhttp_uri_get_query(uri);
    char *path = evhttp_uridecode(encoded ? encoded : "", 0, NULL);
    struct http_request asked = {path ? path : "", .query = query ? query : ""};
    struct evkeyvalq parameters;
    asked.bad_query = evhttp_parse_query_str(asked.query, &parameters) != 0;
    const struct evkeyval *pair = parameters.tqh_first;
    for (; pair && asked.parameter_count < HTTP_MAX_PARAMETERS; pair = pair->next.tqe_next)
        asked.parameters[asked.parameter_count++] = (struct http_parameter){pair->key, pair->value};
    asked.bad_query |= pair != NULL;

    struct http_response response = {.status = 200, .type = "text/plain; charset=utf-8"};
    if (admit(http, request, asked.path, &response))
        http->handle(http->context, &asked, &response);
    reply(request, &response);
    buffer_free(&response.body);
    evhttp_clear_headers(&parameters);
    free(path);
}

/* ---- Connections ---- */

static void on_resume(evutil_socket_t descriptor, short what, void *context)
{
    (void)descriptor, (void)what;
    struct http *http = context;
    int lowest_free = fcntl(http->stop, F_DUPFD_CLOEXEC, 0);
    if (lowest_free >= 0)
        close(lowest_free);
    if (lowest_free >= 0 && lowest_free < DESCRIPTOR_LIMIT) {
        evconnlistener_enable(http->listener);
    } else {
        evconnlistener_disable(http->listener);
        (void)event_timer_start(http->resuming, PAUSE_MS);
    }
}

/*
 * libevent 2.1 limits neither the connections, nor what it takes from a visitor who keeps asking
 * and never reads an answer.
 */
static struct bufferevent *on_connection(struct event_base *base, void *http)
{
    on_resume(-1, 0, http);
    struct bufferevent *connection = bufferevent_socket_new(base, -1, 0);
    if (connection)
        bufferevent_setwatermark(connection, EV_READ, 0, 2 * MAX_HEADERS);
    return connection;
}

static void on_stop(evutil_socket_t descriptor, short what, void *base)
{
    (void)descriptor, (void)what;
    event_base_loopbreak(base);
}

static void *run(void *base)
{
    background_give_way();
    event_base_dispatch(base);
    return NULL;
}

/* ---- Starting and stopping ---- */

static bool take_settings(struct http *http, const struct http_settings *settings,
                          struct error *error)
{
    if (!endpoint_resolve(&http->endpoint, settings->listen, ENDPOINT_LOCAL, error) ||
        !secret_read(&http->token, settings->token_file, "ZIRCON_HTTP_TOKEN", error))
        return false;
    if (!http->token && !endpoint_is_loopback(&http->endpoint))
        return fail_input(error,
                          "--http %s is open to other machines, so it needs a token; make one with "
                          "`openssl rand -hex 16 > FILE` and add --http-token-file FILE",
                          settings->listen);
    if (http->token && strlen(http->token) < MIN_TOKEN)
        return fail_input(error,
                          "the HTTP token must have at least %d characters; make one with "
                          "`openssl rand -hex 16`",
                          MIN_TOKEN);
    return true;
}

bool http_check(const struct http_settings *settings, struct error *error)
{
    struct http http = {0};
    bool valid = take_settings(&http, settings, error);
    secret_free(http.token);
    return valid;
}

static bool set_up_server(struct http *http)
{
    http->stop = eventfd(0, EFD_CLOEXEC);
    http->base = event_base_new();
    if (http->stop < 0 || !http->base)
        return false;
    http->server = evhttp_new(http->base);
    http->stopping = event_new(http->base, http->stop, EV_READ, on_stop, http->base);
    http->resuming = event_new(http->base, -1, 0, on_resume, http);
    if (!http->server || !http->stopping || !http->resuming)
        return false;
    evhttp_set_max_headers_size(http->server, MAX_HEADERS);
    evhttp_set_max_body_size(http->server, MAX_HEADERS);
    evhttp_set_timeout(http->server, TIMEOUT_S);
    evhttp_set_bevcb(http->server, on_connection, http);
    evhttp_set_gencb(http->server, on_request, http);
    return event_add(http->stopping, NULL) == 0;
}

static bool listen_on(struct http *http, struct error *error)
{
    if (!set_up_server(http))
        return fail(error, "cannot start the HTTP server: %s", strerror(errno));
    int descriptor = endpoint_bind(&http->endpoint, SOCK_STREAM, error);
    if (descriptor < 0)
        return false;
    http->listener =
        evconnlistener_new(http->base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
                           SOMAXCONN, descriptor);
    if (http->listener && evhttp_bind_listener(http->server, http->listener))
        return true;
    error_set(error, false, "cannot listen on %s: %s", http->listen, strerror(errno));
    close(descriptor);
    return false;
}

static void release(struct http *http)
{
    if (http->server)
        evhttp_free(http->server);
    if (http->stopping)
        event_free(http->stopping);
    if (http->resuming)
        event_free(http->resuming);
    if (http->base)
        event_base_free(http->base);
    if (http->stop >= 0)
        close(http->stop);
    secret_free(http->token);
    free(http->listen);
    free(http);
}

struct http *http_start(const struct http_settings *settings, http_handler *handle, void *context,
                        struct error *error)
{
    struct http *http = allocate(1, sizeof *http);
    *http = (struct http){
        .listen = duplicate(settings->listen), .handle = handle, .context = context, .stop = -1};
    if (!take_settings(http, settings, error) || !listen_on(http, error) ||
        !background_start(&http->thread, run, http->base, error)) {
        release(http);
        return NULL;
    }
    char name[ENDPOINT_NAME_SIZE];
    endpoint_name(&http->endpoint, name);
    (void)fprintf(stderr, "serving http://%s/\n", name);
    return http;
}

bool http_stop(struct http *http)
{
    (void)eventfd_write(http->stop, 1);
    if (!background_join(http->thread))
        return false;
    release(http);
    return true;
}
