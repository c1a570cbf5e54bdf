#include "port.h"

#include <zircon/slip.h>

enum {
    PAGE = 128 /* the identity, then each copy of the state */
};

void port_read_identity(uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    board_load(0, identity, ZIRCON_IDENTITY_SIZE);
}

bool port_read(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE])
{
    (void)context;
    board_load((size_t)(1 + copy) * PAGE, state, ZIRCON_STATE_SIZE);
    return true;
}

bool port_write(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE])
{
    (void)context;
    board_store((size_t)(1 + copy) * PAGE, state, ZIRCON_STATE_SIZE);
    return true;
}

static void port_put(void *link, uint8_t byte)
{
    board_put(*(const enum board_link *)link, byte);
}

void port_send(void *context, const struct zircon_address *to, const uint8_t *datagram, size_t size)
{
    (void)context;
    enum board_link link = to ? (enum board_link)to->bytes[0] : BOARD_UP;
    zircon_slip_write(datagram, size, port_put, &link);
}

void port_say(enum board_link link, const char *line)
{
    while (*line)
        board_put(link, (uint8_t)*line++);
    board_put(link, '\n');
}

static const char *remedy(enum zircon_status status)
{
    if (status == ZIRCON_INVALID)
        return "stopped: the identity is for another role or profile, or needs encryption";
    if (status == ZIRCON_NEWER_FORMAT)
        return "stopped: the storage needs newer firmware";
    return "stopped: no usable identity and state; store a new one from zircon enroll --blob";
}

void port_require(enum zircon_status status)
{
    if (status == ZIRCON_OK)
        return;
    port_say(BOARD_UP, remedy(status));
    port_say(BOARD_DOWN, remedy(status));
    for (;;)
        board_sleep();
}
