#include "demo/tap.h"

#include "core/message.h"

#include <ctype.h>
#include <event2/event.h>
#include <string.h>
#include <unistd.h>

void falsify(uint8_t *reading, size_t size)
{
    size_t in_sight = size < 48 ? size : 48;
    size_t at = 0;
    while (at < in_sight && !isdigit(reading[at]))
        at++;
    if (at == in_sight)
        at = 0;
    reading[at] = reading[at] == '9' ? '1' : '9';
}

static void send_to(const struct tap *tap, const union endpoint *to, const uint8_t *datagram,
                    size_t size)
{
    (void)sendto(event_get_fd(tap->readable), datagram, size, 0, &to->any, endpoint_size(to));
}

static void pass_up(struct tap *tap, uint8_t *datagram, size_t size)
{
    enum fault fault = FAULT_NONE;
    if (size == tap->victim.size + ZIRCON_WATERMARK_SIZE &&
        memcmp(datagram, tap->victim.bytes, tap->victim.size) == 0) {
        fault = tap->fault;
        tap->fault = FAULT_NONE;
    }
    tap->messages += zc_message_version(datagram, size) != 0;
    if (fault == FAULT_CHANGE)
        falsify(datagram, tap->victim.size);
    if (fault == FAULT_RECORD && !tap->copy_size) {
        memcpy(tap->copy, datagram, size);
        tap->copy_size = size;
    }
    if (fault != FAULT_DROP)
        send_to(tap, &tap->next, datagram, size);
}

static void on_datagram(evutil_socket_t descriptor, short what, void *context)
{
    (void)what;
    struct tap *tap = context;
    uint8_t datagram[ZIRCON_MAX_DATAGRAM];
    union endpoint from = {0};
    ssize_t size =
        recvfrom(descriptor, datagram, sizeof datagram, 0, &from.any, &(socklen_t){sizeof from});
    if (size < 0)
        return;
    if (from.v4.sin_port == tap->next.v4.sin_port) {
        send_to(tap, &tap->node, datagram, (size_t)size);
    } else {
        tap->node = from;
        pass_up(tap, datagram, (size_t)size);
    }
}

bool tap_open(struct tap *tap, struct loop *loop, const char *next, struct error *error)
{
    union endpoint own;
    if (!endpoint_resolve(&tap->next, next, ENDPOINT_REMOTE, error) ||
        !endpoint_resolve(&own, "127.0.0.1:0", ENDPOINT_LOCAL, error))
        return false;
    int descriptor = endpoint_bind(&own, SOCK_DGRAM, error);
    if (descriptor < 0)
        return false;
    endpoint_name(&own, tap->address);
    tap->readable = event_new(loop_base(loop), descriptor, EV_READ | EV_PERSIST, on_datagram, tap);
    event_add(tap->readable, NULL);
    return true;
}

void tap_close(struct tap *tap)
{
    if (!tap->readable)
        return;
    int descriptor = event_get_fd(tap->readable);
    event_free(tap->readable);
    close(descriptor);
}

void tap_replay(struct tap *tap)
{
    if (tap->copy_size)
        send_to(tap, &tap->next, tap->copy, tap->copy_size);
    tap->copy_size = 0;
}
