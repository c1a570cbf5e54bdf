/* Messages to the gateway that may be longer than a frame. */
#ifndef ZIRCON_CORE_PARTS_H
#define ZIRCON_CORE_PARTS_H

#include "core/source.h"

/* As zc_source_post(), but a message that is longer than `limit` goes as several ZC_PARTs. */
enum zircon_status zc_post_in_parts(struct zircon_source *source, enum zc_type type,
                                    uint8_t *datagram, size_t body_size, size_t limit);

#endif
