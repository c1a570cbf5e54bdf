#include "ledger/codec.h"

#include <nettle/base64.h>

struct bytes read_line(struct reader *reader)
{
    const uint8_t *end = reader->left ? memchr(reader->at, '\n', reader->left) : NULL;
    struct bytes line = read_bytes(reader, end ? (size_t)(end - reader->at) : 0);
    if (!read_literal(reader, "\n"))
        reader->failed = true;
    return line;
}

struct bytes read_to_space(struct reader *reader)
{
    const uint8_t *end = reader->left ? memchr(reader->at, ' ', reader->left) : NULL;
    struct bytes word = read_bytes(reader, end ? (size_t)(end - reader->at) : reader->left);
    read_literal(reader, " ");
    return word;
}

bool read_literal(struct reader *reader, const char *text)
{
    size_t size = strlen(text);
    if (size > reader->left || memcmp(reader->at, text, size) != 0)
        return false;
    read_bytes(reader, size);
    return true;
}

bool decimal_parse(struct bytes text, uint64_t *value)
{
    if (!text.size || text.size > 19 || (text.size > 1 && text.at[0] == '0'))
        return false;
    *value = 0;
    for (size_t i = 0; i < text.size; i++) {
        if (text.at[i] < '0' || text.at[i] > '9')
            return false;
        *value = *value * 10 + (uint64_t)(text.at[i] - '0');
    }
    return *value <= INT64_MAX;
}

void base64_add(struct buffer *out, struct bytes bytes)
{
    if (!bytes.size)
        return;
    size_t size = BASE64_ENCODE_RAW_LENGTH(bytes.size);
    base64_encode_raw((char *)buffer_room(out, size), bytes.size, bytes.at);
    out->size += size;
}

bool base64_parse(struct bytes text, struct buffer *out)
{
    struct base64_decode_ctx decoder;
    base64_decode_init(&decoder);
    size_t size = BASE64_DECODE_LENGTH(text.size);
    uint8_t *room = buffer_room(out, size);
    if (!base64_decode_update(&decoder, &size, room, text.size, (const char *)text.at) ||
        !base64_decode_final(&decoder))
        return false;
    out->size += size;
    /* Nettle skips white space, which shows in the length. */
    return BASE64_ENCODE_RAW_LENGTH(size) == text.size;
}
