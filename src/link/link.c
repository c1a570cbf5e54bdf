#include "link/link_kind.h"

#include "base/memory.h"
#include "link/remote.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_LINKS = 64,
    MAX_REMOTES = UINT8_MAX,
    /* An address that stands for a remote names no link, and has the remote's number here. */
    ADDRESS_REMOTE_AT = ADDRESS_PEER_AT,
};

struct links {
    struct loop *loop;
    struct link_options owner;
    struct link_options options; /* as the links see them: everything passes through here first */
    struct link *all[MAX_LINKS];
    size_t count;
    struct remote *remotes[MAX_REMOTES];
    struct transmitter *remote_transmitters[MAX_REMOTES];
    size_t remote_count;
    struct radios *radios;
    int64_t radios_due;
    uint64_t unsent; /* for want of an address */
};

/* A place apart from its own settings. */
struct split_place {
    char *name;       /* free it */
    const char *list; /* or NULL */
};

/* A comma with no "=" after it is part of a device's name. */
static struct split_place split(const char *place)
{
    char *name = duplicate(place);
    char *comma = strchr(name, ',');
    if (!comma || !strchr(comma, '='))
        return (struct split_place){name, NULL};
    *comma = '\0';
    return (struct split_place){name, comma + 1};
}

static bool check_place(const char *place, enum endpoint_use use, struct error *error)
{
    if (*place == '/')
        return fail_input(error, "write a serial device as serial:%s", place);
    if (use == ENDPOINT_REMOTE && serial_is_bridge(place))
        return fail_input(error, "a bridge leads to many nodes; give it to --listen, of a gateway "
                                 "with --mesh or a relay with --next auto");
    return serial_is_place(place) ? serial_check(place, error) : endpoint_check(place, use, error);
}

bool links_check(struct places places, enum endpoint_use use, struct error *error)
{
    bool ok = true;
    for (size_t i = 0; ok && i < places.count; i++) {
        struct split_place place = split(places.items[i]);
        ok = check_place(place.name, use, error) &&
             (!place.list || radio_apply_list(place.list, &(struct zircon_link){0}, error));
        free(place.name);
    }
    return ok;
}

/* ---- Addresses ---- */

static struct remote *remote_of(const struct links *links, const struct zircon_address *address)
{
    size_t number = address->bytes[ADDRESS_LINK_AT] ? 0 : address->bytes[ADDRESS_REMOTE_AT];
    return number >= 1 && number <= links->remote_count ? links->remotes[number - 1] : NULL;
}

static struct link *link_of(const struct links *links, const struct zircon_address *address)
{
    size_t number = address->bytes[ADDRESS_LINK_AT];
    return number >= 1 && number <= links->count ? links->all[number - 1] : NULL;
}

static const struct zircon_address *present_address(const struct links *links,
                                                    const struct zircon_address *address)
{
    const struct remote *remote = remote_of(links, address);
    return remote ? remote_address(remote) : address;
}

bool links_same_peer(const struct links *links, const struct zircon_address *first,
                     const struct zircon_address *second)
{
    const uint8_t *one = present_address(links, first)->bytes;
    const uint8_t *other = present_address(links, second)->bytes;
    return one[ADDRESS_LINK_AT] == other[ADDRESS_LINK_AT] &&
           memcmp(one + ADDRESS_PEER_AT, other + ADDRESS_PEER_AT,
                  sizeof first->bytes - ADDRESS_PEER_AT) == 0;
}

struct zircon_address links_host_of(const struct links *links, const struct zircon_address *address)
{
    struct zircon_address host = *present_address(links, address);
    const struct link *link = link_of(links, &host);
    if (link)
        udp_remove_port(link, &host);
    return host;
}

void links_name(const struct links *links, const struct zircon_address *address,
                char name[ENDPOINT_NAME_SIZE])
{
    address = present_address(links, address);
    const struct link *link = link_of(links, address);
    if (!link || !udp_name(link, address, name))
        (void)snprintf(name, ENDPOINT_NAME_SIZE, "%s", link ? link->name : "no address");
}

enum link_trouble links_trouble(const struct links *links, const struct zircon_address *address)
{
    const struct remote *remote = remote_of(links, address);
    return remote ? remote_trouble(remote) : LINK_FINE;
}

