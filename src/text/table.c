#include "text/table.h"

#include "text/lines.h"
#include "text/table_json.h"
#include "text/table_split.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_FILE = 1 << 30,
    MAX_LINE = 1 << 20,
    MAX_ROWS = 10000000,
    MAX_NUMBER = 64,
    SHOWN_SIZE = 40,  /* of a title or a column's name */
    SHOWN_TITLES = 5, /* with their text; the rest by their lines */
};

/* Adds the text in quotes, cut between two characters if it is long. */
static void add_quoted(struct buffer *out, const char *text)
{
    int size = (int)strnlen(text, SHOWN_SIZE);
    while (size && (text[size] & 0xC0) == 0x80)
        size--;
    buffer_printf(out, "\"%.*s%s\"", size, text, text[size] ? "..." : "");
}

/* ---- Lines ---- */

struct table_reader {
    struct table *table;
    struct sheet comment; /* the last one above all rows, which may be a header */
    uint64_t comments, first_comment;
};

/* Spreadsheets in many languages pad with no-break spaces. */
static size_t plain_spaces(char *text, size_t size)
{
    char *out = memchr(text, '\xC2', size);
    if (!out)
        return size;
    for (const char *in = out; *in; in++) {
        bool no_break = in[0] == '\xC2' && in[1] == '\xA0';
        *out++ = no_break ? ' ' : *in;
        in += no_break;
    }
    *out = '\0';
    return (size_t)(out - text);
}

