/*
 * A table as people save it: separated by commas, semicolons, tabs or spaces; with or without
 * titles and a header; quoted or not; in any form that text/lines.h decodes. It is read whole.
 */
#ifndef ZIRCON_TEXT_TABLE_H
#define ZIRCON_TEXT_TABLE_H

#include "base/error.h"
#include "base/memory.h"

#define NO_COLUMN SIZE_MAX

/* Trimmed, unquoted fields, each ending in a NUL. Empty fields at the end are left off. */
struct table_row {
    const char *text;
    size_t size; /* of the text, without the last NUL */
    size_t count;
    uint64_t line;
};

struct table {
    const char *path;
    char separator;
    struct table_row header; /* its count is 0 if there is none */
    struct table_row *rows; /* the data: no titles, comments, empty rows or repeats of the header */
    size_t count;
    struct buffer text;
};

/*
 * A header shows by having words above columns of numbers. Where the data may be words too, a test
 * that knows the columns' names settles it.
 */
typedef bool header_test(const struct table_row *row, const void *context);

struct table_options {
    const char *encoding;   /* NULL to detect */
    header_test *is_header; /* optional */
    const void *context;
};

/* A table without data is an error. After a failure there is nothing to free. */
bool table_read(struct table *table, const char *path, const struct table_options *options,
                struct error *error);
void table_free(struct table *table);

/* Finds the column that a user means by a name, or by a number from 1. */
bool table_column(const struct table *table, const char *wanted, size_t *column,
                  struct error *error);

/* Empty past the row's end. */
const char *row_field(const struct table_row *row, size_t column);

/* The first field after `after` (or NO_COLUMN) that is `name`, but for case and punctuation. */
size_t row_find(const struct table_row *row, const char *name, size_t after);

/* Takes a decimal point or a decimal comma, and "75%" for 0.75. */
bool field_number(const char *field, double *value);

/* ---- Guessing the layout, for table.c ---- */

/* `lines` are rows whose one field is a whole line. */
char guess_separator(const struct table_row *lines, size_t count);

/* Returns the index of the first row of data, and that of the header, or `count` if it has none. */
size_t guess_start(const struct table_row *rows, size_t count, const struct table_options *options,
                   size_t *header);

#endif
