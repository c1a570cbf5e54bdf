#include "mqtt/broker_url.h"

#include "base/memory.h"

#include <event2/http.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define URL_FORM "mqtt[s]://[USER@]HOST[:PORT]"

static char *copy_part(const char *text, size_t size)
{
    return memcpy(allocate(size + 1, 1), text, size);
}

static bool take_parts(struct broker_url *url, const struct evhttp_uri *uri, struct error *error)
{
    const char *scheme = evhttp_uri_get_scheme(uri);
    const char *host = evhttp_uri_get_host(uri);
    const char *user = evhttp_uri_get_userinfo(uri);
    url->port = evhttp_uri_get_port(uri);
    url->tls = scheme && strcasecmp(scheme, "mqtts") == 0;
    if (!scheme || (!url->tls && strcasecmp(scheme, "mqtt") != 0) || !host || !*host ||
        url->port == 0 || evhttp_uri_get_query(uri) || evhttp_uri_get_fragment(uri))
        return fail_input(error, "--mqtt takes " URL_FORM);
    if (user && strchr(user, ':'))
        return fail_input(error, "--mqtt must not hold a password, which other users could see; "
                                 "use --mqtt-password-file or ZIRCON_MQTT_PASSWORD");
    if (url->port < 0)
        url->port = url->tls ? 8883 : 1883;
    if (user && *user)
        url->user = evhttp_uridecode(user, 0, NULL);
    url->host = *host == '[' ? copy_part(host + 1, strlen(host) - 2) : duplicate(host);

    struct buffer name = {0};
    buffer_printf(&name, "%s:%d", host, url->port);
    url->name = (char *)name.bytes;
    return true;
}

bool broker_url_parse(struct broker_url *url, const char *text, struct error *error)
{
    *url = (struct broker_url){0};
    /* The topic is split off first and taken as written, since # is MQTT's wildcard. */
    const char *slashes = strstr(text, "://");
    const char *topic = slashes ? strchr(slashes + 3, '/') : NULL;
    if (topic && topic[1])
        url->topic = duplicate(topic + 1);

    char *server = copy_part(text, topic ? (size_t)(topic - text) : strlen(text));
    struct evhttp_uri *uri = evhttp_uri_parse(server);
    free(server);
    if (!uri)
        return fail_input(error, "--mqtt takes " URL_FORM);
    bool valid = take_parts(url, uri, error);
    evhttp_uri_free(uri);
    return valid;
}

void broker_url_free(struct broker_url *url)
{
    free(url->host);
    free(url->name);
    free(url->user);
    free(url->topic);
}
