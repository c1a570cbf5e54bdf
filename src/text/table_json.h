/* JSON Lines as a table. `lines` are rows whose one field is a whole line. */
#ifndef ZIRCON_TEXT_TABLE_JSON_H
#define ZIRCON_TEXT_TABLE_JSON_H

#include "text/sheet.h"

#include <stdbool.h>

bool line_is_json_object(const struct table_row *line);
/* Whether the lines are one JSON document, and not one document each. */
bool lines_are_one_json(const struct table_row *lines, size_t count);
bool lines_are_json_objects(const struct table_row *lines, size_t count);

/*
 * Adds a row for each line, and then a header with the first 128 keys that occur. A nested key is
 * written "outer.inner", and an array "a -> b". A line that is no object gives a row of no fields.
 */
void tabulate_json(const struct table_row *lines, size_t count, struct sheet *sheet);

#endif
