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
    uint8_t index = 0;
    for (; body_size >= piece; body_size -= piece) {
        uint8_t overwritten[ZC_PART_TAIL + ZIRCON_WATERMARK_SIZE];
        memcpy(overwritten, body + piece, sizeof overwritten);
        body[piece] = index++;
        enum zircon_status status = zc_source_post(source, ZC_PART, datagram, piece + ZC_PART_TAIL);
        if (status != ZIRCON_OK)
            return status;
        memcpy(body + piece, overwritten, sizeof overwritten);
        memmove(body, body + piece, body_size - piece);
    }
    body[body_size++] = (uint8_t)type;
    body[body_size++] = index | ZC_PART_LAST;
    return zc_source_post(source, ZC_PART, datagram, body_size);
}
