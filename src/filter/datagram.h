/* Finds the IP datagram in a captured frame. */
#ifndef ZIRCON_FILTER_DATAGRAM_H
#define ZIRCON_FILTER_DATAGRAM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    IPV4_HEADER_SIZE = 20, /* without options */
    IPV4_LENGTH_AT = 2,
    IPV4_ID_AT = 4,
    IPV4_FRAGMENT_AT = 6,
    IPV4_TTL_AT = 8,
    IPV4_PROTOCOL_AT = 9,
    IPV4_CHECKSUM_AT = 10,
    IPV4_SOURCE_AT = 12,
    IPV4_DESTINATION_AT = 16,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1FFF,
    UDP_HEADER_SIZE = 8,
    UDP_LENGTH_AT = 4,
};

/* Pointers lead into the frame. */
struct captured_datagram {
    const uint8_t *header;
    size_t header_size;
    size_t size; /* header and content */
    const uint8_t *source, *destination;
    size_t address_size; /* 4 or 16 */
    uint8_t protocol;
    size_t trailer_size; /* what the frame holds after it */
};

/* `link` is one of libpcap's DLT_ values. */
bool datagram_knows_link(int link);

/* False unless the frame holds a whole IPv4 or IPv6 datagram. */
bool datagram_find(struct captured_datagram *datagram, int link, const uint8_t *frame, size_t size);

/* The UDP payload. NULL for a fragment, and for a frame with anything else worth inspecting. */
const uint8_t *datagram_udp_payload(const struct captured_datagram *datagram, size_t *size);

#endif
