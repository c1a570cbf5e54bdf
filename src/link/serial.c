/*
 * A serial device that carries SLIP frames: 8 data bits, no parity, no flow control. At the far end
 * is one node, or a bridge to a radio. A bridge's frames begin with a neighbour's address: one byte
 * for its size, and then its bytes. A size of 0 sends to all.
 */
#include "link/link_kind.h"

#include "base/clock.h"
#include "base/memory.h"
#include "process/event_timer.h"
#include "zircon/slip.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <termios.h>
#include <unistd.h>

enum {
    DEFAULT_BAUD = 115200,
    BITS_PER_BYTE = 10,
    REOPEN_MS = 250,
    MAX_RADIO_ADDRESS = 16,
};

static const char serial_prefix[] = "serial:", bridge_prefix[] = "bridge:";
_Static_assert(sizeof serial_prefix == sizeof bridge_prefix, "one offset skips either");

struct serial_line {
    char path[PATH_MAX];
    unsigned long baud;
    speed_t speed;
    bool bridge;
};

struct serial {
    struct link link;
    struct serial_line line;
    char name[sizeof serial_prefix + PATH_MAX];
    struct event_base *base;
    int fd; /* -1 while unplugged */
    struct event *readable, *writable, *reopen;
    struct zircon_slip slip;
    uint8_t frame[1 + MAX_RADIO_ADDRESS + ZIRCON_MAX_DATAGRAM];
    struct buffer out;
};

static bool find_speed(struct serial_line *line)
{
    static const struct {
        unsigned long baud;
        speed_t speed;
    } speeds[] = {
        {1200, B1200},       {2400, B2400},       {4800, B4800},       {9600, B9600},
        {19200, B19200},     {38400, B38400},     {57600, B57600},     {115200, B115200},
        {230400, B230400},   {460800, B460800},   {500000, B500000},   {921600, B921600},
        {1000000, B1000000}, {2000000, B2000000}, {3000000, B3000000}, {4000000, B4000000},
    };
    for (size_t i = 0; i < COUNT_OF(speeds); i++) {
        line->speed = speeds[i].speed;
        if (speeds[i].baud == line->baud)
            return true;
    }
    return false;
}

bool serial_is_bridge(const char *place)
{
    return strncmp(place, bridge_prefix, sizeof bridge_prefix - 1) == 0;
}

bool serial_is_place(const char *place)
{
    return strncmp(place, serial_prefix, sizeof serial_prefix - 1) == 0 || serial_is_bridge(place);
}

static bool parse(struct serial_line *line, const char *place, struct error *error)
{
    line->bridge = serial_is_bridge(place);
    place += sizeof serial_prefix - 1;

    /* The names in /dev/serial/by-path have colons of their own. */
    const char *colon = strrchr(place, ':');
    bool has_baud = colon && colon[1] && !colon[1 + strspn(colon + 1, "0123456789")];
    size_t size = has_baud ? (size_t)(colon - place) : strlen(place);
    if (size == 0 || size >= sizeof line->path)
        return fail_input(error, "name a serial device, as in serial:/dev/ttyUSB0:115200");
    memcpy(line->path, place, size);
    line->path[size] = '\0';

    line->baud = has_baud ? strtoul(colon + 1, NULL, 10) : DEFAULT_BAUD;
    return find_speed(line) ||
           fail_input(error, "%lu is not a standard baud rate, such as 9600 or 115200", line->baud);
}

bool serial_check(const char *place, struct error *error)
{
    struct serial_line line;
    return parse(&line, place, error);
}

static bool configure(int fd, const struct serial_line *line, struct error *error)
{
    struct termios mode;
    if (tcgetattr(fd, &mode) != 0)
        return fail_input(error, "%s is not a serial device", line->path);
    if (flock(fd, LOCK_EX | LOCK_NB) != 0)
        return fail(error, "%s is in use; stop the program that has it", line->path);

    cfmakeraw(&mode);
    mode.c_iflag &= ~(tcflag_t)IXOFF;
    mode.c_cflag &= ~(tcflag_t)(CSTOPB | CRTSCTS);
    mode.c_cflag |= CLOCAL | CREAD;
    if (cfsetspeed(&mode, line->speed) != 0 || tcsetattr(fd, TCSANOW, &mode) != 0)
        return fail(error, "cannot set %s to %lu baud: %s", line->path, line->baud,
                    strerror(errno));
    return true;
}

static void detach(struct serial *serial)
{
    if (serial->readable)
        event_free(serial->readable);
    if (serial->writable)
        event_free(serial->writable);
    if (serial->fd >= 0)
        close(serial->fd);
    serial->readable = serial->writable = NULL;
    serial->fd = -1;
    serial->out.size = 0;
    serial->link.congested = false;
}

static void try_later(struct serial *serial)
{
    (void)event_timer_start(serial->reopen, REOPEN_MS);
}

static void unplugged(struct serial *serial)
{
    say("%s is gone; waiting for it to come back", serial->line.path);
    detach(serial);
    try_later(serial);
}

static bool is_passing(int cause)
{
    return cause == EAGAIN || cause == EINTR;
}

