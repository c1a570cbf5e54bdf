/* HOST:PORT, where HOST is a name, an IPv4 address, [an IPv6 address], or empty for all. */
#ifndef ZIRCON_LINK_ENDPOINT_H
#define ZIRCON_LINK_ENDPOINT_H

#include "base/error.h"

#include <netinet/in.h>
#include <sys/socket.h>

enum {
    ENDPOINT_NAME_SIZE = 80,
    ENDPOINT_LIST_SIZE = 8,
};

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct endpoint_list {
    union endpoint items[ENDPOINT_LIST_SIZE];
    size_t count;
};

/* Only a local endpoint may have port 0 or an empty host. */
enum endpoint_use {
    ENDPOINT_LOCAL,
    ENDPOINT_REMOTE
};

/* Looks at the form alone. */
bool endpoint_check(const char *text, enum endpoint_use use, struct error *error);

/* Whether the host of a remote endpoint is a name, and not an address in numbers. */
bool endpoint_is_named(const char *text);

/* A name with addresses of both families gives its IPv4 ones, so that both ends agree. */
bool endpoint_resolve_all(struct endpoint_list *list, const char *text, enum endpoint_use use,
                          struct error *error);
/* The first of those. */
bool endpoint_resolve(union endpoint *endpoint, const char *text, enum endpoint_use use,
                      struct error *error);

socklen_t endpoint_size(const union endpoint *endpoint);
bool endpoint_equal(const union endpoint *first, const union endpoint *second);
bool endpoint_is_loopback(const union endpoint *endpoint);
bool endpoint_is_wildcard(const union endpoint *endpoint);

/* In numbers: "127.0.0.1:7000" or "[::1]:7000". */
void endpoint_name(const union endpoint *endpoint, char name[ENDPOINT_NAME_SIZE]);

/* A non-blocking socket of `type`, or -1. Port 0 is replaced with the port that it was given. */
int endpoint_bind(union endpoint *endpoint, int type, struct error *error);

/* How many datagrams have found a socket's buffer full. It wraps. */
uint32_t endpoint_overflowed(int socket);

#endif
