/*
 * A daemon's links: UDP sockets and serial devices behind one kind of address. A place is
 * HOST:PORT, serial:DEVICE[:BAUD], or bridge:DEVICE[:BAUD] for a radio on a serial line. It may
 * end in settings of its own, as in ",mtu=51".
 * Datagrams are queued. Each link keeps their order, but on a radio readings go first.
 */
#ifndef ZIRCON_LINK_LINK_H
#define ZIRCON_LINK_LINK_H

#include "link/endpoint.h"
#include "link/radios.h"
#include "process/loop.h"
#include "zircon/zircon.h"

struct links;

struct places {
    const char *const *items;
    size_t count;
};

struct link_settings {
    uint64_t socket_buffer; /* bytes to ask of the kernel, each way; 0 for 4 MiB */
    bool no_offload;        /* never let the kernel carry several datagrams as one */
    struct radio_settings radio;
};

struct link_options {
    struct link_settings settings;
    /* May overwrite the datagram, and may send. `now` is steady_ms(). */
    void (*receive)(void *context, uint8_t *datagram, size_t size,
                    const struct zircon_address *from, int64_t now);
    void *context;
    enum zircon_preset preset; /* the network's */
    const char *airtime_path;  /* optional: as in struct radios_options */
};

struct link_counters {
    uint64_t received, sent;
    uint64_t overflowed; /* dropped by the kernel, because the daemon was too slow */
    uint64_t unsent;     /* the link was full, down or unplugged */
    uint64_t garbled;    /* serial frames that were broken or too long */
    struct radios_counters radio;
};

/* Looks at the form alone. */
bool links_check(struct places places, enum endpoint_use use, struct error *error);

struct links *links_new(struct loop *loop, const struct link_options *options);
void links_free(struct links *links);

bool links_listen(struct links *links, struct places places, struct error *error);

/* Prints "listening on PLACE" for each place that is listened on. */
void links_announce(const struct links *links);

/* When a host's name must give an address. */
enum link_need {
    LINK_NEEDED_NOW,
    LINK_NEEDED_LATER /* a failure is said, and the name is tried again in the background */
};

/*
 * Gives an address for a place, through a link that can reach it or else a new one. It follows the
 * host's name when that moves, so compare it with others only through links_same_peer().
 */
bool links_reach(struct links *links, const char *place, enum link_need need,
                 struct zircon_address *address, struct error *error);

bool links_same_peer(const struct links *links, const struct zircon_address *first,
                     const struct zircon_address *second);

/* The address without its port. */
struct zircon_address links_host_of(const struct links *links,
                                    const struct zircon_address *address);

/* For messages: "192.0.2.7:7001", or "serial:/dev/ttyUSB0". */
void links_name(const struct links *links, const struct zircon_address *address,
                char name[ENDPOINT_NAME_SIZE]);

/*
 * What the network has said of a place lately, and since it last answered. Anyone on the way can
 * say it.
 */
enum link_trouble {
    LINK_FINE,
    LINK_NO_ADDRESS,  /* its name has given none */
    LINK_UNREACHABLE, /* there is no route, the host is off, or a firewall refuses */
    LINK_PORT_CLOSED,
};

/* `address` is from links_reach(). */
enum link_trouble links_trouble(const struct links *links, const struct zircon_address *address);

/* Takes at most ZIRCON_MAX_DATAGRAM bytes. Flush before the loop waits. */
void links_send(struct links *links, const struct zircon_address *to, const uint8_t *datagram,
                size_t size);
void links_flush(struct links *links);

/* The earlier of `deadline` and the time at which a frame that waits for a radio needs a flush. */
int64_t links_deadline(const struct links *links, int64_t deadline);

/* What the options say of the link that leads to an address. */
const struct zircon_link *links_describe(const struct links *links,
                                         const struct zircon_address *address);

/* As radios_bounds(). */
struct zircon_link links_bounds(const struct links *links);

enum {
    LINK_BROADCAST_PORT = 7464
};

/*
 * Starts to hear the broadcasts on the local networks of each IPv4 socket. With no link yet, it
 * first opens a socket on all of them. Fails if no socket or bridge can broadcast. `first`
 * stands for the first that can, for links_describe().
 */
bool links_join_broadcasts(struct links *links, struct zircon_address *first, struct error *error);

/* Sends to all neighbours: on those networks, and through each bridge. */
void links_broadcast(struct links *links, const uint8_t *datagram, size_t size);

/* Whether a slow link has enough queued that a sender who can wait should. */
bool links_congested(const struct links *links);

struct link_counters links_counters(const struct links *links);

#endif
