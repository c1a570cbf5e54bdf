#include "cli/value.h"

#include "base/memory.h"
#include "text/duration.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

void text_list_add(struct text_list *list, const char *text)
{
    /* The capacity is the next power of two. */
    if ((list->count & (list->count - 1)) == 0)
        list->items = reallocate(list->items, 2 * list->count, sizeof *list->items);
    list->items[list->count++] = text;
}

/* Returns what follows the number, or NULL if there is none. */
static const char *parse_number(const char *text, double *number)
{
    char *end = NULL;
    *number = strtod(text, &end);
    return end != text && isfinite(*number) ? end : NULL;
}

static bool parse_choice(const char *choices, const char *text, unsigned *index)
{
    for (*index = 0;; ++*index) {
        size_t size = strcspn(choices, "|");
        if (size == strlen(text) && strncasecmp(choices, text, size) == 0)
            return true;
        if (!choices[size])
            return false;
        choices += size + 1;
    }
}

static bool in_range(const struct option_spec *spec, double number)
{
    return number >= spec->min && (spec->max == 0 || number <= spec->max);
}

static bool refuse(const struct option_spec *spec, const char *what, const char *text,
                   struct error *error)
{
    if (spec->max == 0)
        return fail_input(error, "takes %s from %.15g up, not '%s'", what, spec->min, text);
    return fail_input(error, "takes %s from %.15g to %.15g, not '%s'", what, spec->min, spec->max,
                      text);
}

static bool store_seconds(const struct option_spec *spec, uint32_t *ticks, const char *text,
                          struct error *error)
{
    const uint32_t per_second = spec->kind == OPTION_AGE ? 1 : 1000;
    const uint32_t most = UINT32_MAX / per_second;
    struct option_spec bounded = *spec;
    double seconds = 0;
    if (!parse_seconds(text, &seconds))
        return fail_input(error, "takes a time such as 0.5, 250ms, 5m, 2h or 7d, not '%s'", text);
    if (seconds > most && (spec->max == 0 || spec->max > most))
        bounded.max = most;
    if (!in_range(&bounded, seconds))
        return refuse(&bounded, "seconds", text, error);
    /* Zero often selects a default, so a short time must not round to it. */
    *ticks = (uint32_t)(seconds > 0 ? fmax(1, round(seconds * per_second)) : 0);
    return true;
}

bool option_store(const struct option_spec *spec, void *settings, const char *text,
                  struct error *error)
{
    void *field = (char *)settings + spec->offset;
    unsigned index = 0;
    const char *rest = NULL;

    switch (spec->kind) {
    case OPTION_FLAG:
        if (!parse_choice("no|yes|false|true|off|on|0|1", text, &index))
            return fail_input(error, "takes yes or no, not '%s'", text);
        *(bool *)field = index % 2;
        return true;
    case OPTION_TEXT:
        *(const char **)field = text;
        return *text || fail_input(error, "needs a value: %s", spec->value);
    case OPTION_LIST:
        text_list_add(field, text);
        return *text || fail_input(error, "needs a value: %s", spec->value);
    case OPTION_COUNT:
        return (parse_count(text, field) && in_range(spec, (double)*(uint64_t *)field)) ||
               refuse(spec, "a whole number", text, error);
    case OPTION_NUMBER:
        rest = parse_number(text, field);
        if (rest && strcmp(spec->value, "PERCENT") == 0 && *rest == '%')
            rest++;
        return (rest && !*rest && in_range(spec, *(double *)field)) ||
               refuse(spec, "a number", text, error);
    case OPTION_SECONDS:
    case OPTION_AGE:
        return store_seconds(spec, field, text, error);
    case OPTION_CHOICE:
        return parse_choice(spec->value, text, field) ||
               fail_input(error, "takes one of %s, not '%s'", spec->value, text);
    }
    return false;
}
