#include "device.h" /* device_read(), device_write() and device_send(): yours to write */
#include "s1.h"     /* zircon_identity, from `zircon enroll DIR s1 --one-way --header` */

#include <zircon/aes.h>

static struct zircon_source source;
static struct zircon_portable_key keys[ZIRCON_SOURCE_KEYS];
static const struct zircon_port port = {&zircon_portable_aes, keys, device_read, device_write,
                                        device_send};

int main(void)
{
    if (zircon_open(&source, &port, zircon_identity) != ZIRCON_OK)
        return 1;

    uint8_t reading[4 + ZIRCON_WATERMARK_SIZE] = "21.5";
    struct zircon_stamp stamp = {0}; /* no clock, no flags */
    enum zircon_status status = zircon_send(&source, reading, 4, &stamp);
    return zircon_close(&source) != ZIRCON_OK || status != ZIRCON_OK;
}
