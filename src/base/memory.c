#include "base/memory.h"

#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Thread_local const char *blamed; /* NOLINT(*-avoid-non-const-global-variables) */

void memory_blame(const char *input)
{
    blamed = input;
}

static void *or_exit(void *memory)
{
    if (!memory) {
        if (blamed)
            say("%s is too large for this machine's memory; use a part of it", blamed);
        else
            say("out of memory");
        _Exit(1);
    }
    return memory;
}

void *allocate(size_t count, size_t size)
{
    return or_exit(calloc(count ? count : 1, size));
}

void *reallocate(void *memory, size_t count, size_t size)
{
    return or_exit(reallocarray(memory, count ? count : 1, size));
}

char *duplicate(const char *text)
{
    return or_exit(strdup(text));
}

void buffer_grow(struct buffer *buffer, size_t more)
{
    size_t needed = buffer->size + more;
    buffer->capacity = needed + needed / 2 + 64;
    buffer->bytes = reallocate(buffer->bytes, buffer->capacity, 1);
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t size)
{
    if (size)
        memcpy(buffer_room(buffer, size), bytes, size);
    buffer->size += size;
}

void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    if (size < 0)
        return;

    va_start(arguments, format);
    (void)vsnprintf((char *)buffer_room(buffer, (size_t)size + 1), (size_t)size + 1, format,
                    arguments);
    va_end(arguments);
    buffer->size += (size_t)size;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}
