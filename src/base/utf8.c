#include "base/utf8.h"

/* The length of the multi-byte character at `bytes`, or 0 if there is none. */
static size_t character_size(const uint8_t *bytes, size_t left)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t size = 2 + (size_t)(bytes[0] >= 0xE0) + (size_t)(bytes[0] >= 0xF0);
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || size > left)
        return 0;

    uint32_t code = bytes[0] & (0x7FU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < least[size] || code > 0x10FFFF || surrogate ? 0 : size;
}

bool utf8_valid(const uint8_t *bytes, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t step = bytes[at] < 0x80 ? 1 : character_size(bytes + at, size - at);
        if (!step)
            return false;
        at += step;
    }
    return true;
}

size_t utf8_next(const uint8_t *bytes, size_t size, uint32_t *character)
{
    uint8_t first = bytes[0];
    *character = first;
    if (first < 0x80)
        return 1;
    size_t length = 2U + (first >= 0xE0) + (first >= 0xF0);
    if (length > size || !utf8_valid(bytes, length))
        return 0;
    *character &= 0x7FU >> length;
    for (size_t i = 1; i < length; i++)
        *character = *character << 6 | (bytes[i] & 0x3FU);
    return length;
}

bool is_control(uint32_t character)
{
    return character < ' ' || (character >= 0x7F && character < 0xA0) ||
           (character >= 0x2028 && character <= 0x202E) ||
           (character >= 0x2066 && character <= 0x2069);
}

bool utf8_printable(const uint8_t *bytes, size_t size)
{
    for (size_t at = 0, length = 0; at < size; at += length) {
        uint32_t character;
        length = utf8_next(bytes + at, size - at, &character);
        if (!length || is_control(character))
            return false;
    }
    return true;
}
