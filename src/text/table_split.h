/* Splits lines into fields, with libcsv. `lines` are rows whose one field is a whole line. */
#ifndef ZIRCON_TEXT_TABLE_SPLIT_H
#define ZIRCON_TEXT_TABLE_SPLIT_H

#include "text/sheet.h"

/*
 * Fills an empty sheet with the rows that have a field. Returns `count`, or else the index of the
 * line that opens a quote which is never closed.
 */
size_t split_lines(const struct table_row *lines, size_t count, char separator,
                   struct sheet *sheet);

#endif
