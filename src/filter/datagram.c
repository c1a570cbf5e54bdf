#include "filter/datagram.h"

#include "core/bytes.h"

#include <net/ethernet.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <pcap/dlt.h>

enum {
    IPV6_HEADER_SIZE = 40,
    IPV6_LENGTH_AT = 4,
    IPV6_NEXT_HEADER_AT = 6,
    IPV6_SOURCE_AT = 8,
    IPV6_DESTINATION_AT = 24,
    VLAN_TAG_SIZE = 4,
    NO_TYPE = -1,
};

struct link_layer {
    int link;
    int type_at; /* of the EtherType */
    size_t size;
};

static const struct link_layer *link_layer(int link)
{
    static const struct link_layer layers[] = {
        {DLT_EN10MB, 12, 14},  {DLT_LINUX_SLL, 14, 16}, {DLT_LINUX_SLL2, 0, 20},
        {DLT_RAW, NO_TYPE, 0}, {DLT_IPV4, NO_TYPE, 0},  {DLT_IPV6, NO_TYPE, 0},
    };
    for (size_t i = 0; i < sizeof layers / sizeof layers[0]; i++)
        if (layers[i].link == link)
            return &layers[i];
    return NULL;
}

bool datagram_knows_link(int link)
{
    return link_layer(link) != NULL;
}

static bool read_ipv4(struct captured_datagram *datagram, const uint8_t *header, size_t size)
{
    if (size < IPV4_HEADER_SIZE || header[0] >> 4 != 4)
        return false;
    *datagram = (struct captured_datagram){
        .header = header,
        .header_size = (size_t)(header[0] & 0x0F) * 4,
        .size = zc_get16(header + IPV4_LENGTH_AT),
        .source = header + IPV4_SOURCE_AT,
        .destination = header + IPV4_DESTINATION_AT,
        .address_size = 4,
        .protocol = header[IPV4_PROTOCOL_AT],
    };
    return datagram->header_size >= IPV4_HEADER_SIZE && datagram->header_size <= datagram->size;
}

static bool read_ipv6(struct captured_datagram *datagram, const uint8_t *header, size_t size)
{
    if (size < IPV6_HEADER_SIZE || header[0] >> 4 != 6)
        return false;
    *datagram = (struct captured_datagram){
        .header = header,
        .header_size = IPV6_HEADER_SIZE,
        .size = IPV6_HEADER_SIZE + (size_t)zc_get16(header + IPV6_LENGTH_AT),
        .source = header + IPV6_SOURCE_AT,
        .destination = header + IPV6_DESTINATION_AT,
        .address_size = 16,
        .protocol = header[IPV6_NEXT_HEADER_AT],
    };
    return true;
}

/* 802.1Q, 802.1ad, and the type that stacked tags had before that standard. */
static bool is_vlan(unsigned type)
{
    return type == ETHERTYPE_VLAN || type == 0x88A8 || type == 0x9100;
}

bool datagram_find(struct captured_datagram *datagram, int link, const uint8_t *frame, size_t size)
{
    const struct link_layer *layer = link_layer(link);
    if (!layer || size < layer->size)
        return false;

    size_t at = layer->size;
    bool may_be_ipv4 = true;
    bool may_be_ipv6 = true;
    if (layer->type_at != NO_TYPE) {
        unsigned type = zc_get16(frame + layer->type_at);
        for (; is_vlan(type) && size - at >= VLAN_TAG_SIZE; at += VLAN_TAG_SIZE)
            type = zc_get16(frame + at + 2);
        may_be_ipv4 = type == ETHERTYPE_IP;
        may_be_ipv6 = type == ETHERTYPE_IPV6;
    }
    bool found = (may_be_ipv4 && read_ipv4(datagram, frame + at, size - at)) ||
                 (may_be_ipv6 && read_ipv6(datagram, frame + at, size - at));
    if (!found || datagram->size > size - at)
        return false;
    datagram->trailer_size = size - at - datagram->size;
    return true;
}

/* Whether the options only pad, or take notes on the way. Source routes are the IDS's business. */
static bool has_plain_options(const struct captured_datagram *datagram)
{
    const uint8_t *option = datagram->header + IPV4_HEADER_SIZE;
    const uint8_t *end = datagram->header + datagram->header_size;
    while (option < end) {
        bool pads = *option == IPOPT_EOL || *option == IPOPT_NOP;
        bool notes = *option == IPOPT_RR || *option == IPOPT_TS || *option == IPOPT_RA;
        if (!pads && (!notes || end - option < 2 || option[1] < 2 || option[1] > end - option))
            return false;
        option += pads ? 1 : option[1];
    }
    return true;
}

static bool is_plain_ipv4(const struct captured_datagram *datagram)
{
    unsigned fragment = zc_get16(datagram->header + IPV4_FRAGMENT_AT);
    return !(fragment & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) && has_plain_options(datagram);
}

const uint8_t *datagram_udp_payload(const struct captured_datagram *datagram, size_t *size)
{
    const uint8_t *udp = datagram->header + datagram->header_size;
    size_t udp_size = datagram->size - datagram->header_size;
    if (datagram->protocol != IPPROTO_UDP || udp_size < UDP_HEADER_SIZE ||
        (datagram->address_size == 4 && !is_plain_ipv4(datagram)))
        return NULL;
    /* Bytes outside the payload would ride past the IDS behind a copied message. */
    if (zc_get16(udp + UDP_LENGTH_AT) != udp_size || datagram->trailer_size > ETHER_CRC_LEN)
        return NULL;
    *size = udp_size - UDP_HEADER_SIZE;
    return udp + UDP_HEADER_SIZE;
}
