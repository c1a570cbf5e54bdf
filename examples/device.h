/* What sensor.c needs of its device: two pages of storage and a radio. */
#ifndef DEVICE_H
#define DEVICE_H

#include <zircon/zircon.h>

#ifdef __cplusplus
extern "C" {
#endif

bool device_read(void *context, unsigned copy, uint8_t state[ZIRCON_STATE_SIZE]);
bool device_write(void *context, unsigned copy, const uint8_t state[ZIRCON_STATE_SIZE]);
void device_send(void *context, const struct zircon_address *to, const uint8_t *datagram,
                 size_t size);

#ifdef __cplusplus
}
#endif

#endif
