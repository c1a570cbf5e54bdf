/* Files that people take for text, but which are compressed or are a program's own format. */
#ifndef ZIRCON_TEXT_PACKED_H
#define ZIRCON_TEXT_PACKED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct packed_format {
    const char *name, *advice;
    const char *start; /* its first bytes; a '?' stands for any */
};

/*
 * Sets the format that the sample begins with, or NULL. False if more bytes are needed, which they
 * never are when the sample is the `whole` file, or holds a line's end.
 */
bool packed_detect(const struct packed_format **format, const uint8_t *sample, size_t size,
                   bool whole);

#endif
