#include "filter/capture.h"

#include "base/memory.h"
#include "filter/datagram.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <pcap/pcap.h>
#include <poll.h>
#include <signal.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    STREAM_BUFFER = 256 * 1024,
    KERNEL_BUFFER = 16 * 1024 * 1024,
    DELIVERY_MS = 20, /* the longest that the kernel keeps a frame from us */
    IDLE_MS = 200,
    MICROSECOND_PCAP_START = 0xD4,
    SNAPLEN_AT = 16, /* in the header of a pcap file */
    SNAPLEN_END = 20,
};

struct capture {
    const char *input_name, *output_name;
    bool live;
    int fd; /* of the input; libpcap's own if live */
    pcap_t *pcap;
    pcap_dumper_t *dumper;
    int link;
    long ticks_per_ms;
    struct pcap_pkthdr *header;
    uint8_t start[SNAPLEN_END]; /* of the file, as it came */
    size_t start_size;
    uint64_t frames;
    bool failed;
    struct error error;
    char input_buffer[STREAM_BUFFER], output_buffer[STREAM_BUFFER];
};

/* A signal handler can reach nothing but a global. */
static volatile sig_atomic_t stopping; /* NOLINT(*-avoid-non-const-global-variables) */

static void stop(int number)
{
    stopping = number;
}

