/*
 * A UDP socket, in batches. Consecutive datagrams of one size to one address cross the kernel as a
 * single "train" (UDP_SEGMENT, UDP_GRO); on the wire they are ordinary datagrams.
 */
#include "link/link_kind.h"

#include "base/clock.h"
#include "base/memory.h"
#include "link/local_addresses.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/errqueue.h>
#include <netinet/udp.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    DEFAULT_BUFFER = 4 << 20,
    INBOX_TRAINS = 64,
    TURN_DATAGRAMS = 128, /* before the daemon sees to anything else */
    /* Any train fits; the odd size spreads the slots over the cache. Untouched pages are free. */
    INBOX_SLOT = 65536 + 320,
    OUTBOX_TRAINS = 128,
    OUTBOX_BYTES = 60000, /* so that no train outgrows an IP packet */
    TRAIN_DATAGRAMS = 64,
    COMPLAINT_MS = 60000,
    SEND_ATTEMPTS = 8, /* of a datagram, while ICMP errors about others get in its way */
    /* In an address. */
    PORT_AT = ADDRESS_PEER_AT,
    HOST_AT = PORT_AT + 2,
    SCOPE_AT = HOST_AT + 4, /* a link-local address has zeros there */
};

struct envelope {
    union endpoint peer;
    struct iovec bytes;
    alignas(struct cmsghdr) uint8_t control[LOCAL_ADDRESS_CONTROL_SIZE + CMSG_SPACE(sizeof(int))];
};

struct train {
    struct zircon_address to;
    size_t at, size; /* in the outbox */
    size_t step;     /* the size of each datagram; the last may be shorter */
    unsigned count;
};

struct udp {
    struct link link;
    int fd;
    struct event *readable;
    union endpoint local;
    char name[ENDPOINT_NAME_SIZE];
    unsigned longest_train;
    int64_t quiet_until;
    struct local_addresses locals;
    link_failure *failed; /* optional */

    struct mmsghdr in[INBOX_TRAINS];
    struct envelope in_envelopes[INBOX_TRAINS];
    uint8_t *inbox;

    struct train trains[OUTBOX_TRAINS];
    unsigned train_count;
    size_t used;
    uint8_t outbox[OUTBOX_BYTES];
};

static struct zircon_address pack(const struct link *link, const union endpoint *peer)
{
    struct zircon_address address = {{link->number}};
    if (peer->any.sa_family == AF_INET) {
        memcpy(address.bytes + PORT_AT, &peer->v4.sin_port, 2);
        memcpy(address.bytes + HOST_AT, &peer->v4.sin_addr, 4);
    } else {
        memcpy(address.bytes + PORT_AT, &peer->v6.sin6_port, 2);
        memcpy(address.bytes + HOST_AT, &peer->v6.sin6_addr, 16);
        if (IN6_IS_ADDR_LINKLOCAL(&peer->v6.sin6_addr))
            memcpy(address.bytes + SCOPE_AT, &peer->v6.sin6_scope_id, 4);
    }
    return address;
}

static void unpack(const struct udp *udp, const struct zircon_address *address,
                   union endpoint *peer)
{
    memset(peer, 0, sizeof *peer);
    peer->any.sa_family = udp->local.any.sa_family;
    if (peer->any.sa_family == AF_INET) {
        memcpy(&peer->v4.sin_port, address->bytes + PORT_AT, 2);
        memcpy(&peer->v4.sin_addr, address->bytes + HOST_AT, 4);
        return;
    }
    memcpy(&peer->v6.sin6_port, address->bytes + PORT_AT, 2);
    memcpy(&peer->v6.sin6_addr, address->bytes + HOST_AT, 16);
    if (IN6_IS_ADDR_LINKLOCAL(&peer->v6.sin6_addr)) {
        memcpy(&peer->v6.sin6_scope_id, address->bytes + SCOPE_AT, 4);
        memset(peer->v6.sin6_addr.s6_addr + SCOPE_AT - HOST_AT, 0, 4);
    }
}

