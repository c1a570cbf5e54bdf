/* What link.c needs from each kind of link. */
#ifndef ZIRCON_LINK_LINK_KIND_H
#define ZIRCON_LINK_LINK_KIND_H

#include "link/link.h"

/* In an address. The rest is the link's own. */
enum {
    ADDRESS_LINK_AT = 0,  /* the link's number, from 1 */
    ADDRESS_LOCAL_AT = 1, /* which of our own addresses the peer used; 0 for any */
    ADDRESS_PEER_AT = 2,
};

enum {
    MAX_BROADCASTS = 32 /* local networks of one socket */
};

/* Told of a datagram that could not reach `to`. `cause` is an errno value. */
typedef void link_failure(void *context, const struct zircon_address *to, int cause);

struct link {
    const struct link_kind *kind;
    const struct link_options *options;
    uint8_t number;
    bool listened, congested;
    const char *name;
    struct transmitter *transmitter;
    struct link_counters counters;
};

struct link_kind {
    void (*send)(struct link *link, const struct zircon_address *to, const uint8_t *datagram,
                 size_t size);
    void (*flush)(struct link *link);
    uint64_t (*overflowed)(const struct link *link); /* optional */
    void (*close)(struct link *link);
    /* Optional: gives the addresses that reach all of its neighbours, and returns how many. */
    size_t (*broadcasts)(struct link *link, struct zircon_address addresses[MAX_BROADCASTS]);
};

struct link *udp_open(struct loop *loop, const struct link_options *options, union endpoint local,
                      struct error *error);
/* False if `link` is not a socket that can reach `remote`. */
bool udp_address(const struct link *link, const union endpoint *remote,
                 struct zircon_address *address);
/* From now on the socket reports ICMP errors, with the context of its options. */
void udp_report_failures(struct link *link, link_failure *failed);
/* Does nothing unless `link` is a socket. */
void udp_remove_port(const struct link *link, struct zircon_address *address);
/* False if `link` is not a socket. */
bool udp_name(const struct link *link, const struct zircon_address *address,
              char name[ENDPOINT_NAME_SIZE]);

/* Lets a socket broadcast, and says where it listens. False if `link` is no socket with IPv4. */
bool udp_allow_broadcasts(struct link *link, struct sockaddr_in *local);
/* For such a socket: the address of an IPv4 peer. */
struct zircon_address udp_address_v4(const struct link *link, const struct sockaddr_in *peer);

/* Hears the broadcasts on the networks of such a socket, as if they had come to it. */
struct link *lan_open(struct loop *loop, const struct link *socket_link,
                      const struct sockaddr_in *local, struct error *error);

/* `place` is serial:DEVICE[:BAUD] or bridge:DEVICE[:BAUD]. */
bool serial_is_place(const char *place);
bool serial_is_bridge(const char *place);
bool serial_check(const char *place, struct error *error);
struct link *serial_open(struct loop *loop, const struct link_options *options, const char *place,
                         struct error *error);

#endif