/* A second signal ends the process, in case the output is stalled. */
static void stop_on_signals(void)
{
    struct sigaction action = {.sa_handler = stop, .sa_flags = (int)(SA_RESTART | SA_RESETHAND)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGPIPE, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}

static void check_output(struct capture *capture)
{
    if (capture->failed || !ferror(pcap_dump_file(capture->dumper)))
        return;
    capture->failed = true;
    error_set(&capture->error, false, "cannot write to %s: %s", capture->output_name,
              strerror(errno));
}

static void flush(struct capture *capture)
{
    if (capture->dumper && pcap_dump_flush(capture->dumper) != 0)
        check_output(capture);
}

/* The IDS gets all that is pending before each wait. False if nothing came. */
static bool await_input(struct capture *capture)
{
    flush(capture);
    return poll(&(struct pollfd){.fd = capture->fd, .events = POLLIN}, 1, IDLE_MS) > 0;
}

/* The snapshot length that a pcap file states, or 0 for any other input. */
static uint32_t stated_snaplen(const struct capture *capture)
{
    const uint8_t *start = capture->start;
    uint32_t snaplen;
    memcpy(&snaplen, start + SNAPLEN_AT, sizeof snaplen);
    if (start[0] == 0xA1 && start[1] == 0xB2)
        return be32toh(snaplen);
    return start[3] == 0xA1 && start[2] == 0xB2 ? le32toh(snaplen) : 0;
}

/*
 * Some programs write records longer than the snapshot length that they state, and libpcap would
 * cut those short in silence. It is shown a length of 0 instead, which it takes for no limit.
 */
static void hide_snaplen(struct capture *capture, char *bytes, ssize_t size)
{
    for (ssize_t i = 0; i < size && capture->start_size < SNAPLEN_END; i++) {
        capture->start[capture->start_size++] = (uint8_t)bytes[i];
        if (capture->start_size > SNAPLEN_AT && stated_snaplen(capture))
            bytes[i] = 0;
    }
}

static ssize_t read_input(void *cookie, char *bytes, size_t size)
{
    struct capture *capture = cookie;
    while (!stopping && !capture->failed) {
        if (await_input(capture)) {
            ssize_t count = read(capture->fd, bytes, size);
            hide_snaplen(capture, bytes, count);
            return count;
        }
    }
    return 0;
}

static void prepare_stream(FILE *stream, char buffer[STREAM_BUFFER])
{
    (void)setvbuf(stream, buffer, _IOFBF, STREAM_BUFFER);
    __fsetlocking(stream, FSETLOCKING_BYCALLER);
}

static bool open_file(struct capture *capture, const char *path, struct error *error)
{
    bool standard = strcmp(path, "-") == 0;
    capture->input_name = standard ? "standard input" : path;
    if (standard && isatty(STDIN_FILENO))
        return fail_input(error, "there is no capture to read; name a file, or pipe one in");
    capture->fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    FILE *stream = capture->fd < 0
                       ? NULL
                       : fopencookie(capture, "r", (cookie_io_functions_t){.read = read_input});
    if (!stream)
        return fail_input(error, "cannot read %s: %s", capture->input_name, strerror(errno));
    prepare_stream(stream, capture->input_buffer);

    /* The commonest kind of file keeps its form. Any other may have finer times to lose. */
    unsigned precision = ungetc(getc(stream), stream) == MICROSECOND_PCAP_START
                             ? PCAP_TSTAMP_PRECISION_MICRO
                             : PCAP_TSTAMP_PRECISION_NANO;
    char cause[PCAP_ERRBUF_SIZE] = "";
    capture->pcap = pcap_fopen_offline_with_tstamp_precision(stream, precision, cause);
    if (capture->pcap)
        return true;
    (void)fclose(stream);
    return fail_input(error, "%s is not a capture (%s); give an uncompressed pcap or pcapng file",
                      capture->input_name, cause);
}

static bool open_interface(struct capture *capture, const char *name, struct error *error)
{
    char cause[PCAP_ERRBUF_SIZE] = "";
    capture->input_name = name;
    capture->live = true;
    pcap_t *pcap = capture->pcap = pcap_create(name, cause);
    if (!pcap)
        return fail(error, "cannot listen on %s: %s", name, cause);
    pcap_set_promisc(pcap, strcmp(name, "any") != 0);
    pcap_set_timeout(pcap, DELIVERY_MS);
    pcap_set_buffer_size(pcap, KERNEL_BUFFER);

    int status = pcap_activate(pcap);
    if (status == PCAP_ERROR_NO_SUCH_DEVICE)
        return fail_input(error, "there is no interface '%s'; `ip link` lists them", name);
    if (status == PCAP_ERROR_PERM_DENIED)
        return fail(error, "not allowed to listen on %s; it takes root or CAP_NET_RAW", name);
    if (status < 0)
        return fail(error, "cannot listen on %s: %s", name,
                    *pcap_geterr(pcap) ? pcap_geterr(pcap) : pcap_statustostr(status));
    if (pcap_setnonblock(pcap, 1, cause) != 0)
        return fail(error, "cannot listen on %s: %s", name, cause);
    capture->fd = pcap_get_selectable_fd(pcap);
    return true;
}

static bool is_the_input(const struct capture *capture, const char *path)
{
    struct stat input;
    struct stat output;
    return fstat(capture->fd, &input) == 0 && stat(path, &output) == 0 &&
           input.st_dev == output.st_dev && input.st_ino == output.st_ino;
}

/* The output states the snapshot length that the input did. */
static pcap_dumper_t *start_dump(const struct capture *capture, FILE *stream)
{
    uint32_t snaplen = stated_snaplen(capture);
    if (!snaplen || snaplen > INT_MAX || pcap_datalink_ext(capture->pcap))
        return pcap_dump_fopen(capture->pcap, stream);
    pcap_t *form =
        pcap_open_dead_with_tstamp_precision(pcap_datalink(capture->pcap), (int)snaplen,
                                             (u_int)pcap_get_tstamp_precision(capture->pcap));
    pcap_dumper_t *dumper = form ? pcap_dump_fopen(form, stream) : NULL;
    if (form)
        pcap_close(form);
    /* If that failed, so will this, and it leaves the reason where the caller looks. */
    return dumper ? dumper : pcap_dump_fopen(capture->pcap, stream);
}

static bool open_output(struct capture *capture, const char *path, struct error *error)
{
    bool standard = strcmp(path, "-") == 0;
    capture->output_name = standard ? "standard output" : path;
    if (standard && isatty(STDOUT_FILENO))
        return fail_input(error, "the output is a capture; give --write FILE, or pipe it on");
    if (!standard && is_the_input(capture, path))
        return fail_input(error, "%s is also the input; write to another file", path);
    FILE *stream = standard ? fdopen(dup(STDOUT_FILENO), "w") : fopen(path, "we");
    if (!stream)
        return fail(error, "cannot write to %s: %s", capture->output_name, strerror(errno));
    prepare_stream(stream, capture->output_buffer);

    capture->dumper = start_dump(capture, stream);
    if (capture->dumper)
        return true;
    (void)fclose(stream); /* libpcap leaves it open when it refuses the link type */
    return fail_input(error, "cannot write the frames of %s: %s", capture->input_name,
                      pcap_geterr(capture->pcap));
}

static void release(struct capture *capture)
{
    if (capture->dumper)
        pcap_dump_close(capture->dumper);
    if (capture->pcap)
        pcap_close(capture->pcap);
    if (!capture->live && capture->fd >= 0)
        close(capture->fd);
    free(capture);
}

struct capture *capture_open(const struct capture_options *options, struct error *error)
{
    struct capture *capture = allocate(1, sizeof *capture);
    capture->fd = -1;
    bool opened = options->interface ? open_interface(capture, options->interface, error)
                                     : open_file(capture, options->input, error);
    if (!opened || !open_output(capture, options->output, error)) {
        release(capture);
        return NULL;
    }
    bool nano = pcap_get_tstamp_precision(capture->pcap) == PCAP_TSTAMP_PRECISION_NANO;
    capture->ticks_per_ms = nano ? 1000000 : 1000;
    capture->link = pcap_datalink(capture->pcap);
    if (!datagram_knows_link(capture->link))
        say("%s has %s frames, which all pass as they are; capture Ethernet, Linux cooked or raw "
            "IP",
            capture->input_name, pcap_datalink_val_to_description_or_dlt(capture->link));
    stop_on_signals();
    return capture;
}

static void fail_to_read(struct capture *capture)
{
    capture->failed = true;
    if (capture->live)
        error_set(&capture->error, false, "cannot listen on %s any more: %s", capture->input_name,
                  pcap_geterr(capture->pcap));
    else
        error_set(&capture->error, true,
                  "cannot read %s past packet %" PRIu64 " (%s); the packets up to there are done",
                  capture->input_name, capture->frames, pcap_geterr(capture->pcap));
}

enum capture_step capture_next(struct capture *capture, struct captured_frame *frame)
{
    while (!stopping && !capture->failed) {
        int status = pcap_next_ex(capture->pcap, &capture->header, &frame->bytes);
        if (status == 1) {
            const struct timeval *time = &capture->header->ts;
            capture->frames++;
            frame->link = capture->link;
            frame->size = capture->header->caplen;
            frame->time_ms =
                (int64_t)(uint32_t)time->tv_sec * 1000 + time->tv_usec / capture->ticks_per_ms;
            return CAPTURE_FRAME;
        }
        if (status == PCAP_ERROR_BREAK)
            break;
        if (status == 0 && !await_input(capture))
            return CAPTURE_IDLE;
        if (status < 0 && !stopping && !capture->failed)
            fail_to_read(capture);
    }
    return CAPTURE_END;
}

void capture_write(struct capture *capture, const uint8_t *bytes)
{
    pcap_dump((u_char *)capture->dumper, capture->header, bytes);
    check_output(capture);
}

uint64_t capture_missed(struct capture *capture)
{
    struct pcap_stat counts;
    return capture->live && pcap_stats(capture->pcap, &counts) == 0 ? counts.ps_drop : 0;
}

bool capture_close(struct capture *capture, struct error *error)
{
    /* An output that could not take the good packets matters more than a damaged input. */
    if (capture->error.bad_input)
        capture->failed = false;
    flush(capture);
    bool failed = capture->failed || capture->error.bad_input;
    if (failed)
        *error = capture->error;
    release(capture);
    return !failed;
}
