#include "directory/form.h"

#include "base/digest.h"
#include "base/file.h"
#include "text/ini.h"
#include "text/number.h"

#include <errno.h>
#include <nettle/base16.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHECKSUM_SIZE = 8,
    TEXT_SIZE = (FORM_FIELDS + 2) * (FORM_VALUE_SIZE + 32)
};

void form_set(struct form *form, unsigned field, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(form->values[field], FORM_VALUE_SIZE, format, arguments);
    va_end(arguments);
}

void form_set_bytes(struct form *form, unsigned field, const uint8_t *bytes, size_t size)
{
    base16_encode_update(form->values[field], size, bytes);
    form->values[field][2 * size] = '\0';
}

bool form_get_bytes(const struct form *form, unsigned field, uint8_t *bytes, size_t size)
{
    const char *hex = form->values[field];
    if (strlen(hex) != 2 * size)
        return false;
    struct base16_decode_ctx decoder;
    base16_decode_init(&decoder);
    size_t decoded = size; /* Nettle 4 reads the room from here. */
    return base16_decode_update(&decoder, &decoded, bytes, 2 * size, hex) && decoded == size;
}

/* Returns the text's size. It ends with the checksum's digits and a newline. */
static size_t form_text(const struct form *form, char text[TEXT_SIZE])
{
    char *end = text + sprintf(text, "[%s]\nformat = %d\n", form->kind->section, FORM_FORMAT);
    for (unsigned i = 0; i < FORM_FIELDS && form->kind->names[i]; i++)
        end += sprintf(end, "%s = %s\n", form->kind->names[i], form->values[i]);

    uint8_t checksum[CHECKSUM_SIZE];
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, (size_t)(end - text), (const uint8_t *)text);
    TAKE_DIGEST(sha256_digest, &hash, sizeof checksum, checksum);
    explicit_bzero(&hash, sizeof hash);

    end = stpcpy(end, "checksum = ");
    base16_encode_update(end, sizeof checksum, checksum);
    end = stpcpy(end + 2 * sizeof checksum, "\n");
    return (size_t)(end - text);
}

bool form_create(const struct form *form, const char *path, struct error *error)
{
    char text[TEXT_SIZE];
    bool ok = file_create(path, MODE_SECRET, text, form_text(form, text), error);
    explicit_bzero(text, sizeof text);
    return ok;
}

bool form_replace(const struct form *form, const char *path, struct error *error)
{
    char text[TEXT_SIZE];
    bool ok = file_replace(path, MODE_SECRET, text, form_text(form, text), error);
    explicit_bzero(text, sizeof text);
    return ok;
}

bool form_check_format(const char *value, struct error *error)
{
    uint64_t format = 0;
    if (!parse_count(value, &format) || format == 0)
        return fail_input(error, "the format number is damaged");
    return format <= FORM_FORMAT ||
           fail_input(error, "format %s is from a newer version of Zircon; upgrade this one",
                      value);
}

struct form_parser {
    struct form *form;
    char checksum[2 * CHECKSUM_SIZE + 1];
    bool has_format, explained;
};

static bool copy_value(char *to, size_t room, const char *value)
{
    return !*to && (size_t)snprintf(to, room, "%s", value) < room;
}

static bool take_item(void *context, const struct ini_item *item, struct error *error)
{
    struct form_parser *reading = context;
    const struct form_kind *kind = reading->form->kind;
    error_set(error, true, "unexpected");
    if (strcmp(item->section, kind->section) != 0)
        return false;
    if (!item->name)
        return true;
    if (!reading->has_format) {
        reading->has_format = strcmp(item->name, "format") == 0;
        reading->explained = reading->has_format && !form_check_format(item->value, error);
        return reading->has_format && !reading->explained;
    }
    for (unsigned i = 0; i < FORM_FIELDS && kind->names[i]; i++)
        if (strcmp(item->name, kind->names[i]) == 0)
            return copy_value(reading->form->values[i], FORM_VALUE_SIZE, item->value);
    return strcmp(item->name, "checksum") == 0 &&
           copy_value(reading->checksum, sizeof reading->checksum, item->value);
}

bool form_damaged(const struct form *form, const char *path, struct error *error)
{
    return fail_input(error, "%s is damaged, truncated or not a %s file; %s", path,
                      form->kind->section, form->kind->remedy);
}

bool form_read(struct form *form, const char *path, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0 || access(path, R_OK) != 0)
        return fail_input(error, "cannot open %s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode))
        return fail_input(error, "%s is not a %s file", path, form->kind->section);

    struct form_parser reading = {.form = form};
    if (!ini_visit_file(path, take_item, &reading, error))
        return !reading.explained && form_damaged(form, path, error);

    char text[TEXT_SIZE];
    const char *digits = text + form_text(form, text) - sizeof reading.checksum;
    bool intact = memcmp(digits, reading.checksum, sizeof reading.checksum - 1) == 0;
    explicit_bzero(text, sizeof text);
    if (intact && (status.st_mode & S_IROTH))
        say("warning: anyone on this machine can read %s; run `chmod 600` on it", path);
    return intact || form_damaged(form, path, error);
}
