#include "text/lines.h"

#include "base/memory.h"
#include "base/utf8.h"
#include "text/encoding.h"
#include "text/packed.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    READ_SIZE = 65536,
    MEBIBYTE = 1 << 20,
    USUAL_MAX_FILE = 64 * MEBIBYTE,
    UNDECODABLE = 0xFF /* stands for what iconv refused; it never occurs in UTF-8 */
};

struct lines {
    struct lines_options options;
    struct encoding encoding;
    iconv_t converter;  /* open if encoding.name is set */
    struct buffer raw;  /* fed, and not yet decoded */
    struct buffer text; /* decoded; what is before `taken` is spent */
    size_t taken;
    uint64_t fed, number;
    const struct packed_format *packed; /* if the input is no text at all */
    bool detected, ended, after_cr, warned;
    bool skipping; /* the rest of a line that was refused as too long */
};

static bool open_converter(iconv_t *converter, const char *name)
{
    *converter = iconv_open("UTF-8", name);
    return (intptr_t)*converter != -1;
}

struct lines *lines_new(const struct lines_options *options, struct error *error)
{
    if (options->encoding) {
        iconv_t trial;
        if (!open_converter(&trial, options->encoding)) {
            error_set(error, true,
                      "unknown encoding '%s'; try windows-1252 or utf-16, or see `iconv -l`",
                      options->encoding);
            return NULL;
        }
        iconv_close(trial);
    }
    struct lines *lines = allocate(1, sizeof *lines);
    lines->options = *options;
    if (!options->name)
        lines->options.name = "input";
    return lines;
}

/* Key files are read as lines too. */
static void wipe_and_free(struct buffer *buffer)
{
    if (buffer->bytes)
        explicit_bzero(buffer->bytes, buffer->capacity);
    buffer_free(buffer);
}

void lines_free(struct lines *lines)
{
    if (!lines)
        return;
    if (lines->detected && lines->encoding.name)
        iconv_close(lines->converter);
    wipe_and_free(&lines->raw);
    wipe_and_free(&lines->text);
    free(lines);
}

static void drop_front(struct buffer *buffer, size_t size)
{
    buffer->size -= size;
    if (size)
        memmove(buffer->bytes, buffer->bytes + size, buffer->size);
}

static bool detect(struct lines *lines)
{
    if (!lines->packed &&
        !packed_detect(&lines->packed, lines->raw.bytes, lines->raw.size, lines->ended))
        return false;
    if (lines->packed) {
        lines->raw.size = 0;
        return false;
    }
    if (!encoding_detect(&lines->encoding, lines->options.encoding, lines->raw.bytes,
                         lines->raw.size, lines->ended))
        return false;
    if (lines->encoding.name && !open_converter(&lines->converter, lines->encoding.name))
        lines->encoding.name = NULL;
    drop_front(&lines->raw, lines->encoding.mark_size);
    lines->detected = true;
    return true;
}

/* Returns errno's value, or 0 if all was converted. A NULL `in` flushes the converter. */
static int convert_some(struct lines *lines, char **in, size_t *left)
{
    size_t room = 4 * *left + 16;
    char *start = (char *)buffer_room(&lines->text, room);
    char *out = start;
    int problem = iconv(lines->converter, in, left, &out, &room) == (size_t)-1 ? errno : 0;
    lines->text.size += (size_t)(out - start);
    return problem;
}

static void convert(struct lines *lines)
{
    char *in = (char *)lines->raw.bytes;
    size_t left = lines->raw.size;
    while (left) {
        int problem = convert_some(lines, &in, &left);
        if (problem == EINVAL && !lines->ended)
            break;
        if (problem && problem != E2BIG) {
            size_t skip = left < lines->encoding.unit_size ? left : lines->encoding.unit_size;
            buffer_add(&lines->text, &(uint8_t){UNDECODABLE}, 1);
            in += skip;
            left -= skip;
        }
    }
    if (lines->ended)
        (void)convert_some(lines, NULL, &left);
    drop_front(&lines->raw, lines->raw.size - left);
}

static void decode(struct lines *lines)
{
    drop_front(&lines->text, lines->taken);
    lines->taken = 0;
    if (!lines->detected && (!lines->raw.size || !detect(lines)))
        return;
    if (lines->encoding.name) {
        convert(lines);
    } else {
        buffer_add(&lines->text, lines->raw.bytes, lines->raw.size);
        lines->raw.size = 0;
    }
    (void)buffer_room(&lines->text, 1); /* for the last line's NUL */
}

void lines_feed(struct lines *lines, const void *bytes, size_t size)
{
    buffer_add(&lines->raw, bytes, size);
    lines->fed += size;
    decode(lines);
}

void lines_end(struct lines *lines)
{
    lines->ended = true;
    decode(lines);
}

