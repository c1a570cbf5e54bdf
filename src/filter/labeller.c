#include "filter/labeller.h"

#include "base/memory.h"
#include "core/bytes.h"

#include <errno.h>
#include <netinet/ip.h>
#include <stdlib.h>
#include <unistd.h>

/* A real fragment needs its fields. */
static bool is_whole(const struct captured_datagram *datagram)
{
    unsigned fragment = zc_get16(datagram->header + IPV4_FRAGMENT_AT);
    return !(fragment & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK));
}

struct labeller_counts label_capture(const struct paper_label *label, const struct ranges *internal,
                                     struct capture *capture)
{
    struct labeller_counts counts = {0};
    struct buffer copy = {0};
    struct captured_frame frame;
    while (capture_next(capture, &frame) == CAPTURE_FRAME) {
        struct captured_datagram datagram;
        counts.packets++;
        if (datagram_find(&datagram, frame.link, frame.bytes, frame.size) &&
            ranges_hold_both_ends(internal, &datagram) && paper_label_fits(label, &datagram) &&
            is_whole(&datagram)) {
            copy.size = 0;
            buffer_add(&copy, frame.bytes, frame.size);
            paper_label_embed(label, &datagram, copy.bytes + (datagram.header - frame.bytes));
            frame.bytes = copy.bytes;
            counts.labelled++;
        }
        capture_write(capture, frame.bytes);
    }
    buffer_free(&copy);
    return counts;
}

size_t label_room(const struct paper_label *label)
{
    return label->size - IPV4_HEADER_SIZE - UDP_HEADER_SIZE;
}

/* The kernel fills in the source address. The UDP checksum is left out, as IPv4 allows. */
static void build(const struct paper_label *label, const struct sockaddr_in *to, uint8_t *packet)
{
    uint8_t *udp = packet + IPV4_HEADER_SIZE;
    packet[0] = IPVERSION << 4 | IPV4_HEADER_SIZE / 4;
    zc_put16(packet + IPV4_LENGTH_AT, (uint16_t)label->size);
    packet[IPV4_TTL_AT] = IPDEFTTL;
    packet[IPV4_PROTOCOL_AT] = IPPROTO_UDP;
    memcpy(packet + IPV4_DESTINATION_AT, &to->sin_addr, sizeof to->sin_addr);
    zc_put16(udp + 2, ntohs(to->sin_port));
    zc_put16(udp + UDP_LENGTH_AT, (uint16_t)(label->size - IPV4_HEADER_SIZE));

    struct captured_datagram datagram = {
        .header = packet,
        .header_size = IPV4_HEADER_SIZE,
        .destination = packet + IPV4_DESTINATION_AT,
        .address_size = 4,
    };
    /* Linux would replace an identification of 0. Another source port gives another label. */
    uint16_t source_port = ntohs(to->sin_port);
    do {
        zc_put16(udp, source_port++);
        paper_label_embed(label, &datagram, packet);
    } while (zc_get16(packet + IPV4_ID_AT) == 0);
}

bool label_send(const struct paper_label *label, const struct sockaddr_in *to,
                const uint8_t *message, size_t size, struct error *error)
{
    int raw = socket(AF_INET, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_RAW);
    if (raw < 0)
        return fail(error, "cannot open a raw socket: %s; it takes root or CAP_NET_RAW",
                    strerror(errno));
    /* Or connection tracking would hold the datagram back, waiting for the rest of it. */
    (void)setsockopt(raw, IPPROTO_IP, IP_NODEFRAG, &(int){1}, sizeof(int));

    uint8_t *packet = allocate(1, label->size);
    memcpy(packet + IPV4_HEADER_SIZE + UDP_HEADER_SIZE, message, size);
    build(label, to, packet);
    bool sent = sendto(raw, packet, label->size, 0, (const struct sockaddr *)to, sizeof *to) >= 0 ||
                fail(error, "cannot send the datagram: %s", strerror(errno));
    free(packet);
    close(raw);
    return sent;
}
