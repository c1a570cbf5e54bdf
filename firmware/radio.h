/* For the images that are built with ON_RADIO: both UARTs stand in for one radio. */
#ifndef ZIRCON_FIRMWARE_RADIO_H
#define ZIRCON_FIRMWARE_RADIO_H

#include <zircon/radio.h>

/* Takes the link from the identity's preset, and returns it. */
const struct zircon_link *radio_start(const uint8_t identity[ZIRCON_IDENTITY_SIZE]);

/* The port's send(), within the link's bit rate and duty cycle. */
void radio_send(void *context, const struct zircon_address *to, const uint8_t *datagram,
                size_t size);

/* Call it whenever the board wakes. True while frames wait for their turn. */
bool radio_tick(void);

#endif