bool lines_read(struct lines *lines, int descriptor, struct error *error)
{
    ssize_t size = read(descriptor, buffer_room(&lines->raw, READ_SIZE), READ_SIZE);
    if (size < 0)
        return errno == EINTR || errno == EAGAIN ||
               fail_input(error, "cannot read %s: %s", lines->options.name, strerror(errno));
    lines->raw.size += (size_t)size;
    lines->fed += (size_t)size;
    lines->ended = size == 0;
    decode(lines);
    return !lines->packed || fail_input(error, "%s is not text, but %s; %s", lines->options.name,
                                        lines->packed->name, lines->packed->advice);
}

static void check_line(struct lines *lines, struct line *line, bool ascii)
{
    line->utf8 = ascii || utf8_valid((const uint8_t *)line->text, line->size);
    if (line->size > lines->options.max_size)
        line->fault = LINE_TOO_LONG;
    else if (!line->utf8 && lines->encoding.name)
        line->fault = LINE_UNDECODABLE;
    if (line->fault)
        line->size = 0;
    line->text[line->size] = '\0';

    if (!line->fault && !line->utf8 && lines->options.warn_not_utf8 && !lines->warned) {
        say("%s, line %" PRIu64 " is not UTF-8, so its bytes are taken as they are; to convert "
            "them, name their encoding, as in --encoding windows-1252",
            lines->options.name, line->number);
        lines->warned = true;
    }
}

/* Steps over the next line and its end, if all of it has come or it is already too long. */
static bool take_line(struct lines *lines, struct line *line)
{
    if (lines->after_cr && lines->taken < lines->text.size) {
        lines->taken += lines->text.bytes[lines->taken] == '\n';
        lines->after_cr = false;
    }
    size_t left = lines->text.size - lines->taken;
    if (!left)
        return false;

    uint8_t *start = lines->text.bytes + lines->taken;
    size_t size = 0;
    unsigned bits = 0;
    for (; size < left && start[size] != '\n' && start[size] != '\r'; size++)
        bits |= start[size];

    bool whole = size < left || lines->ended;
    if (!whole && !lines->skipping && size <= lines->options.max_size)
        return false;
    lines->after_cr = size < left && start[size] == '\r';
    lines->taken += size < left ? size + 1 : size;
    bool refused_before = lines->skipping;
    lines->skipping = !whole;
    if (refused_before)
        return take_line(lines, line);
    *line = (struct line){.number = ++lines->number, .text = (char *)start, .size = size};
    check_line(lines, line, bits < 0x80);
    return true;
}

bool lines_next(struct lines *lines, struct line *line)
{
    while (take_line(lines, line))
        if (line->fault || lines->options.keep_blank || strspn(line->text, " \t") < line->size)
            return true;
    return false;
}

bool lines_done(const struct lines *lines)
{
    return lines->ended && lines->taken == lines->text.size;
}

uint64_t lines_fed(const struct lines *lines)
{
    return lines->fed;
}

bool lines_refuse(const struct lines *lines, const struct line *line, struct error *error)
{
    if (line->fault == LINE_TOO_LONG)
        return fail_input(error, "%s, line %" PRIu64 " is longer than the limit of %zu bytes",
                          lines->options.name, line->number, lines->options.max_size);
    return fail_input(error, "%s, line %" PRIu64 " is not valid %s; check the file's encoding",
                      lines->options.name, line->number, lines->encoding.name);
}

static bool check_file_size(const struct lines *lines, uint64_t size, struct error *error)
{
    uint64_t most = lines->options.max_file ? lines->options.max_file : USUAL_MAX_FILE;
    return size <= most || fail_input(error, "%s is larger than the limit of %" PRIu64 " MiB",
                                      lines->options.name, most / MEBIBYTE);
}

static bool visit_all(struct lines *lines, int descriptor, line_visitor *visit, void *context,
                      struct error *error)
{
    /* A caller who sets no limit may want only the first lines of a large file. */
    struct stat file;
    if (lines->options.max_file && !fstat(descriptor, &file) && S_ISREG(file.st_mode) &&
        !check_file_size(lines, (uint64_t)file.st_size, error))
        return false;
    while (!lines_done(lines)) {
        if (!lines_read(lines, descriptor, error) || !check_file_size(lines, lines->fed, error))
            return false;
        for (struct line line; lines_next(lines, &line);)
            if (line.fault ? !lines_refuse(lines, &line, error) : !visit(context, &line, error))
                return false;
    }
    return true;
}

bool lines_visit_file(const char *path, const struct lines_options *options, line_visitor *visit,
                      void *context, struct error *error)
{
    bool standard_input = strcmp(path, "-") == 0;
    int descriptor = standard_input ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return fail_input(error, "cannot open %s: %s", path, strerror(errno));

    struct lines_options named = *options;
    if (!named.name)
        named.name = standard_input ? "standard input" : path;
    struct lines *lines = lines_new(&named, error);
    bool ok = lines && visit_all(lines, descriptor, visit, context, error);
    lines_free(lines);
    if (!standard_input)
        close(descriptor);
    return ok;
}
