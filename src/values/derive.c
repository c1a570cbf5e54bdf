#include "values/derive.h"

#include "values/columns.h"
#include "values/json.h"
#include "values/lpp.h"
#include "values/pairs.h"

#include <ctype.h>

static struct bytes without_mark(struct bytes text)
{
    struct reader reader = reader_of(text);
    return read_literal(&reader, "\xEF\xBB\xBF") ? (struct bytes){reader.at, reader.left} : text;
}

static void derive_by_look(struct values *values, struct bytes text)
{
    /* Firmware often sends a C string with its NUL. */
    while (text.size && (isspace(text.at[text.size - 1]) || !text.at[text.size - 1]))
        text.size--;
    while (text.size && isspace(text.at[0]))
        text = (struct bytes){text.at + 1, text.size - 1};
    if (!text.size)
        return;
    if (text.at[0] == '{' || text.at[0] == '[')
        json_values(values, text);
    else
        pair_values(values, text);
}

static const char *column_names(const char *form)
{
    size_t size = strlen(FORM_COLUMNS);
    return strncmp(form, FORM_COLUMNS, size) == 0 ? form + size : NULL;
}

void values_derive(struct values *values, struct bytes reading, const char *form)
{
    values->count = 0;
    if (!reading.size)
        return;
    if (!*form)
        derive_by_look(values, without_mark(reading));
    else if (column_names(form))
        column_values(values, without_mark(reading), column_names(form));
    else if (strcmp(form, FORM_LPP) == 0)
        lpp_values(values, reading);
}

bool form_parse(char *form, size_t room, const char *typed, struct error *error)
{
    if (strlen(typed) >= room)
        return fail_input(error, "--values holds at most %zu bytes; shorten the names", room - 1);
    if (strcmp(typed, "auto") == 0)
        typed = FORM_AUTOMATIC;
    else if (column_names(typed) && !columns_check(column_names(typed), error))
        return false;
    else if (!column_names(typed) && strcmp(typed, FORM_NONE) != 0 && strcmp(typed, FORM_LPP) != 0)
        return fail_input(error,
                          "--values takes auto, " FORM_NONE ", " FORM_LPP " or " FORM_COLUMNS
                          "NAME,NAME..., not '%s'",
                          typed);
    memcpy(form, typed, strlen(typed) + 1);
    return true;
}
