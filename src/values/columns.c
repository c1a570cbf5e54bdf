#include "values/columns.h"

enum {
    RUN_OF_SPACES = 256, /* a separator that is no byte */
};

static struct bytes trimmed(struct bytes text, const char *unwanted)
{
    while (text.size && strchr(unwanted, text.at[text.size - 1]))
        text.size--;
    while (text.size && strchr(unwanted, text.at[0]))
        text = (struct bytes){text.at + 1, text.size - 1};
    return text;
}

/* ---- The names ---- */

struct declared_column {
    struct bytes name, unit;
};

/* Moves `names` on, and sets it to NULL after the last. */
static struct declared_column next_column(const char **names)
{
    size_t size = strcspn(*names, ",");
    struct bytes text = trimmed((struct bytes){(const uint8_t *)*names, size}, " ");
    *names = (*names)[size] ? *names + size + 1 : NULL;

    const uint8_t *bracket = memchr(text.at, '[', text.size);
    if (!bracket || text.at[text.size - 1] != ']')
        return (struct declared_column){text};
    size_t name_size = (size_t)(bracket - text.at);
    return (struct declared_column){trimmed((struct bytes){text.at, name_size}, " "),
                                    {bracket + 1, text.size - name_size - 2}};
}

bool columns_check(const char *names, struct error *error)
{
    struct values seen;
    seen.count = 0;
    while (names) {
        struct declared_column column = next_column(&names);
        unsigned before = seen.count;
        if (!column.name.size)
            continue;
        if (!value_name_is_fit(column.name) || !value_unit_is_fit(column.unit))
            return fail_input(error,
                              "--values: a column's name is printable text of up to %d bytes, "
                              "and its [unit] of up to %d",
                              VALUE_NAME_MAX_SIZE, VALUE_UNIT_MAX_SIZE);
        if (!values_place(&seen, column.name, column.unit))
            return fail_input(error, "--values names at most %d columns; leave others empty",
                              VALUES_MAX);
        if (seen.count == before)
            return fail_input(error, "--values names the column '%.*s' twice",
                              (int)column.name.size, (const char *)column.name.at);
    }
    return seen.count || fail_input(error, "--values needs names, as in columns:time,temperature");
}

/* ---- The row ---- */

struct row_splitter {
    struct bytes rest;
    int separator;
    bool done;
};

static struct row_splitter split(struct bytes row, int separator)
{
    return (struct row_splitter){separator == RUN_OF_SPACES ? trimmed(row, " ") : row, separator};
}

static struct bytes next_cell(struct row_splitter *splitter)
{
    struct bytes rest = splitter->rest;
    bool runs = splitter->separator == RUN_OF_SPACES;
    int separator = runs ? ' ' : splitter->separator;
    size_t size = 0;
    for (bool quoted = false; size < rest.size && (quoted || rest.at[size] != separator); size++)
        quoted ^= rest.at[size] == '"';
    splitter->done = size == rest.size;
    size_t next = splitter->done ? size : size + 1;
    while (runs && next < rest.size && rest.at[next] == ' ')
        next++;
    splitter->rest = (struct bytes){rest.at + next, rest.size - next};
    return (struct bytes){rest.at, size};
}

static size_t count_cells(struct bytes row, int separator)
{
    size_t count = 0;
    for (struct row_splitter splitter = split(row, separator); !splitter.done; count++)
        next_cell(&splitter);
    return count;
}

/*
 * The first separator that gives as many cells as there are names, or else the first that the row
 * has. 0 where two spaces may mean either an empty cell or alignment, and the count cannot tell.
 */
static int choose_separator(struct bytes row, size_t columns)
{
    static const int separators[] = {'\t', ';', ',', RUN_OF_SPACES, ' '};
    int first_present = 0;
    for (size_t i = 0; i < COUNT_OF(separators); i++) {
        size_t count = count_cells(row, separators[i]);
        if (count > 1 && count == columns)
            return separators[i];
        if (count > 1 && !first_present)
            first_present = separators[i];
    }
    if (!first_present || first_present == ' ')
        return RUN_OF_SPACES;
    struct bytes inner = trimmed(row, " ");
    if (first_present == RUN_OF_SPACES && memmem(inner.at, inner.size, "  ", 2))
        return 0;
    return first_present;
}

static void add_cell(struct values *values, struct declared_column column, struct bytes cell,
                     int separator)
{
    uint8_t number[64];
    cell = trimmed(cell, " \"");
    if (!cell.size || cell.size > sizeof number)
        return;
    /* Within a table of commas, "1,234" is more likely to be a thousand. */
    for (size_t i = 0; i < cell.size; i++)
        number[i] = cell.at[i] == ',' && separator != ',' ? '.' : cell.at[i];
    values_add_text(values, column.name, column.unit, (struct bytes){number, cell.size});
}

void column_values(struct values *values, struct bytes row, const char *names)
{
    size_t columns = 1;
    for (const char *at = names; *at; at++)
        columns += *at == ',';
    row = trimmed(row, "\r\n");
    int separator = choose_separator(row, columns);
    struct row_splitter splitter = split(row, separator);
    while (separator && names && !splitter.done) {
        struct declared_column column = next_column(&names);
        add_cell(values, column, next_cell(&splitter), separator);
    }
}
