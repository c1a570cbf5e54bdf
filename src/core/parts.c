#include "core/parts.h"

#include "core/bytes.h"

/* Each part is made in place, at the front of what is left, so that no second buffer is needed. */
enum zircon_status zc_post_in_parts(struct zircon_source *source, enum zc_type type,
                                    uint8_t *datagram, size_t body_size, size_t limit)
{
    if (body_size + ZC_MESSAGE_OVERHEAD <= limit)
        return zc_source_post(source, type, datagram, body_size);

    uint8_t *body = datagram + ZC_BODY_AT;
    size_t piece = limit - ZC_MESSAGE_OVERHEAD - ZC_PART_TAIL;
    for (uint8_t index = 0;; index++) {
        uint8_t overwritten[ZC_PART_TAIL + ZIRCON_WATERMARK_SIZE];
        memcpy(overwritten, body + piece, sizeof overwritten);
        bool last = body_size < piece;
        size_t size = last ? body_size + 1 : piece;
        if (last)
            body[body_size] = (uint8_t)type;
        body[size] = (uint8_t)(index | (last ? ZC_PART_LAST : 0));
        enum zircon_status status = zc_source_post(source, ZC_PART, datagram, size + ZC_PART_TAIL);
        if (last || status != ZIRCON_OK)
            return status;
        memcpy(body + piece, overwritten, sizeof overwritten);
        body_size -= piece;
        memmove(body, body + piece, body_size);
    }
}
