/* Guesses a table's layout from the end of a sample of rows, where titles and headers are past. */
#ifndef ZIRCON_TEXT_TABLE_GUESS_H
#define ZIRCON_TEXT_TABLE_GUESS_H

#include "text/sheet.h"

#include <stdbool.h>

enum {
    SAMPLE_ROWS = 200
};

static inline size_t sample_size(size_t rows)
{
    return rows < SAMPLE_ROWS ? rows : SAMPLE_ROWS;
}

/*
 * A header shows by having words above columns of numbers. Where the data may be words too, a test
 * that knows the columns' names settles it.
 */
typedef bool header_test(const struct table_row *row, const void *context);

/* `lines` are rows whose one field is a whole line. */
char guess_separator(const struct table_row *lines, size_t count);

/*
 * Returns the index of the first row of data, and that of the header, or `count` if it has none.
 * The test may be NULL.
 */
size_t guess_start(const struct table_row *rows, size_t count, header_test *is_header,
                   const void *context, size_t *header);

/* Whether a field is empty, or is how a program writes that it has no value: NA, NaN or null. */
bool field_is_missing(const char *field);

#endif
