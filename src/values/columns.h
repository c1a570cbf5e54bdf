/* Values from a row of a table, whose columns the operator has named. */
#ifndef ZIRCON_VALUES_COLUMNS_H
#define ZIRCON_VALUES_COLUMNS_H

#include "values/values.h"

/* `names` is a list such as "date,,temperature[°C]". An empty name passes over a column. */
void column_values(struct values *values, struct bytes row, const char *names);
bool columns_check(const char *names, struct error *error);

#endif