/* Not a column called "#", nor a spreadsheet's "#N/A" or "#REF!". */
static bool is_comment(const char *line)
{
    if (*line != '#')
        return !strncmp(line, "```", 3);
    size_t capitals = strspn(line + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
    return !strspn(line + 1, ",;\t") && strncmp(line, "#N/A", 4) != 0 &&
           !(capitals && strspn(line + 1 + capitals, "!?"));
}

static void add_line(struct sheet *sheet, const char *text, uint64_t number)
{
    struct table_row row = {.size = strlen(text), .count = 1, .line = number};
    buffer_add(&sheet->rows, &row, sizeof row);
    buffer_add(&sheet->text, text, row.size + 1);
}

static void note_comment(struct table_reader *reader, const char *text, uint64_t number)
{
    if (!reader->comments++)
        reader->first_comment = number;
    text += strspn(text, "# ");
    if (!sheet_count(&reader->table->lines) && text[strspn(text, "-=`")]) {
        sheet_free(&reader->comment);
        add_line(&reader->comment, text, number);
    }
}

static bool keep_line(void *context, struct line *line, struct error *error)
{
    struct table_reader *reader = context;
    if (strlen(line->text) != line->size)
        return fail_input(error,
                          "%s line %" PRIu64 " is not text; save the table as CSV, or name its "
                          "--encoding",
                          reader->table->path, line->number);
    char *text = line->text + strspn(line->text, " ");
    size_t size = plain_spaces(text, strlen(text));
    while (size && text[size - 1] == ' ')
        text[--size] = '\0';

    struct sheet *lines = &reader->table->lines;
    if (sheet_count(lines) == MAX_ROWS)
        return fail_input(error, "%s has more than the limit of 10 million rows; use a part of it",
                          reader->table->path);
    if (!sheet_count(lines) && size == 5 && !strncasecmp(text, "sep=", 4))
        reader->table->separator = text[4];
    else if (is_comment(text))
        note_comment(reader, text, line->number);
    else if (size)
        add_line(lines, text, line->number);
    return true;
}

/* ---- Telling the data from the rest ---- */

static bool is_same_row(const struct table_row *a, const struct table_row *b)
{
    return a->size == b->size && !memcmp(a->text, b->text, a->size);
}

static const char *separator_name(char separator)
{
    switch (separator) {
    case ',':
        return "commas";
    case ';':
        return "semicolons";
    case '\t':
        return "tabs";
    case ' ':
        return "spaces";
    default:
        return "the separator that it names";
    }
}

/* Says which lines above the data are titles: all but the header and its units. */
static void describe_titles(struct table *table, const struct table_row *lines, uint64_t data_line)
{
    unsigned titles = 0;
    uint64_t last = 0;
    for (const struct table_row *line = lines; line->line < data_line; line++) {
        if (line->line == table->header.line || line->line == table->units.line)
            continue;
        last = line->line;
        if (++titles <= SHOWN_TITLES) {
            buffer_printf(&table->layout, "; title on line %" PRIu64 " ", line->line);
            add_quoted(&table->layout, line->text);
        }
    }
    if (titles > SHOWN_TITLES)
        buffer_printf(&table->layout, "; %u more up to line %" PRIu64, titles - SHOWN_TITLES, last);
}

static void describe_header(struct table *table)
{
    if (table->header.count)
        buffer_printf(&table->layout, "; header on line %" PRIu64, table->header.line);
    if (table->units.count)
        buffer_printf(&table->layout, "; units on line %" PRIu64, table->units.line);
}

/* NumPy and gnuplot write the header as a comment. */
static void try_comment_as_header(struct table_reader *reader, const struct table_options *options)
{
    struct table *table = reader->table;
    if (!sheet_count(&reader->comment) || !options->is_header)
        return;
    const struct table_row *line = sheet_finish(&reader->comment);
    split_lines(line, 1, guess_separator(line, 1), &table->comment);
    const struct table_row *row = sheet_finish(&table->comment);
    if (row && row->count >= table->rows->count && row->count <= table->width &&
        options->is_header(row, options->context)) {
        table->header = *row;
        reader->comments--;
    }
}

/* Moves the data to the front. Returns how often the header stood among it again. */
static size_t keep_data(struct table *table, const struct table_options *options)
{
    size_t header;
    size_t start =
        guess_start(table->rows, table->count, options->is_header, options->context, &header);
    if (header < table->count)
        table->header = table->rows[header];
    if (header + 1 < start)
        table->units = table->rows[header + 1];

    size_t kept = 0;
    for (size_t i = start; i < table->count; i++)
        if (!is_same_row(&table->rows[i], &table->header))
            table->rows[kept++] = table->rows[i];
    size_t repeats = table->count - start - kept;
    table->count = kept;
    return repeats;
}

/* A spreadsheet may end in a row of sums. */
static void drop_totals(struct table *table)
{
    static const char *const names[] = {"total", "totals", "grand total", "sum", "average", "mean"};
    for (size_t i = 0; i < COUNT_OF(names) && table->count > 2; i++) {
        const struct table_row *last = &table->rows[table->count - 1];
        if (row_find(last, names[i], NO_COLUMN) != 0)
            continue;
        for (const struct table_row *row = table->rows; row < last; row++)
            if (!strcmp(row->text, last->text))
                return;
        buffer_printf(&table->layout, "; %s on line %" PRIu64, names[i], last->line);
        table->count--;
    }
}

static void measure_width(struct table *table)
{
    for (size_t i = 0; i < table->count; i++)
        if (table->rows[i].count > table->width)
            table->width = table->rows[i].count;
}

/* Whether most rows have a field more than the header, and the first might be the row's name. */
static bool may_have_row_names(const struct table *table)
{
    size_t sample = sample_size(table->count);
    size_t wider = 0;
    for (size_t i = 0; i < sample; i++) {
        wider += table->rows[i].count == table->header.count + 1;
        for (size_t earlier = 0; earlier < i; earlier++)
            if (!strcmp(table->rows[earlier].text, table->rows[i].text))
                return false;
    }
    return table->header.count && 2 * wider > sample;
}

/* R begins each row with its name in quotes, gives that column no name, and quotes no number. */
static bool drop_row_names(struct table *table, const struct table_row *lines)
{
    while (lines->line < table->rows->line)
        lines++;
    size_t quotes = 0;
    for (const char *at = lines->text; *at; at++)
        quotes += *at == '"';
    bool numbered = *lines->text == '"' && isdigit((unsigned char)lines->text[1]);
    if (!numbered || quotes >= 2 * table->rows->count || !may_have_row_names(table))
        return false;
    for (struct table_row *row = table->rows; row < table->rows + table->count; row++) {
        size_t name_size = strlen(row->text) + (row->count > 1);
        *row = (struct table_row){row->text + name_size, row->size - name_size, row->count - 1,
                                  row->line};
    }
    return true;
}

static bool read_separated(struct table_reader *reader, const struct table_row *lines, size_t count,
                           const struct table_options *options, struct error *error)
{
    struct table *table = reader->table;
    size_t first = 0;
    while (first < count && line_is_json_object(&lines[first]))
        first++;
    if (!table->separator)
        table->separator = guess_separator(lines + first, count - first);
    size_t end =
        first + split_lines(lines + first, count - first, table->separator, &table->fields);
    if (end < count)
        return fail_input(error, "%s line %" PRIu64 " opens a quote that is never closed; close it",
                          table->path, lines[end].line);

    table->rows = sheet_finish(&table->fields);
    table->count = sheet_count(&table->fields);
    size_t repeats = table->count ? keep_data(table, options) : 0;
    if (!table->count)
        return true;
    bool named_rows = drop_row_names(table, lines);
    measure_width(table);
    if (table->width > 1)
        buffer_printf(&table->layout, "between %s", separator_name(table->separator));
    else
        buffer_printf(&table->layout, "of one column");
    if (named_rows)
        buffer_printf(&table->layout, ", after their names");
    if (!table->header.count)
        try_comment_as_header(reader, options);
    describe_titles(table, lines, table->rows->line);
    describe_header(table);
    drop_totals(table);
    if (repeats)
        buffer_printf(&table->layout, "; the header again on %zu more", repeats);
    sheet_free(&table->lines);
    return true;
}

static void read_json(struct table *table, const struct table_row *lines, size_t count)
{
    tabulate_json(lines, count, &table->fields);
    table->rows = sheet_finish(&table->fields);
    table->count = count;
    table->header = table->rows[count];
    table->saved = lines;
    measure_width(table);
    buffer_printf(&table->layout, "of JSON Lines");
}

static bool read_lines(struct table_reader *reader, const struct table_options *options,
                       struct error *error)
{
    struct table *table = reader->table;
    const struct table_row *lines = sheet_finish(&table->lines);
    size_t count = sheet_count(&table->lines);
    if (lines_are_one_json(lines, count))
        return fail_input(error,
                          "%s is one JSON document; put each row on a line of its own, as jq -c "
                          "'.[]' does",
                          table->path);
    if (lines_are_json_objects(lines, count))
        read_json(table, lines, count);
    else if (count && !read_separated(reader, lines, count, options, error))
        return false;
    if (reader->comments)
        buffer_printf(&table->layout, "; %" PRIu64 " comment%s line %" PRIu64, reader->comments,
                      reader->comments == 1 ? " on" : "s from", reader->first_comment);
    return table->count || fail_input(error, "%s has no rows of data", table->path);
}

bool table_read(struct table *table, const char *path, const struct table_options *options,
                struct error *error)
{
    *table = (struct table){.path = path};
    struct table_reader reader = {.table = table};
    struct lines_options decoding = {.name = path,
                                     .encoding = options->encoding,
                                     .max_size = MAX_LINE,
                                     .warn_not_utf8 = true,
                                     .max_file = MAX_FILE};
    bool ok = lines_visit_file(path, &decoding, keep_line, &reader, error) &&
              read_lines(&reader, options, error);
    sheet_free(&reader.comment);
    if (!ok)
        table_free(table);
    return ok;
}

void table_free(struct table *table)
{
    sheet_free(&table->fields);
    sheet_free(&table->lines);
    sheet_free(&table->comment);
    buffer_free(&table->layout);
    *table = (struct table){0};
}

void table_take_header(struct table *table)
{
    table->header = *table->rows++;
    table->count--;
    describe_header(table);
}

/* ---- Columns ---- */

bool table_check_header(const struct table *table, struct error *error)
{
    return !may_have_row_names(table) ||
           fail_input(error,
                      "%s is ambiguous: its header has %zu names but its rows have %zu fields, so "
                      "it may have row names or decimal commas; name every column, or give the "
                      "column's number, from 1",
                      table->path, table->header.count, table->header.count + 1);
}

void table_name_column(const struct table *table, size_t column, struct buffer *out)
{
    const char *name = row_field(&table->header, column);
    if (*name)
        add_quoted(out, name);
    else
        buffer_printf(out, "column %zu", column + 1);
}

static const char *skip_punctuation(const char *text)
{
    while (ispunct((unsigned char)*text) || isspace((unsigned char)*text))
        text++;
    return text;
}

static bool same_name(const char *a, const char *b)
{
    if (!*skip_punctuation(a))
        return !strcmp(a, b);
    for (;; a++, b++) {
        a = skip_punctuation(a);
        b = skip_punctuation(b);
        if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
            return false;
        if (!*a)
            return true;
    }
}

size_t row_find(const struct table_row *row, const char *name, size_t after)
{
    const char *field = row->text;
    for (size_t column = 0; column < row->count; column++, field += strlen(field) + 1)
        if ((after == NO_COLUMN || column > after) && same_name(field, name))
            return column;
    return NO_COLUMN;
}

static bool refuse_name(const struct table *table, const char *wanted, struct error *error)
{
    if (!table->header.count)
        return fail_input(error,
                          "%s has no header, so no column is called \"%s\"; give the column's "
                          "number, from 1",
                          table->path, wanted);
    struct buffer names = {0};
    for (size_t i = 0; i < table->header.count && names.size < sizeof error->text; i++)
        buffer_printf(&names, "%s%s", i ? ", " : "", row_field(&table->header, i));
    error_set(error, true, "%s has no column called \"%s\"; give a number from 1, or one of: %s",
              table->path, wanted, (const char *)names.bytes);
    buffer_free(&names);
    return false;
}

bool table_column(const struct table *table, const char *wanted, size_t *column,
                  struct error *error)
{
    size_t width = table->width;
    if (*wanted && !wanted[strspn(wanted, "0123456789")]) {
        *column = strtoul(wanted, NULL, 10) - 1;
        return *column < width || fail_input(error, "%s has columns 1 to %zu, and no column %s",
                                             table->path, width, wanted);
    }

    *column = row_find(&table->header, wanted, NO_COLUMN);
    if (*column == NO_COLUMN)
        return refuse_name(table, wanted, error);
    size_t twin = row_find(&table->header, wanted, *column);
    if (twin != NO_COLUMN)
        return fail_input(error,
                          "%s is ambiguous: columns %zu and %zu are both called \"%s\"; give the "
                          "number of the one that you mean",
                          table->path, *column + 1, twin + 1, wanted);
    if (table->separator == ' ' && table->header.count != width)
        return fail_input(error,
                          "%s is ambiguous: its header has %zu words but its rows have %zu fields; "
                          "give the column's number, from 1",
                          table->path, table->header.count, width);
    return table_check_header(table, error);
}

bool field_number(const char *field, double *value)
{
    bool minus_sign = !strncmp(field, "−", strlen("−"));
    field += minus_sign ? strlen("−") : 0;
    if (strlen(field) >= MAX_NUMBER || field[strspn(field, "0123456789+-.,eE% ")])
        return false;

    /* Where both marks appear, the last is the decimal one and the other groups thousands. */
    const char *point = strrchr(field, '.');
    const char *comma = strrchr(field, ',');
    char grouping = '\0';
    if (point && comma)
        grouping = point < comma ? '.' : ',';
    char plain[MAX_NUMBER] = {0};
    for (char *out = plain; *field; field++)
        if (*field != grouping)
            *out++ = (char)(*field == ',' ? '.' : *field);

    char *end;
    *value = strtod(plain, &end);
    if (end == plain)
        return false;
    *value = minus_sign ? -*value : *value;
    end += strspn(end, " ");
    if (*end == '%') {
        *value /= 100;
        end++;
    }
    return !*end && isfinite(*value);
}