static struct transmitter *transmitter_of(const struct links *links,
                                          const struct zircon_address *address)
{
    if (remote_of(links, address))
        return links->remote_transmitters[address->bytes[ADDRESS_REMOTE_AT] - 1];
    for (size_t i = 0; i < links->remote_count; i++)
        if (links_same_peer(links, address, remote_address(links->remotes[i])))
            return links->remote_transmitters[i];
    const struct link *link = link_of(links, address);
    return link ? link->transmitter : NULL;
}

const struct zircon_link *links_describe(const struct links *links,
                                         const struct zircon_address *address)
{
    return transmitter_link(transmitter_of(links, address));
}

struct zircon_link links_bounds(const struct links *links)
{
    return radios_bounds(links->radios);
}

/* ---- What the links and the radios call ---- */

static void receive(void *context, uint8_t *datagram, size_t size,
                    const struct zircon_address *from, int64_t now)
{
    struct links *links = context;
    /* A nudge is no answer: it may come from a stranger who now has the address. */
    for (size_t i = 0; i < links->remote_count && size >= ZIRCON_WATERMARK_SIZE; i++)
        if (links_same_peer(links, from, remote_address(links->remotes[i])))
            remote_answered(links->remotes[i]);
    links->owner.receive(links->owner.context, datagram, size, from, now);
}

static void failed(void *context, const struct zircon_address *to, int cause)
{
    struct links *links = context;
    for (size_t i = 0; i < links->remote_count; i++)
        if (links_same_peer(links, to, remote_address(links->remotes[i])))
            remote_failed(links->remotes[i], cause);
}

static void transmit(void *context, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size)
{
    struct links *links = context;
    struct remote *remote = remote_of(links, to);
    if (remote)
        remote_sent_to(remote);
    /* A copy, because a failure on the way out can move the remote to another address. */
    const struct zircon_address address = *present_address(links, to);
    struct link *link = link_of(links, &address);
    if (link && link->kind->send && size <= ZIRCON_MAX_DATAGRAM)
        link->kind->send(link, &address, datagram, size);
    else if (remote)
        links->unsent++;
}

/* ---- Opening ---- */

struct links *links_new(struct loop *loop, const struct link_options *options)
{
    struct links *links = allocate(1, sizeof *links);
    links->loop = loop;
    links->owner = links->options = *options;
    links->options.receive = receive;
    links->options.context = links;
    links->radios = radios_new(&(struct radios_options){options->settings.radio, options->preset,
                                                        transmit, links, options->airtime_path});
    links->radios_due = INT64_MAX;
    return links;
}

void links_free(struct links *links)
{
    if (!links)
        return;
    for (size_t i = 0; i < links->remote_count; i++)
        remote_close(links->remotes[i]);
    for (size_t i = 0; i < links->count; i++)
        links->all[i]->kind->close(links->all[i]);
    radios_free(links->radios);
    free(links);
}

static bool has_room(const struct links *links, struct error *error)
{
    return links->count < MAX_LINKS ||
           fail_input(error, "a daemon has at most %d sockets and serial devices", MAX_LINKS);
}

/* `link` is NULL if it could not be opened. */
static struct link *keep(struct links *links, struct link *link)
{
    if (link) {
        links->all[links->count++] = link;
        link->number = (uint8_t)links->count;
    }
    return link;
}

/* Opens `device`, or if that is NULL a socket at `local`. */
static struct link *add(struct links *links, const char *device, union endpoint local,
                        struct error *error)
{
    if (!has_room(links, error))
        return NULL;
    return keep(links, device ? serial_open(links->loop, &links->options, device, error)
                              : udp_open(links->loop, &links->options, local, error));
}

static bool listen_at(struct links *links, struct split_place place, struct error *error)
{
    const char *device = serial_is_place(place.name) ? place.name : NULL;
    union endpoint local = {0};
    if (!device && !endpoint_resolve(&local, place.name, ENDPOINT_LOCAL, error))
        return false;
    struct link *link = add(links, device, local, error);
    if (!link)
        return false;
    link->listened = true;
    return radios_choose(links->radios, place.list, &link->transmitter, error);
}