/* ---- ICMP errors ---- */

static void report_failure(struct udp *udp, const union endpoint *peer, int cause)
{
    bool is_dead = cause == ECONNREFUSED || cause == EHOSTUNREACH || cause == ENETUNREACH ||
                   cause == EACCES || cause == EPERM;
    struct zircon_address to = pack(&udp->link, peer);
    if (udp->failed && is_dead)
        udp->failed(udp->link.options->context, &to, cause);
}

/* Takes the errors that the kernel has queued. True if any of them came from the network. */
static bool take_errors(struct udp *udp)
{
    bool any = false;
    for (unsigned count = 0; udp->failed && count < TURN_DATAGRAMS; count++) {
        union endpoint peer = {0};
        alignas(struct cmsghdr) uint8_t controls[256];
        struct msghdr header = {.msg_name = &peer,
                                .msg_namelen = sizeof peer,
                                .msg_control = controls,
                                .msg_controllen = sizeof controls};
        if (recvmsg(udp->fd, &header, MSG_ERRQUEUE) < 0)
            break;
        for (struct cmsghdr *at = CMSG_FIRSTHDR(&header); at; at = CMSG_NXTHDR(&header, at)) {
            struct sock_extended_err error = {.ee_origin = SO_EE_ORIGIN_LOCAL};
            if ((at->cmsg_level == IPPROTO_IP && at->cmsg_type == IP_RECVERR) ||
                (at->cmsg_level == IPPROTO_IPV6 && at->cmsg_type == IPV6_RECVERR))
                memcpy(&error, CMSG_DATA(at), sizeof error);
            if (error.ee_origin != SO_EE_ORIGIN_LOCAL) {
                report_failure(udp, &peer, (int)error.ee_errno);
                any = true;
            }
        }
    }
    return any;
}

/* ---- Receiving ---- */

static void ready_slot(struct udp *udp, size_t slot)
{
    struct envelope *envelope = &udp->in_envelopes[slot];
    envelope->bytes = (struct iovec){udp->inbox + slot * INBOX_SLOT, INBOX_SLOT};
    udp->in[slot].msg_hdr = (struct msghdr){
        .msg_name = &envelope->peer,
        .msg_namelen = sizeof envelope->peer,
        .msg_iov = &envelope->bytes,
        .msg_iovlen = 1,
        .msg_control = envelope->control,
        .msg_controllen = sizeof envelope->control,
    };
}

/* Notes in `from` which of our addresses was asked. Returns the size of the train's datagrams. */
static size_t read_controls(struct udp *udp, struct mmsghdr *message, struct zircon_address *from)
{
    struct msghdr *header = &message->msg_hdr;
    int step = 0;
    for (struct cmsghdr *at = CMSG_FIRSTHDR(header); at; at = CMSG_NXTHDR(header, at)) {
        if (at->cmsg_level == SOL_UDP && at->cmsg_type == UDP_GRO)
            memcpy(&step, CMSG_DATA(at), sizeof step);
        else
            from->bytes[ADDRESS_LOCAL_AT] = local_address_read(&udp->locals, at);
    }
    return step > 0 ? (size_t)step : message->msg_len;
}

/* Whether more may be waiting. */
static bool receive_some(struct udp *udp)
{
    const struct link_options *options = udp->link.options;
    int count = recvmmsg(udp->fd, udp->in, INBOX_TRAINS, 0, NULL);
    int64_t now = steady_ms();
    if (count < 0)
        take_errors(udp);

    for (int slot = 0; slot < count; slot++) {
        struct zircon_address from = pack(&udp->link, &udp->in_envelopes[slot].peer);
        uint8_t *datagram = udp->in_envelopes[slot].bytes.iov_base;
        size_t step = read_controls(udp, &udp->in[slot], &from);
        size_t left = udp->in[slot].msg_len;
        do {
            size_t size = left < step ? left : step;
            options->receive(options->context, datagram, size, &from, now);
            udp->link.counters.received++;
            datagram += size;
            left -= size;
        } while (left);
        ready_slot(udp, (size_t)slot);
    }
    return count == INBOX_TRAINS;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct udp *udp = context;
    uint64_t enough = udp->link.counters.received + TURN_DATAGRAMS;
    while (receive_some(udp) && udp->link.counters.received < enough)
        continue;
}

