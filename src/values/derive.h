/* From a reading to its values, by its node's declared form or else by its look. */
#ifndef ZIRCON_VALUES_DERIVE_H
#define ZIRCON_VALUES_DERIVE_H

#include "values/values.h"

#define FORM_AUTOMATIC ""
#define FORM_NONE      "none"
#define FORM_LPP       "cayenne-lpp"
#define FORM_COLUMNS   "columns:" /* and then their names */

/* A form that this release does not know gives no values. */
void values_derive(struct values *values, struct bytes reading, const char *form);

/* Vets a form as an operator typed it, and stores it in `form`, which has `room` bytes. */
bool form_parse(char *form, size_t room, const char *typed, struct error *error);

#endif
