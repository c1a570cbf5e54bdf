#include "text/table_json.h"

#include "text/table_guess.h"

#include <jansson.h>

enum {
    MAX_KEYS = 128,
    MAX_DEPTH = 3
};

/* NULL if the line is no object. */
static json_t *parse_object(const struct table_row *line)
{
    return *line->text == '{' ? json_loadb(line->text, line->size, 0, NULL) : NULL;
}

bool line_is_json_object(const struct table_row *line)
{
    json_t *object = parse_object(line);
    bool parsed = object != NULL;
    json_decref(object);
    return parsed;
}

bool lines_are_one_json(const struct table_row *lines, size_t count)
{
    if (!count || !strchr("[{", *lines->text))
        return false;
    const char *rest = lines->text + 1 + strspn(lines->text + 1, " \t");
    return !*rest || (*lines->text == '[' && strchr("[{", *rest));
}

bool lines_are_json_objects(const struct table_row *lines, size_t count)
{
    size_t sample = sample_size(count);
    size_t objects = 0;
    for (size_t i = 0; i < sample; i++)
        objects += line_is_json_object(&lines[i]);
    return 2 * objects > sample;
}

struct json_columns {
    json_t *numbers; /* of the columns, by key */
    struct buffer header, key;
    json_t *values[MAX_KEYS]; /* of the present line */
    size_t width;             /* up to the last of them */
};

static void place_value(struct json_columns *columns, json_t *value)
{
    const char *key = (const char *)columns->key.bytes;
    json_t *number = json_object_get(columns->numbers, key);
    size_t column =
        number ? (size_t)json_integer_value(number) : json_object_size(columns->numbers);
    if (column == MAX_KEYS)
        return;
    if (!number) {
        json_object_set_new(columns->numbers, key, json_integer((json_int_t)column));
        buffer_add(&columns->header, key, columns->key.size + 1);
    }
    while (columns->width <= column)
        columns->values[columns->width++] = NULL;
    columns->values[column] = value;
}

static void place_values(struct json_columns *columns, json_t *object, unsigned depth)
{
    size_t outer_size = columns->key.size;
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        json_t *value = json_object_iter_value(at);
        buffer_printf(&columns->key, "%s%s", depth ? "." : "", json_object_iter_key(at));
        if (!json_is_object(value))
            place_value(columns, value);
        else if (depth < MAX_DEPTH)
            place_values(columns, value, depth + 1);
        columns->key.size = outer_size;
    }
}

static void add_value(struct buffer *out, const json_t *value)
{
    if (json_is_string(value))
        buffer_add_text(out, json_string_value(value));
    else if (json_is_integer(value))
        buffer_printf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        buffer_printf(out, "%.15g", json_real_value(value));
    else if (json_is_boolean(value))
        buffer_add_text(out, json_is_true(value) ? "true" : "false");
    for (size_t i = 0; i < json_array_size(value); i++) {
        buffer_add_text(out, i ? " -> " : "");
        add_value(out, json_array_get(value, i));
    }
}

static void add_row(struct sheet *sheet, const struct json_columns *columns, uint64_t line)
{
    size_t start = sheet->text.size;
    for (size_t column = 0; column == 0 || column < columns->width; column++) {
        if (column < columns->width)
            add_value(&sheet->text, columns->values[column]);
        buffer_add(&sheet->text, "", 1);
    }
    struct table_row row = {
        .size = sheet->text.size - start - 1, .count = columns->width, .line = line};
    buffer_add(&sheet->rows, &row, sizeof row);
}

void tabulate_json(const struct table_row *lines, size_t count, struct sheet *sheet)
{
    struct json_columns columns = {.numbers = json_object()};
    for (size_t i = 0; i < count; i++) {
        json_t *object = parse_object(&lines[i]);
        columns.width = 0;
        place_values(&columns, object, 0);
        add_row(sheet, &columns, lines[i].line);
        json_decref(object);
    }
    if (!columns.header.size)
        buffer_add(&columns.header, "", 1);
    struct table_row header = {.size = columns.header.size - 1,
                               .count = json_object_size(columns.numbers)};
    buffer_add(&sheet->text, columns.header.bytes, columns.header.size);
    buffer_add(&sheet->rows, &header, sizeof header);
    buffer_free(&columns.header);
    buffer_free(&columns.key);
    json_decref(columns.numbers);
}