/* ---- Sending ---- */

static struct msghdr address_train(struct udp *udp, const struct train *train,
                                   struct envelope *envelope)
{
    unpack(udp, &train->to, &envelope->peer);
    envelope->bytes = (struct iovec){udp->outbox + train->at, train->size};
    memset(envelope->control, 0, sizeof envelope->control);
    size_t used = local_address_write(&udp->locals, train->to.bytes[ADDRESS_LOCAL_AT],
                                      udp->local.any.sa_family, (void *)envelope->control);
    if (train->count > 1) {
        uint16_t step = (uint16_t)train->step;
        struct cmsghdr control = {
            .cmsg_len = CMSG_LEN(sizeof step), .cmsg_level = SOL_UDP, .cmsg_type = UDP_SEGMENT};
        memcpy(envelope->control + used, &control, sizeof control);
        memcpy(envelope->control + used + CMSG_LEN(0), &step, sizeof step);
        used += CMSG_SPACE(sizeof step);
    }
    return (struct msghdr){.msg_name = &envelope->peer,
                           .msg_namelen = endpoint_size(&envelope->peer),
                           .msg_iov = &envelope->bytes,
                           .msg_iovlen = 1,
                           .msg_control = envelope->control,
                           .msg_controllen = used};
}

static void complain(struct udp *udp, const union endpoint *peer, int cause)
{
    int64_t now = steady_ms();
    if (now < udp->quiet_until)
        return;
    udp->quiet_until = now + COMPLAINT_MS;
    char name[ENDPOINT_NAME_SIZE];
    endpoint_name(peer, name);
    say("cannot send to %s: %s", name, cause == EAGAIN ? "the link is full" : strerror(cause));
}

/* Returns 0 or an errno value. An ICMP error about an earlier datagram fails the next call. */
static int send_train(struct udp *udp, const struct train *train)
{
    struct envelope envelope;
    struct msghdr header = address_train(udp, train, &envelope);
    int cause = 0;
    for (unsigned attempt = 0; attempt < SEND_ATTEMPTS; attempt++) {
        /* What a shaped interface drops is lost on the way, like any other datagram. */
        cause = sendmsg(udp->fd, &header, 0) < 0 && errno != ENOBUFS ? errno : 0;
        if (!cause || !take_errors(udp))
            break;
    }
    return cause;
}

/* Returns how many were sent. */
static unsigned send_singly(struct udp *udp, const struct train *train)
{
    unsigned sent = 0;
    for (size_t at = 0; at < train->size; at += train->step) {
        size_t size = train->size - at < train->step ? train->size - at : train->step;
        if (send_train(udp, &(struct train){train->to, train->at + at, size, size, 1}) == 0)
            sent++;
    }
    return sent;
}

/* Sets `cause` unless the whole train left. Returns how many of its datagrams did. */
static unsigned send_somehow(struct udp *udp, const struct train *train, int *cause)
{
    *cause = send_train(udp, train);
    if (!*cause)
        return train->count;
    /* Some devices, tunnels and small MTUs refuse trains. If that was all, use them no more. */
    if (train->count == 1 || (*cause != EIO && *cause != EINVAL && *cause != EMSGSIZE))
        return 0;
    unsigned sent = send_singly(udp, train);
    if (sent)
        udp->longest_train = 1;
    return sent;
}

