/*
 * The program's heap. Every table that input can grow has a bound, so running out of memory means
 * that the machine is too small: these functions say so and exit.
 */
#ifndef ZIRCON_BASE_MEMORY_H
#define ZIRCON_BASE_MEMORY_H

#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* For options in which zero selects the default. */
static inline size_t or_default(size_t value, size_t fallback)
{
    return value ? value : fallback;
}

/* Under a fuzzer large tables shrink, so that short inputs fill them and each run starts fast. */
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
#define LARGE_TABLE(slots) ((slots) / 1024)
#else
#define LARGE_TABLE(slots) (slots)
#endif

/* Zeroed. Release with free(). */
void *allocate(size_t count, size_t size) __attribute__((returns_nonnull, malloc));
void *reallocate(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *duplicate(const char *text) __attribute__((returns_nonnull));

/* Names the input whose size decides what this thread needs, for that message. NULL for none. */
void memory_blame(const char *input);

/* Bytes that grow. All zeros is an empty buffer. */
struct buffer {
    uint8_t *bytes;
    size_t size, capacity;
};

void buffer_grow(struct buffer *buffer, size_t more);

/* Room for `more` bytes at the end. The caller adds what it uses to `size`. */
static inline uint8_t *buffer_room(struct buffer *buffer, size_t more)
{
    if (!buffer->bytes || buffer->capacity - buffer->size < more)
        buffer_grow(buffer, more);
    return buffer->bytes + buffer->size;
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t size);
void buffer_add_text(struct buffer *buffer, const char *text);
/* Leaves a NUL after the text, outside `size`. */
void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_free(struct buffer *buffer);

#endif
