#include "link/endpoint.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct parts {
    char host[256];
    const char *port;
};

static bool check_port(const char *text, const char *port, enum endpoint_use use,
                       struct error *error)
{
    unsigned long least = use == ENDPOINT_LOCAL ? 0 : 1;
    unsigned long number = strtoul(port, NULL, 10);
    if (!*port || port[strspn(port, "0123456789")] || number < least || number > UINT16_MAX)
        return fail_input(error, "'%s': the port must be a number from %lu to 65535", text, least);
    return true;
}

static bool split(struct parts *parts, const char *text, enum endpoint_use use, struct error *error)
{
    const char *colon = strrchr(text, ':');
    if (!colon || strchr(colon, ']') || strchr(text, '/'))
        return fail_input(error, "'%s' is not HOST:PORT, such as 127.0.0.1:7000 or [::1]:7000",
                          text);

    const char *host = text;
    size_t size = (size_t)(colon - text);
    if (size >= 2 && host[0] == '[' && host[size - 1] == ']') {
        host++;
        size -= 2;
    } else if (memchr(host, ':', size)) {
        return fail_input(error, "'%s': put an IPv6 address in brackets, as in [::1]:7000", text);
    }
    if (size >= sizeof parts->host)
        return fail_input(error, "the host name is too long in '%s'", text);
    if (size == 0 && use == ENDPOINT_REMOTE)
        return fail_input(error, "'%s' names no host; write HOST:PORT", text);

    memcpy(parts->host, host, size);
    parts->host[size] = '\0';
    parts->port = colon + 1;
    return check_port(text, parts->port, use, error);
}

bool endpoint_check(const char *text, enum endpoint_use use, struct error *error)
{
    struct parts parts;
    return split(&parts, text, use, error);
}

/* The IPv6 wildcard takes IPv4 too, where the kernel has IPv6 at all. */
static const char *every_address(void)
{
    int probe = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return "0.0.0.0";
    close(probe);
    return "::";
}

bool endpoint_is_named(const char *text)
{
    struct parts parts;
    struct error ignored;
    struct addrinfo *found;
    if (!split(&parts, text, ENDPOINT_REMOTE, &ignored))
        return false;
    if (getaddrinfo(parts.host, NULL, &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &found) != 0)
        return true;
    freeaddrinfo(found);
    return false;
}

bool endpoint_resolve_all(struct endpoint_list *list, const char *text, enum endpoint_use use,
                          struct error *error)
{
    struct parts parts;
    if (!split(&parts, text, use, error))
        return false;

    const char *host = *parts.host ? parts.host : every_address();
    struct addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    int status = getaddrinfo(host, parts.port, &hints, &found);
    if (status != 0) {
        error_set(error, status == EAI_NONAME, "cannot find the address of '%s': %s", host,
                  gai_strerror(status));
        return false;
    }

    int family = found->ai_family;
    for (const struct addrinfo *next = found; next; next = next->ai_next)
        if (next->ai_family == AF_INET)
            family = AF_INET;
    memset(list, 0, sizeof *list);
    for (const struct addrinfo *next = found; next; next = next->ai_next)
        if (next->ai_family == family && list->count < ENDPOINT_LIST_SIZE)
            memcpy(&list->items[list->count++], next->ai_addr, next->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

bool endpoint_resolve(union endpoint *endpoint, const char *text, enum endpoint_use use,
                      struct error *error)
{
    struct endpoint_list list;
    if (!endpoint_resolve_all(&list, text, use, error))
        return false;
    *endpoint = list.items[0];
    return true;
}

socklen_t endpoint_size(const union endpoint *endpoint)
{
    return endpoint->any.sa_family == AF_INET ? sizeof endpoint->v4 : sizeof endpoint->v6;
}

bool endpoint_equal(const union endpoint *first, const union endpoint *second)
{
    return memcmp(first, second, endpoint_size(first)) == 0;
}

bool endpoint_is_loopback(const union endpoint *endpoint)
{
    if (endpoint->any.sa_family == AF_INET)
        return ntohl(endpoint->v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
    return IN6_IS_ADDR_LOOPBACK(&endpoint->v6.sin6_addr);
}

bool endpoint_is_wildcard(const union endpoint *endpoint)
{
    if (endpoint->any.sa_family == AF_INET)
        return endpoint->v4.sin_addr.s_addr == htonl(INADDR_ANY);
    return IN6_IS_ADDR_UNSPECIFIED(&endpoint->v6.sin6_addr);
}

void endpoint_name(const union endpoint *endpoint, char name[ENDPOINT_NAME_SIZE])
{
    char host[64] = "?";
    char port[8] = "?";
    (void)getnameinfo(&endpoint->any, endpoint_size(endpoint), host, sizeof host, port, sizeof port,
                      NI_NUMERICHOST | NI_NUMERICSERV);
    if (endpoint->any.sa_family == AF_INET)
        (void)snprintf(name, ENDPOINT_NAME_SIZE, "%s:%s", host, port);
    else
        (void)snprintf(name, ENDPOINT_NAME_SIZE, "[%s]:%s", host, port);
}

static const char *bind_advice(int cause)
{
    switch (cause) {
    case EADDRINUSE:
        return "; stop the program that has the port, or choose another";
    case EADDRNOTAVAIL:
        return "; give an address of this machine, or :PORT for all of them";
    case EACCES:
        return "; choose a port above 1023";
    default:
        return "";
    }
}

int endpoint_bind(union endpoint *endpoint, int type, struct error *error)
{
    const int off = 0;
    const int on = 1;
    socklen_t size = endpoint_size(endpoint);
    int fd = socket(endpoint->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        if (endpoint->any.sa_family == AF_INET6)
            (void)setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
        /* Not for UDP, where it would let two daemons share a port. */
        if (type == SOCK_STREAM)
            (void)setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        if (bind(fd, &endpoint->any, size) == 0 && getsockname(fd, &endpoint->any, &size) == 0)
            return fd;
    }

    int cause = errno;
    char name[ENDPOINT_NAME_SIZE];
    endpoint_name(endpoint, name);
    error_set(error, false, "cannot listen on %s: %s%s", name, strerror(cause), bind_advice(cause));
    if (fd >= 0)
        close(fd);
    return -1;
}

uint32_t endpoint_overflowed(int socket)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof memory;
    (void)getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory, &size);
    return memory[SK_MEMINFO_DROPS];
}
