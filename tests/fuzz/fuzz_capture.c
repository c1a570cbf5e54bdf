/* Captures, the frames in them, and the labels of both profiles. */
#include "keyring.h"

#include "core/bytes.h"
#include "filter/chained_label.h"
#include "filter/filter.h"
#include "filter/labeller.h"

#include <pcap/dlt.h>
#include <signal.h>

enum {
    ID = 1
};

static void add_udp(struct bytes payload, bool ipv6, struct buffer *frame)
{
    uint8_t v4[IPV4_HEADER_SIZE] = {0x45, [IPV4_PROTOCOL_AT] = IPPROTO_UDP};
    uint8_t v6[40] = {0x60, [6] = IPPROTO_UDP};
    uint8_t udp[UDP_HEADER_SIZE] = {0};
    uint16_t size = (uint16_t)(sizeof udp + payload.size);
    zc_put16(v4 + IPV4_LENGTH_AT, (uint16_t)(sizeof v4 + size));
    zc_put16(v6 + 4, size);
    zc_put16(udp + UDP_LENGTH_AT, size);
    buffer_add(frame, ipv6 ? v6 : v4, ipv6 ? sizeof v6 : sizeof v4);
    buffer_add(frame, udp, sizeof udp);
    buffer_add(frame, payload.at, payload.size);
}

/* A sealed datagram in UDP, behind a link header of the input's; then edited. */
static void take_frame(struct reader *input, struct buffer *frame)
{
    struct buffer payload = {0};
    struct buffer whole = {0};
    struct bytes link_header = take_bytes(input, 32);
    take_datagram(input, (struct bytes){0}, ID, &payload);
    buffer_add(&whole, link_header.at, link_header.size);
    add_udp(bytes_of(&payload), take_choice(input, 2), &whole);
    take_edited(input, bytes_of(&whole), frame);
    buffer_free(&whole);
    buffer_free(&payload);
}

static void judge(struct chained_label *chained, struct paper_label *paper, int link,
                  struct bytes frame, int64_t time_ms)
{
    uint8_t *copy = exact_copy(frame);
    struct captured_datagram datagram;
    if (datagram_find(&datagram, link, copy, frame.size)) {
        size_t header_at = (size_t)(datagram.header - copy);
        require(header_at + datagram.size + datagram.trailer_size == frame.size);
        (void)chained_label_judge(chained, &datagram, time_ms);
        (void)paper_label_judge(paper, &datagram);
        if (paper_label_fits(paper, &datagram)) {
            paper_label_embed(paper, &datagram, copy + header_at);
            require(paper_label_judge(paper, &datagram) != LABEL_FALSE);
        }
    }
    free(copy);
}

static void fuzz_frames(struct reader *input, struct paper_label *paper)
{
    static const int links[] = {DLT_RAW,  DLT_EN10MB, DLT_LINUX_SLL, DLT_LINUX_SLL2,
                                DLT_IPV4, DLT_IPV6,   DLT_NULL,      DLT_LOOP};
    int link = links[take_choice(input, COUNT_OF(links))];
    struct chained_label *chained = chained_label_new(fuzz_master);
    chained_label_set_node(chained, ID, GENERATION);
    chained_label_set_key(chained, &(struct key_schedule){.epoch = 1 + take_choice(input, 64)});

    struct buffer frame = {0};
    while (input->left) {
        take_frame(input, &frame);
        judge(chained, paper, link, bytes_of(&frame), take_number(input));
    }
    buffer_free(&frame);
    chained_label_free(chained);
}

static void ignore_alert(void *context, const struct filter_alert *alert)
{
    (void)context, (void)alert;
}

/* A pcap or a pcapng file with one raw IP frame, in this machine's byte order. */
static void take_capture(struct reader *input, struct buffer *file)
{
    struct buffer frame = {0};
    struct buffer whole = {0};
    take_frame(input, &frame);
    uint32_t size = (uint32_t)frame.size;
    uint32_t block_size = 32 + size + -size % 4;
    const uint32_t pcap[] = {0xA1B2C3D4, 0x00040002, 0, 0, 65535, 101, 1, 0, size, size};
    const uint32_t section[] = {0x0A0D0D0A, 28, 0x1A2B3C4D, 1, UINT32_MAX, UINT32_MAX, 28};
    const uint32_t interface[] = {1, 20, 101, 65535, 20};
    const uint32_t packet[] = {6, block_size, 0, 0, 0, size, size};
    if (take_choice(input, 2)) {
        buffer_add(&whole, pcap, sizeof pcap);
        buffer_add(&whole, frame.bytes, size);
    } else {
        buffer_add(&whole, section, sizeof section);
        buffer_add(&whole, interface, sizeof interface);
        buffer_add(&whole, packet, sizeof packet);
        buffer_add(&whole, frame.bytes, size);
        buffer_add(&whole, "\0\0\0", -size % 4);
        buffer_add(&whole, &block_size, sizeof block_size);
    }
    take_edited(input, bytes_of(&whole), file);
    buffer_free(&whole);
    buffer_free(&frame);
}

static void fuzz_file(struct reader *input, const struct paper_label *paper, bool labelling)
{
    struct address_range everywhere[] = {{.address_size = 4}, {.address_size = 16}};
    struct ranges internal = {everywhere, COUNT_OF(everywhere)};
    struct filter_options options = {&(struct network){.paper = true}, &internal, paper->size,
                                     .alert = ignore_alert};
    struct buffer file = {0};
    take_capture(input, &file);
    struct capture_options paths = {.input = scratch_file("capture", bytes_of(&file)),
                                    .output = "/dev/null"};
    buffer_free(&file);

    struct error error;
    struct capture *capture = capture_open(&paths, &error);
    if (!capture)
        return;
    /* A capture takes these for itself, which would leave no way to stop the fuzzer. */
    (void)signal(SIGINT, SIG_DFL);
    (void)signal(SIGTERM, SIG_DFL);
    struct filter *filter = filter_open(&options, &error);
    if (labelling)
        (void)label_capture(paper, &internal, capture);
    else
        (void)filter_run(filter, capture);
    filter_close(filter);
    require(capture_close(capture, &error) || error.bad_input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = {data, size};
    unsigned mode = take_choice(&input, 8);
    struct paper_label paper;
    paper_label_init(&paper, PAPER_LABEL_MIN_SIZE + take_choice(&input, 32),
                     mode % 2 ? fuzz_master : NULL);
    if (mode < 2)
        fuzz_file(&input, &paper, mode);
    else
        fuzz_frames(&input, &paper);
    return 0;
}
