/*
 * Broadcasts on the local IPv4 networks of one socket. They leave through that socket, so that a
 * neighbour learns where to send. They arrive at a port that every daemon on the host shares.
 */
#include "link/link_kind.h"

#include "base/clock.h"
#include "base/memory.h"

#include <errno.h>
#include <event2/event.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    SUBNETS_VALID_MS = 1000,
    TURN_DATAGRAMS = 64, /* before the daemon sees to anything else */
};

/* In network byte order. */
struct subnet {
    uint32_t own, mask;
};

struct lan {
    struct link link;
    const struct link *socket;
    struct sockaddr_in local; /* of that socket */
    int fd;
    struct event *readable;
    struct subnet subnets[MAX_BROADCASTS];
    size_t subnet_count;
    int64_t listed_at;
};

static uint32_t host_of(const struct sockaddr *address)
{
    struct sockaddr_in v4;
    memcpy(&v4, address, sizeof v4);
    return v4.sin_addr.s_addr;
}

/* Interfaces come and go while a daemon runs. */
static void list_subnets(struct lan *lan, int64_t now)
{
    struct ifaddrs *all = NULL;
    if ((lan->listed_at && now - lan->listed_at < SUBNETS_VALID_MS) || getifaddrs(&all) != 0)
        return;
    lan->listed_at = now;
    lan->subnet_count = 0;
    uint32_t bound = lan->local.sin_addr.s_addr;
    for (struct ifaddrs *at = all; at && lan->subnet_count < MAX_BROADCASTS; at = at->ifa_next) {
        if (!at->ifa_addr || at->ifa_addr->sa_family != AF_INET || !(at->ifa_flags & IFF_UP) ||
            !(at->ifa_flags & (IFF_BROADCAST | IFF_LOOPBACK)))
            continue;
        struct subnet subnet = {host_of(at->ifa_addr), host_of(at->ifa_netmask)};
        bool has_broadcast_address = ntohl(~subnet.mask) > 1;
        if (has_broadcast_address && (!bound || ((bound ^ subnet.own) & subnet.mask) == 0))
            lan->subnets[lan->subnet_count++] =
                (struct subnet){bound ? bound : subnet.own, subnet.mask};
    }
    freeifaddrs(all);
}

static size_t lan_broadcasts(struct link *link, struct zircon_address addresses[MAX_BROADCASTS])
{
    struct lan *lan = (struct lan *)link;
    list_subnets(lan, steady_ms());
    for (size_t i = 0; i < lan->subnet_count; i++) {
        struct sockaddr_in all = {.sin_family = AF_INET,
                                  .sin_port = htons(LINK_BROADCAST_PORT),
                                  .sin_addr = {lan->subnets[i].own | ~lan->subnets[i].mask}};
        addresses[i] = udp_address_v4(lan->socket, &all);
    }
    return lan->subnet_count;
}

/* The port is open on every interface, and hears this daemon's own broadcasts too. */
static bool is_neighbour(const struct lan *lan, const struct sockaddr_in *peer)
{
    bool near = false;
    for (size_t i = 0; i < lan->subnet_count; i++) {
        const struct subnet *subnet = &lan->subnets[i];
        if (peer->sin_addr.s_addr == subnet->own && peer->sin_port == lan->local.sin_port)
            return false;
        near |= ((peer->sin_addr.s_addr ^ subnet->own) & subnet->mask) == 0;
    }
    return near;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct lan *lan = context;
    const struct link_options *options = lan->link.options;
    int64_t now = steady_ms();
    list_subnets(lan, now);
    for (unsigned count = 0; count < TURN_DATAGRAMS; count++) {
        uint8_t datagram[ZIRCON_MAX_DATAGRAM];
        struct sockaddr_in peer = {0};
        socklen_t peer_size = sizeof peer;
        ssize_t size =
            recvfrom(fd, datagram, sizeof datagram, 0, (struct sockaddr *)&peer, &peer_size);
        if (size < 0)
            return;
        if (!is_neighbour(lan, &peer))
            continue;
        struct zircon_address from = udp_address_v4(lan->socket, &peer);
        lan->link.counters.received++;
        options->receive(options->context, datagram, (size_t)size, &from, now);
    }
}

/* No address names this link, so nothing is ever queued on it. */
static void lan_flush(struct link *link)
{
    (void)link;
}

static void lan_close(struct link *link)
{
    struct lan *lan = (struct lan *)link;
    if (lan->readable)
        event_free(lan->readable);
    if (lan->fd >= 0)
        close(lan->fd);
    free(lan);
}

static const struct link_kind lan_kind = {
    .flush = lan_flush, .close = lan_close, .broadcasts = lan_broadcasts};

struct link *lan_open(struct loop *loop, const struct link *socket_link,
                      const struct sockaddr_in *local, struct error *error)
{
    struct lan *lan = allocate(1, sizeof *lan);
    lan->link = (struct link){.kind = &lan_kind, .options = socket_link->options, .name = "auto"};
    lan->socket = socket_link;
    lan->local = *local;

    const int on = 1;
    const struct sockaddr_in any = {.sin_family = AF_INET, .sin_port = htons(LINK_BROADCAST_PORT)};
    lan->fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (lan->fd >= 0 && setsockopt(lan->fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(lan->fd, (const struct sockaddr *)&any, sizeof any) == 0)
        lan->readable = event_new(loop_base(loop), lan->fd, EV_READ | EV_PERSIST, on_readable, lan);
    if (!lan->readable || event_add(lan->readable, NULL) != 0) {
        error_set(error, false, "cannot listen for beacons on UDP port %d: %s%s",
                  LINK_BROADCAST_PORT, strerror(errno),
                  errno == EADDRINUSE ? "; stop the program that has it, or listen elsewhere" : "");
        lan_close(&lan->link);
        return NULL;
    }
    return &lan->link;
}