static void send_refused(struct udp *udp, struct train *train, const union endpoint *peer)
{
    int cause = 0;
    unsigned sent = send_somehow(udp, train, &cause);
    /* The address that was asked may be gone, or have been a broadcast address. */
    if (!sent && cause != EAGAIN && train->to.bytes[ADDRESS_LOCAL_AT]) {
        train->to.bytes[ADDRESS_LOCAL_AT] = 0;
        sent = send_somehow(udp, train, &cause);
    }
    if (!sent) {
        complain(udp, peer, cause);
        report_failure(udp, peer, cause);
    }
    udp->link.counters.sent += sent;
    udp->link.counters.unsent += train->count - sent;
}

static void udp_flush(struct link *link)
{
    struct udp *udp = (struct udp *)link;
    struct mmsghdr out[OUTBOX_TRAINS];
    struct envelope envelopes[OUTBOX_TRAINS];
    unsigned count = udp->train_count;
    for (unsigned i = 0; i < count; i++)
        out[i].msg_hdr = address_train(udp, &udp->trains[i], &envelopes[i]);

    for (unsigned next = 0; next < count;) {
        int sent = sendmmsg(udp->fd, out + next, count - next, 0);
        if (sent < 0) {
            send_refused(udp, &udp->trains[next], &envelopes[next].peer);
            next++;
        }
        for (; sent > 0; sent--)
            link->counters.sent += udp->trains[next++].count;
    }
    udp->train_count = 0;
    udp->used = 0;
}

static bool may_join(const struct udp *udp, const struct train *train,
                     const struct zircon_address *to, size_t size)
{
    return size && size <= train->step && train->count < udp->longest_train &&
           train->size == train->step * train->count && memcmp(&train->to, to, sizeof *to) == 0;
}

static void udp_send(struct link *link, const struct zircon_address *to, const uint8_t *datagram,
                     size_t size)
{
    struct udp *udp = (struct udp *)link;
    if (udp->train_count == OUTBOX_TRAINS || udp->used + size > OUTBOX_BYTES)
        udp_flush(link);
    if (!udp->train_count || !may_join(udp, &udp->trains[udp->train_count - 1], to, size))
        udp->trains[udp->train_count++] = (struct train){.to = *to, .at = udp->used, .step = size};

    struct train *train = &udp->trains[udp->train_count - 1];
    memcpy(udp->outbox + udp->used, datagram, size);
    udp->used += size;
    train->size += size;
    train->count++;
}

/* ---- The socket ---- */

static uint64_t udp_overflowed(const struct link *link)
{
    return endpoint_overflowed(((const struct udp *)link)->fd);
}

static void udp_close(struct link *link)
{
    struct udp *udp = (struct udp *)link;
    if (udp->readable)
        event_free(udp->readable);
    close(udp->fd);
    free(udp->inbox);
    free(udp);
}

static const struct link_kind udp_kind = {udp_send, udp_flush, udp_overflowed, udp_close};

