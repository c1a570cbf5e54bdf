/* Events as CSV in which a spreadsheet finds no formula. */
#include "event/spell.h"

static bool is_one_of(uint8_t byte, const char *set)
{
    return byte && strchr(set, byte);
}

/* Whether a cell that began with `text` would be a formula. A signed number is none; -E2 is one. */
static bool starts_formula(struct bytes text)
{
    size_t at = 0;
    while (at < text.size && is_one_of(text.at[at], " \t\""))
        at++;
    if (at == text.size || !is_one_of(text.at[at], "=+-@"))
        return false;
    if (is_one_of(text.at[at++], "=@") || (at < text.size && is_one_of(text.at[at], "eE")))
        return true;
    while (at < text.size && is_one_of(text.at[at], "0123456789.eE"))
        at++;
    return at < text.size && !is_one_of(text.at[at], ";\t");
}

/* Adds a cell and its comma. False if the cell is not exactly `text`. */
static bool add_cell(struct buffer *out, struct bytes text)
{
    bool exact = true;
    bool quoted = false;
    for (size_t at = 0; at < text.size; at++)
        quoted |= is_one_of(text.at[at], "\",;\t");
    buffer_add(out, "\"", quoted);

    for (size_t at = 0, size = 0; at < text.size; at += size) {
        struct bytes rest = {text.at + at, text.size - at};
        /*
         * Where the list separator is a semicolon or a tab, spreadsheets start a cell after each.
         */
        if ((!at || is_one_of(text.at[at - 1], ";\t")) && starts_formula(rest)) {
            buffer_add_text(out, "'");
            exact = false;
        }
        uint32_t character;
        size = next_character(rest, &character);
        if (!size || (is_control(character) && character != '\t')) {
            buffer_add_text(out, "\xEF\xBF\xBD");
            exact = false;
            size += !size;
            continue;
        }
        buffer_add(out, "\"", character == '"');
        buffer_add(out, rest.at, size);
    }
    buffer_add_text(out, quoted ? "\"," : ",");
    return exact;
}

static void add_path(struct buffer *out, const struct entry *entry, struct buffer *scratch)
{
    if (entry->type == ENTRY_READING)
        buffer_add(scratch, entry->origin.name, entry->origin.name_size);
    for (unsigned i = 0; i < entry->hops; i++) {
        buffer_add_text(scratch, " ");
        buffer_add(scratch, entry->path[i].relay.name, entry->path[i].relay.name_size);
    }
    add_cell(out, bytes_of(scratch));
    scratch->size = 0;
}

/* Whatever the `data` cell cannot hold exactly is in `data_base64`. */
static void add_data(struct buffer *out, const struct entry *entry, struct buffer *scratch)
{
    struct bytes data = has_data(entry) ? data_of(entry) : (struct bytes){0};
    bool text = utf8_valid(data.at, data.size);
    if (!add_cell(out, text ? data : (struct bytes){0}) || !text)
        base64_add(scratch, data);
    add_cell(out, bytes_of(scratch));
    out->size--;
}

static unsigned find_column(const struct value_columns *columns, const char *name)
{
    unsigned at = 0;
    while (at < columns->count && strcmp(columns->names[at], name) != 0)
        at++;
    return at;
}

bool value_columns_add(struct value_columns *columns, const struct values *values)
{
    for (const struct value *value = values->items; value < values->items + values->count;
         value++) {
        unsigned at = find_column(columns, value->name);
        if (at == VALUE_COLUMNS_MAX)
            return false;
        if (at == columns->count)
            memcpy(columns->names[columns->count++], value->name, strlen(value->name) + 1);
    }
    return true;
}

void event_csv_header(const struct event_writer *writer, struct buffer *out)
{
    buffer_add_text(out, "id,received,event,kind,origin,seq,count,time,path,after,before,marks,"
                         "data,data_base64,");
    /* The prefix keeps a sensor from naming one of the columns above. */
    struct buffer title = {0};
    for (unsigned i = 0; writer->columns && i < writer->columns->count; i++) {
        title.size = 0;
        buffer_printf(&title, "values.%s", writer->columns->names[i]);
        add_cell(out, bytes_of(&title));
    }
    buffer_free(&title);
    out->bytes[out->size - 1] = '\n';
}

static void add_value_cells(const struct event_writer *writer, const struct entry *entry,
                            struct buffer *out)
{
    struct values values;
    entry_values(entry, writer->forms, &values);
    for (unsigned column = 0; column < writer->columns->count; column++) {
        buffer_add_text(out, ",");
        for (unsigned i = 0; i < values.count; i++)
            if (strcmp(values.items[i].name, writer->columns->names[column]) == 0)
                buffer_add_text(out, values.items[i].number);
    }
}

void event_csv(const struct event_writer *writer, const struct entry *entry, struct buffer *out)
{
    bool alert = entry->type == ENTRY_ALERT;
    uint8_t *p = put_decimal(buffer_room(out, 64), entry->index);
    buffer_end_at(out, put_time_ms(put_literal(p, ","), entry->received_ms));
    buffer_printf(out, ",%s,%s,", entry_type_name(entry->type),
                  alert ? alert_kind_name(entry->kind) : "");
    add_cell(out, name_of(&entry->origin));

    p = buffer_room(out, 64);
    p = put_literal(entry_span(entry) ? put_decimal(p, entry->seq) : p, ",");
    p = put_literal(alert ? put_decimal(p, entry->count) : p, ",");
    buffer_end_at(out, put_literal(entry->time ? put_time(p, entry->time) : p, ","));

    struct buffer scratch = {0};
    add_path(out, entry, &scratch);
    add_cell(out, name_of(&entry->after));
    add_cell(out, name_of(&entry->before));
    add_marks(out, entry->flags, " ");
    buffer_add_text(out, ",");
    add_data(out, entry, &scratch);
    buffer_free(&scratch);
    if (writer->columns)
        add_value_cells(writer, entry, out);
}