static void serial_flush(struct link *link)
{
    struct serial *serial = (struct serial *)link;
    if (!serial->out.size)
        return;
    ssize_t written = write(serial->fd, serial->out.bytes, serial->out.size);
    if (written < 0 && !is_passing(errno)) {
        unplugged(serial);
        return;
    }
    if (written > 0) {
        serial->out.size -= (size_t)written;
        memmove(serial->out.bytes, serial->out.bytes + written, serial->out.size);
    }
    link->congested = serial->out.size > 0;
    if (link->congested)
        event_add(serial->writable, NULL);
}

static void put_byte(void *context, uint8_t byte)
{
    buffer_add(context, &byte, 1);
}

static void serial_send(struct link *link, const struct zircon_address *to, const uint8_t *datagram,
                        size_t size)
{
    struct serial *serial = (struct serial *)link;
    /* A second of the line's time: a longer queue would only bring resends. */
    size_t limit = serial->line.baud / BITS_PER_BYTE;
    if (serial->out.size > limit / 2 && !link->congested)
        serial_flush(link);
    if (serial->fd < 0 || serial->out.size > limit + ZIRCON_MAX_DATAGRAM) {
        link->counters.unsent++;
        return;
    }
    uint8_t frame[sizeof serial->frame];
    size_t head = serial->line.bridge ? 1U + to->bytes[ADDRESS_PEER_AT] : 0;
    memcpy(frame, to->bytes + ADDRESS_PEER_AT, head);
    memcpy(frame + head, datagram, size);
    zircon_slip_write(frame, head + size, put_byte, &serial->out);
    link->counters.sent++;
}

static size_t bridge_broadcasts(struct link *link, struct zircon_address addresses[MAX_BROADCASTS])
{
    addresses[0] = (struct zircon_address){{link->number}};
    return 1;
}

static void take_frame(struct serial *serial, size_t size, int64_t now)
{
    size_t head = serial->line.bridge ? 1U + serial->frame[0] : 0;
    bool names_sender = head > 1 && head <= 1 + MAX_RADIO_ADDRESS;
    if ((head && !names_sender) || size <= head || size - head > ZIRCON_MAX_DATAGRAM) {
        serial->link.counters.garbled++;
        return;
    }
    struct zircon_address from = {{serial->link.number}};
    memcpy(from.bytes + ADDRESS_PEER_AT, serial->frame, head);
    const struct link_options *options = serial->link.options;
    serial->link.counters.received++;
    options->receive(options->context, serial->frame + head, size - head, &from, now);
}

static void on_writable(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    serial_flush(context);
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct serial *serial = context;
    uint8_t bytes[4096];
    ssize_t count = read(fd, bytes, sizeof bytes);
    if (count == 0 || (count < 0 && !is_passing(errno)))
        unplugged(serial);

    int64_t now = steady_ms();
    for (ssize_t i = 0; i < count; i++) {
        size_t size = zircon_slip_read(&serial->slip, bytes[i]);
        if (size)
            take_frame(serial, size, now);
    }
    serial->link.counters.garbled += serial->slip.dropped;
    serial->slip.dropped = 0;
}

static bool attach(struct serial *serial, struct error *error)
{
    const char *path = serial->line.path;
    serial->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (serial->fd < 0)
        return fail_input(error, "cannot open %s: %s%s", path, strerror(errno),
                          errno == EACCES ? "; join the group that owns it, often dialout" : "");

    serial->slip = (struct zircon_slip){.buffer = serial->frame, .capacity = sizeof serial->frame};
    serial->readable =
        event_new(serial->base, serial->fd, EV_READ | EV_PERSIST, on_readable, serial);
    serial->writable = event_new(serial->base, serial->fd, EV_WRITE, on_writable, serial);
    if (!configure(serial->fd, &serial->line, error))
        return false;
    if (!serial->readable || !serial->writable || event_add(serial->readable, NULL) != 0)
        return fail(error, "cannot watch %s", path);
    return true;
}

static void on_reopen(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    struct serial *serial = context;
    struct error error;
    if (attach(serial, &error)) {
        say("%s is back", serial->line.path);
    } else {
        detach(serial);
        try_later(serial);
    }
}

static void serial_close(struct link *link)
{
    struct serial *serial = (struct serial *)link;
    detach(serial);
    if (serial->reopen)
        event_free(serial->reopen);
    buffer_free(&serial->out);
    free(serial);
}

static const struct link_kind serial_kind = {serial_send, serial_flush, NULL, serial_close};
static const struct link_kind bridge_kind = {serial_send, serial_flush, NULL, serial_close,
                                             bridge_broadcasts};

struct link *serial_open(struct loop *loop, const struct link_options *options, const char *place,
                         struct error *error)
{
    struct serial *serial = allocate(1, sizeof *serial);
    serial->link = (struct link){.kind = serial_is_bridge(place) ? &bridge_kind : &serial_kind,
                                 .options = options,
                                 .name = serial->name};
    serial->base = loop_base(loop);
    serial->fd = -1;
    serial->reopen = evtimer_new(serial->base, on_reopen, serial);
    if (!parse(&serial->line, place, error) || !attach(serial, error)) {
        serial_close(&serial->link);
        return NULL;
    }
    (void)snprintf(serial->name, sizeof serial->name, "%s%s",
                   serial->line.bridge ? bridge_prefix : serial_prefix, serial->line.path);
    return &serial->link;
}
