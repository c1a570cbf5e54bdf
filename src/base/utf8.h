#ifndef ZIRCON_BASE_UTF8_H
#define ZIRCON_BASE_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* As RFC 3629 has it: no overlong forms, no surrogates, nothing past U+10FFFF. */
bool utf8_valid(const uint8_t *bytes, size_t size);

/* The size of the character at the start of `bytes`, which is not empty; 0 if it is none. */
size_t utf8_next(const uint8_t *bytes, size_t size, uint32_t *character);

/* Whether a terminal would act on the character, or reorder the line, instead of showing it. */
bool is_control(uint32_t character);

/* Valid, and without such a character. */
bool utf8_printable(const uint8_t *bytes, size_t size);

#endif
