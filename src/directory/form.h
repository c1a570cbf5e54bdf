/*
 * The text files that the program writes for itself: keys, states and secrets. Each is one INI
 * section with a format number, fixed fields, and a checksum of them all.
 */
#ifndef ZIRCON_DIRECTORY_FORM_H
#define ZIRCON_DIRECTORY_FORM_H

#include "base/error.h"
#include "base/memory.h"

enum {
    FORM_FORMAT = 1,
    FORM_FIELDS = 6,
    FORM_VALUE_SIZE = 256
};

struct form_kind {
    const char *section;            /* "zircon key" */
    const char *remedy;             /* for one that is damaged */
    const char *names[FORM_FIELDS]; /* any after the last are NULL */
};

/* Wipe it after use. */
struct form {
    const struct form_kind *kind;
    char values[FORM_FIELDS][FORM_VALUE_SIZE];
};

bool form_read(struct form *form, const char *path, struct error *error);
/* Always false. */
bool form_damaged(const struct form *form, const char *path, struct error *error);

/* As file_create() and file_replace(), with mode 0600. */
bool form_create(const struct form *form, const char *path, struct error *error);
bool form_replace(const struct form *form, const char *path, struct error *error);

void form_set(struct form *form, unsigned field, const char *format, ...) PRINTF_LIKE(3, 4);
void form_set_bytes(struct form *form, unsigned field, const uint8_t *bytes, size_t size);
/* False unless the field holds exactly `size` bytes. */
bool form_get_bytes(const struct form *form, unsigned field, uint8_t *bytes, size_t size);

/* Vets the value of a `format` line. */
bool form_check_format(const char *value, struct error *error);

#endif