bool links_listen(struct links *links, struct places places, struct error *error)
{
    bool ok = true;
    for (size_t i = 0; ok && i < places.count; i++) {
        struct split_place place = split(places.items[i]);
        ok = listen_at(links, place, error);
        free(place.name);
    }
    return ok;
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

static bool locate(void *context, const union endpoint *remote, struct zircon_address *address,
                   struct error *error)
{
    struct links *links = context;
    struct link *link = NULL;
    for (size_t i = 0; i < links->count && !link; i++)
        if (udp_address(links->all[i], remote, address))
            link = links->all[i];
    if (!link)
        link = add(links, NULL, local_for(remote), error);
    if (!link)
        return false;
    udp_report_failures(link, failed);
    return udp_address(link, remote, address);
}

static bool reach(struct links *links, struct split_place place, enum link_need need,
                  struct zircon_address *address, struct error *error)
{
    struct transmitter *transmitter = NULL;
    if (!radios_choose(links->radios, place.list, &transmitter, error))
        return false;
    if (serial_is_place(place.name)) {
        struct link *link = add(links, place.name, (union endpoint){0}, error);
        if (!link)
            return false;
        link->transmitter = transmitter;
        address->bytes[ADDRESS_LINK_AT] = link->number;
        return true;
    }

    if (links->remote_count == MAX_REMOTES)
        return fail_input(error, "a daemon sends to at most %d hosts", MAX_REMOTES);
    struct remote *remote = remote_open(links->loop, place.name, need, locate, links, error);
    if (!remote)
        return false;
    links->remote_transmitters[links->remote_count] = transmitter;
    links->remotes[links->remote_count++] = remote;
    address->bytes[ADDRESS_REMOTE_AT] = (uint8_t)links->remote_count;
    return true;
}

bool links_reach(struct links *links, const char *place, enum link_need need,
                 struct zircon_address *address, struct error *error)
{
    *address = (struct zircon_address){0};
    struct split_place parts = split(place);
    bool reached = reach(links, parts, need, address, error);
    free(parts.name);
    return reached;
}

bool links_join_broadcasts(struct links *links, struct zircon_address *first, struct error *error)
{
    if (!links->count) {
        struct link *link = add(links, NULL, (union endpoint){.v4.sin_family = AF_INET}, error);
        if (!link || !radios_choose(links->radios, NULL, &link->transmitter, error))
            return false;
    }
    *first = (struct zircon_address){0};
    for (size_t i = links->count; i-- > 0;) {
        struct link *link = links->all[i];
        struct sockaddr_in local;
        bool on_lan = udp_allow_broadcasts(link, &local);
        if (on_lan &&
            !(has_room(links, error) && keep(links, lan_open(links->loop, link, &local, error))))
            return false;
        if (on_lan || link->kind->broadcasts)
            first->bytes[ADDRESS_LINK_AT] = link->number;
    }
    return first->bytes[ADDRESS_LINK_AT] ||
           fail_input(error, "a mesh needs broadcasts; listen on an IPv4 address, or on a radio "
                             "as bridge:DEVICE");
}

/* ---- Sending ---- */

void links_send(struct links *links, const struct zircon_address *to, const uint8_t *datagram,
                size_t size)
{
    struct transmitter *transmitter = transmitter_of(links, to);
    if (transmitter)
        transmitter_send(transmitter, to, datagram, size);
    else
        transmit(links, to, datagram, size);
}

int64_t links_deadline(const struct links *links, int64_t deadline)
{
    return links->radios_due < deadline ? links->radios_due : deadline;
}

void links_broadcast(struct links *links, const uint8_t *datagram, size_t size)
{
    for (size_t i = 0; i < links->count; i++) {
        struct link *link = links->all[i];
        struct zircon_address addresses[MAX_BROADCASTS];
        size_t count = link->kind->broadcasts ? link->kind->broadcasts(link, addresses) : 0;
        for (size_t at = 0; at < count; at++)
            links_send(links, &addresses[at], datagram, size);
    }
}

void links_flush(struct links *links)
{
    links->radios_due = radios_tick(links->radios);
    for (size_t i = 0; i < links->count; i++)
        links->all[i]->kind->flush(links->all[i]);
}

bool links_congested(const struct links *links)
{
    for (size_t i = 0; i < links->count; i++)
        if (links->all[i]->congested)
            return true;
    return radios_counters(links->radios).queued != 0;
}

struct link_counters links_counters(const struct links *links)
{
    struct link_counters sum = {.unsent = links->unsent, .radio = radios_counters(links->radios)};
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
