#include "link/local_addresses.h"

#include "base/memory.h"

#include <string.h>

void local_addresses_enable(int socket, sa_family_t family)
{
    const int on = 1;
    if (family == AF_INET)
        (void)setsockopt(socket, IPPROTO_IP, IP_PKTINFO, &on, sizeof on);
    else
        (void)setsockopt(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on);
}

static uint8_t number_of(struct local_addresses *table, const struct in6_addr *address)
{
    for (unsigned i = 0; i < table->count; i++)
        if (memcmp(&table->items[i], address, sizeof *address) == 0)
            return (uint8_t)(i + 1);

    unsigned index = table->next;
    table->items[index] = *address;
    table->next = (index + 1) % COUNT_OF(table->items);
    if (table->count < COUNT_OF(table->items))
        table->count++;
    return (uint8_t)(index + 1);
}

uint8_t local_address_read(struct local_addresses *table, const struct cmsghdr *control)
{
    struct in6_pktinfo v6 = {0};
    if (control->cmsg_level == IPPROTO_IP && control->cmsg_type == IP_PKTINFO) {
        struct in_pktinfo v4;
        memcpy(&v4, CMSG_DATA(control), sizeof v4);
        memcpy(&v6.ipi6_addr, &v4.ipi_spec_dst, sizeof v4.ipi_spec_dst);
        return number_of(table, &v6.ipi6_addr);
    }
    if (control->cmsg_level != IPPROTO_IPV6 || control->cmsg_type != IPV6_PKTINFO)
        return 0;
    memcpy(&v6, CMSG_DATA(control), sizeof v6);
    return IN6_IS_ADDR_MULTICAST(&v6.ipi6_addr) ? 0 : number_of(table, &v6.ipi6_addr);
}

size_t local_address_write(const struct local_addresses *table, uint8_t number, sa_family_t family,
                           struct cmsghdr *control)
{
    if (number == 0 || number > table->count)
        return 0;
    /* No interface is named, so that the routing table still chooses the way out. */
    struct in6_pktinfo v6 = {.ipi6_addr = table->items[number - 1]};
    if (family == AF_INET6) {
        *control = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof v6), .cmsg_level = IPPROTO_IPV6, .cmsg_type = IPV6_PKTINFO};
        memcpy(CMSG_DATA(control), &v6, sizeof v6);
        return CMSG_SPACE(sizeof v6);
    }
    struct in_pktinfo v4 = {0};
    memcpy(&v4.ipi_spec_dst, &v6.ipi6_addr, sizeof v4.ipi_spec_dst);
    *control = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof v4), .cmsg_level = IPPROTO_IP, .cmsg_type = IP_PKTINFO};
    memcpy(CMSG_DATA(control), &v4, sizeof v4);
    return CMSG_SPACE(sizeof v4);
}