static bool set_option(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

static void tune(struct udp *udp, const struct link_settings *settings)
{
    /* Only a privileged process may pass net.core.rmem_max; any other gets that much. */
    int bytes = settings->socket_buffer ? (int)settings->socket_buffer : DEFAULT_BUFFER;
    if (!set_option(udp->fd, SOL_SOCKET, SO_RCVBUFFORCE, bytes))
        set_option(udp->fd, SOL_SOCKET, SO_RCVBUF, bytes);
    if (!set_option(udp->fd, SOL_SOCKET, SO_SNDBUFFORCE, bytes))
        set_option(udp->fd, SOL_SOCKET, SO_SNDBUF, bytes);

    /* Ask first: a kernel that knows no trains would send one as a single datagram. */
    bool trains = !settings->no_offload && set_option(udp->fd, SOL_UDP, UDP_SEGMENT, 0);
    udp->longest_train = trains ? TRAIN_DATAGRAMS : 1;
    if (trains)
        set_option(udp->fd, SOL_UDP, UDP_GRO, 1);
}

struct link *udp_open(struct loop *loop, const struct link_options *options, union endpoint local,
                      struct error *error)
{
    int fd = endpoint_bind(&local, SOCK_DGRAM, error);
    if (fd < 0)
        return NULL;

    struct udp *udp = allocate(1, sizeof *udp);
    udp->link = (struct link){.kind = &udp_kind, .options = options, .name = udp->name};
    udp->fd = fd;
    udp->local = local;
    endpoint_name(&local, udp->name);
    tune(udp, &options->settings);
    if (endpoint_is_wildcard(&local))
        local_addresses_enable(fd, local.any.sa_family);
    udp->inbox = allocate(INBOX_TRAINS, INBOX_SLOT);
    for (size_t slot = 0; slot < INBOX_TRAINS; slot++)
        ready_slot(udp, slot);

    udp->readable = event_new(loop_base(loop), fd, EV_READ | EV_PERSIST, on_readable, udp);
    if (!udp->readable || event_add(udp->readable, NULL) != 0) {
        error_set(error, false, "cannot watch the socket at %s", udp->name);
        udp_close(&udp->link);
        return NULL;
    }
    return &udp->link;
}

void udp_report_failures(struct link *link, link_failure *failed)
{
    struct udp *udp = (struct udp *)link;
    udp->failed = failed;
    set_option(udp->fd, IPPROTO_IP, IP_RECVERR, 1);
    if (udp->local.any.sa_family == AF_INET6)
        set_option(udp->fd, IPPROTO_IPV6, IPV6_RECVERR, 1);
}

void udp_remove_port(const struct link *link, struct zircon_address *address)
{
    if (link->kind == &udp_kind)
        memset(address->bytes + PORT_AT, 0, HOST_AT - PORT_AT);
}

bool udp_name(const struct link *link, const struct zircon_address *address,
              char name[ENDPOINT_NAME_SIZE])
{
    if (link->kind != &udp_kind)
        return false;
    union endpoint peer;
    unpack((const struct udp *)link, address, &peer);
    if (peer.any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&peer.v6.sin6_addr)) {
        struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = peer.v6.sin6_port};
        memcpy(&v4.sin_addr, &peer.v6.sin6_addr.s6_addr32[3], sizeof v4.sin_addr);
        peer.v4 = v4;
    }
    endpoint_name(&peer, name);
    return true;
}

bool udp_address(const struct link *link, const union endpoint *remote,
                 struct zircon_address *address)
{
    if (link->kind != &udp_kind)
        return false;
    const union endpoint *local = &((const struct udp *)link)->local;
    *address = pack(link, remote);
    return local->any.sa_family == remote->any.sa_family &&
           (endpoint_is_wildcard(local) ||
            (endpoint_is_loopback(local) && endpoint_is_loopback(remote)));
}

bool udp_allow_broadcasts(struct link *link, struct sockaddr_in *local)
{
    if (link->kind != &udp_kind)
        return false;
    const struct udp *udp = (const struct udp *)link;
    if (udp->local.any.sa_family == AF_INET)
        *local = udp->local.v4;
    else if (endpoint_is_wildcard(&udp->local))
        *local = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = udp->local.v6.sin6_port};
    else
        return false;
    return set_option(udp->fd, SOL_SOCKET, SO_BROADCAST, 1);
}

struct zircon_address udp_address_v4(const struct link *link, const struct sockaddr_in *peer)
{
    union endpoint endpoint = {.v4 = *peer};
    if (((const struct udp *)link)->local.any.sa_family == AF_INET6) {
        endpoint.v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_port = peer->sin_port};
        endpoint.v6.sin6_addr.s6_addr16[5] = UINT16_MAX;
        endpoint.v6.sin6_addr.s6_addr32[3] = peer->sin_addr.s_addr;
    }
    return pack(link, &endpoint);
}
