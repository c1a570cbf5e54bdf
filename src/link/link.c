#include "link/link_kind.h"

#include "base/memory.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_LINKS = 64
};

struct links {
    struct loop *loop;
    struct link_options options;
    struct link *all[MAX_LINKS];
    size_t count;
};

/* What follows "serial:", or NULL. */
static const char *serial_part(const char *place)
{
    static const char prefix[] = "serial:";
    return strncmp(place, prefix, sizeof prefix - 1) == 0 ? place + sizeof prefix - 1 : NULL;
}

bool links_check(struct places places, enum endpoint_use use, struct error *error)
{
    for (size_t i = 0; i < places.count; i++) {
        const char *place = places.items[i];
        const char *device = serial_part(place);
        if (*place == '/')
            return fail_input(error, "write a serial device as serial:%s", place);
        if (!(device ? serial_check(device, error) : endpoint_check(place, use, error)))
            return false;
    }
    return true;
}

struct links *links_new(struct loop *loop, const struct link_options *options)
{
    struct links *links = allocate(1, sizeof *links);
    links->loop = loop;
    links->options = *options;
    return links;
}

void links_free(struct links *links)
{
    if (!links)
        return;
    for (size_t i = 0; i < links->count; i++)
        links->all[i]->kind->close(links->all[i]);
    free(links);
}

/* Opens `device`, or if that is NULL a socket at `local`. */
static struct link *add(struct links *links, const char *device, union endpoint local,
                        struct error *error)
{
    if (links->count == MAX_LINKS) {
        error_set(error, true, "a daemon has at most %d sockets and serial devices", MAX_LINKS);
        return NULL;
    }
    struct link *link = device ? serial_open(links->loop, &links->options, device, error)
                               : udp_open(links->loop, &links->options, local, error);
    if (link) {
        links->all[links->count++] = link;
        link->number = (uint8_t)links->count;
    }
    return link;
}

bool links_listen(struct links *links, struct places places, struct error *error)
{
    for (size_t i = 0; i < places.count; i++) {
        const char *device = serial_part(places.items[i]);
        union endpoint local = {0};
        if (!device && !endpoint_resolve(&local, places.items[i], ENDPOINT_LOCAL, error))
            return false;
        struct link *link = add(links, device, local, error);
        if (!link)
            return false;
        link->listened = true;
    }
    return true;
}

void links_announce(const struct links *links)
{
    for (size_t i = 0; i < links->count; i++)
        if (links->all[i]->listened)
            (void)fprintf(stderr, "listening on %s\n", links->all[i]->name);
}

/* Any port, and open to the network only if the other end is out there. */
static union endpoint local_for(const union endpoint *remote)
{
    bool loopback = endpoint_is_loopback(remote);
    union endpoint local;
    memset(&local, 0, sizeof local);
    local.any.sa_family = remote->any.sa_family;
    if (remote->any.sa_family == AF_INET)
        local.v4.sin_addr.s_addr = htonl(loopback ? INADDR_LOOPBACK : INADDR_ANY);
    else
        local.v6.sin6_addr = loopback ? in6addr_loopback : in6addr_any;
    return local;
}

bool links_reach(struct links *links, const char *place, struct zircon_address *address,
                 struct error *error)
{
    const char *device = serial_part(place);
    if (device) {
        struct link *link = add(links, device, (union endpoint){0}, error);
        *address = (struct zircon_address){{link ? link->number : 0}};
        return link != NULL;
    }

    union endpoint remote;
    if (!endpoint_resolve(&remote, place, ENDPOINT_REMOTE, error))
        return false;
    for (size_t i = 0; i < links->count; i++)
        if (udp_address(links->all[i], &remote, address))
            return true;
    struct link *link = add(links, NULL, local_for(&remote), error);
    return link && udp_address(link, &remote, address);
}

void links_send(struct links *links, const struct zircon_address *to, const uint8_t *datagram,
                size_t size)
{
    size_t number = to->bytes[0];
    if (number >= 1 && number <= links->count && size <= ZIRCON_MAX_DATAGRAM)
        links->all[number - 1]->kind->send(links->all[number - 1], to, datagram, size);
}

void links_flush(struct links *links)
{
    for (size_t i = 0; i < links->count; i++)
        links->all[i]->kind->flush(links->all[i]);
}

bool links_congested(const struct links *links)
{
    for (size_t i = 0; i < links->count; i++)
        if (links->all[i]->congested)
            return true;
    return false;
}

struct link_counters links_counters(const struct links *links)
{
    struct link_counters sum = {0};
    for (size_t i = 0; i < links->count; i++) {
        const struct link *link = links->all[i];
        sum.received += link->counters.received;
        sum.sent += link->counters.sent;
        sum.unsent += link->counters.unsent;
        sum.garbled += link->counters.garbled;
        sum.overflowed += link->kind->overflowed ? link->kind->overflowed(link) : 0;
    }
    return sum;
}
