/*
 * A table as people save it: separated by commas, semicolons, tabs or spaces; with or without
 * titles and a header; quoted or not; or as JSON Lines; in any form that text/lines.h decodes.
 *
 * It is read whole. Every line that is not blank is either a row, or is told of in `layout`.
 */
#ifndef ZIRCON_TEXT_TABLE_H
#define ZIRCON_TEXT_TABLE_H

#include "base/error.h"
#include "text/table_guess.h"

#define NO_COLUMN SIZE_MAX

struct table {
    const char *path;
    char separator;
    struct table_row header; /* its count is 0 if there is none */
    struct table_row units;  /* the row of words right below the header, likewise */
    struct table_row *rows;  /* the data */
    size_t count;
    size_t width;                  /* of the widest row */
    const struct table_row *saved; /* for JSON Lines, each row's line as it stood; otherwise NULL */
    struct buffer layout;          /* in words: the form of the file, and what was not data */
    struct sheet fields, lines, comment; /* hold the texts */
};

struct table_options {
    const char *encoding;   /* NULL to detect */
    header_test *is_header; /* optional */
    const void *context;
};

/* A table without data is an error. After a failure there is nothing to free. */
bool table_read(struct table *table, const char *path, const struct table_options *options,
                struct error *error);
void table_free(struct table *table);

/* Makes the first row the header, for a caller who can tell that it is no data. */
void table_take_header(struct table *table);

/* Fails if the header is one name short, and nothing shows which column has none. */
bool table_check_header(const struct table *table, struct error *error);

/* Finds the column that a user means by a name, or by a number from 1. */
bool table_column(const struct table *table, const char *wanted, size_t *column,
                  struct error *error);

/* Adds `"name"`, or `column 3` if it has none. */
void table_name_column(const struct table *table, size_t column, struct buffer *out);

/* The first field after `after` (or NO_COLUMN) that is `name`, but for case and punctuation. */
size_t row_find(const struct table_row *row, const char *name, size_t after);

/* Takes a decimal point or a decimal comma, and "75%" for 0.75. */
bool field_number(const char *field, double *value);

#endif
