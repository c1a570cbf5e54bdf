#include "radio.h"

#include "port.h"

static uint8_t queue[512];
static struct zircon_radio radio = {
    .queue = queue, .queue_size = sizeof queue, .transmit = port_send};

const struct zircon_link *radio_start(const uint8_t identity[ZIRCON_IDENTITY_SIZE])
{
    radio.link = zircon_identity_link(identity);
    return &radio.link;
}

void radio_send(void *context, const struct zircon_address *to, const uint8_t *datagram,
                size_t size)
{
    (void)context;
    (void)zircon_radio_send(&radio, to, datagram, size, board_ms()); /* a drop is like a loss */
}

bool radio_tick(void)
{
    return zircon_radio_tick(&radio, board_ms()) != UINT32_MAX;
}
