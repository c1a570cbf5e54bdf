/* The pieces that the ledger's formats are made of: numbers, byte strings and base64. */
#ifndef ZIRCON_LEDGER_CODEC_H
#define ZIRCON_LEDGER_CODEC_H

#include "base/memory.h"

#include <stdbool.h>
#include <string.h>

enum {
    NUMBER_MAX_SIZE = 10
};

/* Bytes that someone else owns. */
struct bytes {
    const uint8_t *at;
    size_t size;
};

static inline struct bytes bytes_of(const struct buffer *buffer)
{
    return (struct bytes){buffer->bytes, buffer->size};
}

static inline bool bytes_equal(struct bytes a, struct bytes b)
{
    return a.size == b.size && (!b.size || memcmp(a.at, b.at, a.size) == 0);
}

/* LEB128. Returns the position after it. */
static inline uint8_t *put_number(uint8_t *p, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        *p++ = (uint8_t)(value | 0x80);
    *p++ = (uint8_t)value;
    return p;
}

static inline uint8_t *put_bytes(uint8_t *p, const void *bytes, size_t size)
{
    if (size)
        memcpy(p, bytes, size);
    return p + size;
}

/* Takes into the buffer what was written in its room, up to `end`. */
static inline void buffer_end_at(struct buffer *buffer, const uint8_t *end)
{
    buffer->size = (size_t)(end - buffer->bytes);
}

static inline void buffer_add_number(struct buffer *buffer, uint64_t value)
{
    buffer_end_at(buffer, put_number(buffer_room(buffer, NUMBER_MAX_SIZE), value));
}

/* Reads untrusted bytes. A failed read yields nothing and sets `failed`: check that once, last. */
struct reader {
    const uint8_t *at;
    size_t left;
    bool failed;
};

static inline struct reader reader_of(struct bytes bytes)
{
    return (struct reader){bytes.at, bytes.size, false};
}

/* Only the shortest form is accepted, so that a value has one encoding. */
static inline uint64_t read_number(struct reader *reader, uint64_t max)
{
    if (reader->left && *reader->at < 0x80 && *reader->at <= max) { /* as most are */
        reader->left--;
        return *reader->at++;
    }
    uint64_t value = 0;
    for (unsigned shift = 0; reader->left && shift < 64; shift += 7) {
        uint8_t byte = *reader->at++;
        reader->left--;
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte & 0x80)
            continue;
        if ((shift && !byte) || (shift == 63 && byte > 1) || value > max)
            break;
        return value;
    }
    reader->failed = true;
    return 0;
}

static inline uint32_t read_number32(struct reader *reader)
{
    return (uint32_t)read_number(reader, UINT32_MAX);
}

static inline struct bytes read_bytes(struct reader *reader, size_t size)
{
    if (size > reader->left) {
        reader->failed = true;
        size = 0;
    }
    struct bytes bytes = {reader->at, size};
    if (size)
        reader->at += size;
    reader->left -= size;
    return bytes;
}

static inline void read_into(struct reader *reader, void *to, size_t size)
{
    struct bytes bytes = read_bytes(reader, size);
    put_bytes(to, bytes.at, bytes.size);
}

/* The next line, without its newline, which must be there. */
struct bytes read_line(struct reader *reader);
/* All up to the next space, which is skipped, or to the end. */
struct bytes read_to_space(struct reader *reader);
/* Whether `text` comes next; if so, it is skipped. */
bool read_literal(struct reader *reader, const char *text);

/* Decimal, without sign or leading zeros, below 2^63. */
bool decimal_parse(struct bytes text, uint64_t *value);

void base64_add(struct buffer *out, struct bytes bytes);
/* Adds the bytes to `out`. Accepts only what base64_add() writes. */
bool base64_parse(struct bytes text, struct buffer *out);

#endif
