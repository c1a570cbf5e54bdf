/*
 * A socket on a wildcard address must answer from the address that was asked, or firewalls drop the
 * answer. A peer's address has one byte to spare, so the socket numbers its own addresses.
 */
#ifndef ZIRCON_LINK_LOCAL_ADDRESSES_H
#define ZIRCON_LINK_LOCAL_ADDRESSES_H

#include <netinet/in.h>
#include <stdint.h>
#include <sys/socket.h>

/* All zeros is an empty table. When it is full, the oldest gives way. */
struct local_addresses {
    struct in6_addr items[UINT8_MAX]; /* an IPv4 socket uses the first four bytes */
    unsigned count, next;
};

enum {
    LOCAL_ADDRESS_CONTROL_SIZE = CMSG_SPACE(sizeof(struct in6_pktinfo))
};

/* Asks the kernel to say at which address each datagram arrives. */
void local_addresses_enable(int socket, sa_family_t family);

/* The number, from 1, of the address that a control message names; 0 if it names none. */
uint8_t local_address_read(struct local_addresses *table, const struct cmsghdr *control);

/* Writes the control message that sends from that address, and returns its size. */
size_t local_address_write(const struct local_addresses *table, uint8_t number, sa_family_t family,
                           struct cmsghdr *control);

#endif
