/*
 * Text as people save it, turned into numbered lines: LF, CRLF or CR; a byte-order mark; UTF-16
 * with or without one; no last newline. Other bytes pass unchanged unless an encoding is named.
 *
 * Feed bytes as they come, then take lines until there are none. A line is ready as soon as its
 * end is fed, or it is too long. Memory is bounded by the longest line allowed plus what is fed
 * between takings.
 */
#ifndef ZIRCON_TEXT_LINES_H
#define ZIRCON_TEXT_LINES_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

struct lines;

struct lines_options {
    const char *name;     /* of the input, for messages; it must outlive the decoder */
    const char *encoding; /* any that iconv knows, or NULL to detect; a byte-order mark wins */
    size_t max_size;      /* of a line, in bytes as delivered */
    bool keep_blank;      /* also deliver lines that hold nothing but spaces and tabs */
    bool warn_not_utf8;   /* say() once that a line is not UTF-8, naming --encoding */
    uint64_t max_file;    /* for lines_visit_file(), in bytes; 0 for 64 MiB */
};

enum line_fault {
    LINE_OK,
    LINE_TOO_LONG,
    LINE_UNDECODABLE, /* it is not text in the encoding that was named or detected */
};

struct line {
    uint64_t number; /* from 1, as an editor counts */
    enum line_fault fault;
    char *text; /* ends in a NUL, and may hold others; the caller's to change until the next feed */
    size_t size; /* 0 after a fault: a line is never cut */
    bool utf8;
};

/* NULL for an unknown encoding. */
struct lines *lines_new(const struct lines_options *options, struct error *error);
void lines_free(struct lines *lines);

void lines_feed(struct lines *lines, const void *bytes, size_t size);
void lines_end(struct lines *lines);

/*
 * Feeds what one read() gives, or ends the input. Having nothing yet is no error. A file
 * that is compressed, or is a spreadsheet, is one, and gives no line.
 */
bool lines_read(struct lines *lines, int descriptor, struct error *error);

/* False if more must be fed first, or at the end. */
bool lines_next(struct lines *lines, struct line *line);
/* Whether the input has ended, and every line was taken. */
bool lines_done(const struct lines *lines);
/* Bytes fed so far, to show progress by. */
uint64_t lines_fed(const struct lines *lines);

/* Words the fault of a line, with the input's name and the line's number. Always false. */
bool lines_refuse(const struct lines *lines, const struct line *line, struct error *error);

/* Returns false to stop, with the error set. */
typedef bool line_visitor(void *context, struct line *line, struct error *error);

/* Visits every line of a file; "-" is standard input. A line with a fault is an error. */
bool lines_visit_file(const char *path, const struct lines_options *options, line_visitor *visit,
                      void *context, struct error *error);

#endif
