#include "text/table.h"

#include "text/lines.h"

#include <csv.h>
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_LINE = 1 << 20,
    MAX_NUMBER = 64
};

/* Rows as they are gathered. Their texts follow each other in `text`, which may still move. */
struct sheet {
    struct buffer text;
    struct buffer rows;
};

static size_t sheet_count(const struct sheet *sheet)
{
    return sheet->rows.size / sizeof(struct table_row);
}

static struct table_row *sheet_finish(struct sheet *sheet)
{
    struct table_row *rows = (void *)sheet->rows.bytes;
    const char *text = (const char *)sheet->text.bytes;
    for (size_t i = 0; i < sheet_count(sheet); i++) {
        rows[i].text = text;
        text += rows[i].size + 1;
    }
    return rows;
}

static void sheet_free(struct sheet *sheet)
{
    buffer_free(&sheet->text);
    buffer_free(&sheet->rows);
}

/* ---- Lines ---- */

struct table_reader {
    struct table *table;
    struct sheet lines;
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

    if (!sheet_count(&reader->lines) && size == 5 && !strncasecmp(text, "sep=", 4)) {
        reader->table->separator = text[4];
    } else if (size && !is_comment(text)) {
        struct table_row row = {.size = size, .count = 1, .line = line->number};
        buffer_add(&reader->lines.rows, &row, sizeof row);
        buffer_add(&reader->lines.text, text, size + 1);
    }
    return true;
}

/* ---- Fields ---- */

struct splitter {
    struct csv_parser parser;
    struct sheet sheet;
    bool keep_empty;
    bool open; /* the row has not ended: a quoted field goes on in the next line */
    size_t start, fields;
    struct table_row row; /* up to the last field that is not empty */
};

static void end_field(void *bytes, size_t size, void *context)
{
    struct splitter *splitter = context;
    const char *field = bytes;
    for (; size && isspace((unsigned char)*field); size--)
        field++;
    while (size && isspace((unsigned char)field[size - 1]))
        size--;
    if (!size && !splitter->keep_empty)
        return;

    struct buffer *text = &splitter->sheet.text;
    buffer_add(text, field, size);
    splitter->fields++;
    if (size) {
        splitter->row.count = splitter->fields;
        splitter->row.size = text->size - splitter->start;
    }
    buffer_add(text, "", 1);
}

static void end_row(int terminator, void *context)
{
    (void)terminator;
    ((struct splitter *)context)->open = false;
}

static int is_padding(unsigned char c)
{
    return c == ' ' || c == '\t';
}

static int is_never_padding(unsigned char c)
{
    (void)c;
    return 0;
}

/* Splits the row that starts at lines[0]. Returns how many lines it takes; 0 if it never ends. */
static size_t split(struct splitter *splitter, const struct table_row *lines, size_t count,
                    char separator, bool keep_empty)
{
    csv_set_delim(&splitter->parser, (unsigned char)separator);
    csv_set_space_func(&splitter->parser, separator == ' ' ? is_never_padding : is_padding);
    splitter->sheet.text.size = splitter->start;
    splitter->row = (struct table_row){.line = lines->line};
    splitter->fields = 0;
    splitter->keep_empty = keep_empty;
    splitter->open = true;

    size_t used = 0;
    for (; splitter->open && used < count; used++) {
        csv_parse(&splitter->parser, lines[used].text, lines[used].size, end_field, end_row,
                  splitter);
        csv_parse(&splitter->parser, "\n", 1, end_field, end_row, splitter);
    }
    return splitter->open ? 0 : used;
}

/* `width` is that of the row before. */
static size_t split_row(struct splitter *splitter, const struct table_row *lines, size_t count,
                        char separator, size_t width)
{
    /* Some loggers put spaces in the header and tabs in the data. */
    if (separator == '\t' && !strchr(lines->text, '\t'))
        separator = ' ';
    else if (separator == ' ' && strchr(lines->text, '\t'))
        separator = '\t';
    size_t used = split(splitter, lines, count, separator, separator != ' ');

    /* Runs of spaces align columns, unless a doubled space is what makes a short row whole. */
    if (used && separator == ' ' && splitter->row.count < width) {
        split(splitter, lines, count, ' ', true);
        if (splitter->row.count != width)
            split(splitter, lines, count, ' ', false);
    }
    return used;
}

static bool split_rows(struct table *table, const struct table_row *lines, size_t count,
                       struct error *error)
{
    struct splitter splitter = {0};
    csv_init(&splitter.parser, CSV_REPALL_NL);
    size_t at = 0;
    for (size_t used = 0; at < count; at += used) {
        used = split_row(&splitter, lines + at, count - at, table->separator, splitter.row.count);
        if (!used)
            break;
        if (splitter.row.count) {
            buffer_add(&splitter.sheet.rows, &splitter.row, sizeof splitter.row);
            splitter.start += splitter.row.size + 1;
        }
    }
    csv_free(&splitter.parser);

    table->rows = sheet_finish(&splitter.sheet);
    table->count = sheet_count(&splitter.sheet);
    table->text = splitter.sheet.text;
    return at == count ||
           fail_input(error, "%s line %" PRIu64 " opens a quote that is never closed; close it",
                      table->path, lines[at].line);
}

/* ---- The table ---- */

static void keep_data(struct table *table, const struct table_options *options)
{
    size_t header;
    size_t start = guess_start(table->rows, table->count, options, &header);
    if (header < table->count)
        table->header = table->rows[header];

    size_t kept = 0;
    for (const struct table_row *row = table->rows + start; row < table->rows + table->count; row++)
        if (row->size != table->header.size ||
            memcmp(row->text, table->header.text, row->size) != 0)
            table->rows[kept++] = *row;
    table->count = kept;
}

bool table_read(struct table *table, const char *path, const struct table_options *options,
                struct error *error)
{
    *table = (struct table){.path = path};
    struct table_reader reader = {.table = table};
    struct lines_options decoding = {
        .name = path, .encoding = options->encoding, .max_size = MAX_LINE, .warn_not_utf8 = true};
    bool ok = lines_visit_file(path, &decoding, keep_line, &reader, error);
    if (ok) {
        const struct table_row *lines = sheet_finish(&reader.lines);
        if (!table->separator)
            table->separator = guess_separator(lines, sheet_count(&reader.lines));
        ok = split_rows(table, lines, sheet_count(&reader.lines), error);
    }
    sheet_free(&reader.lines);

    if (ok && table->count)
        keep_data(table, options);
    if (ok && !table->count)
        ok = fail_input(error, "%s has no rows of data", path);
    if (!ok)
        table_free(table);
    return ok;
}

void table_free(struct table *table)
{
    free(table->rows);
    buffer_free(&table->text);
    *table = (struct table){0};
}

const char *row_field(const struct table_row *row, size_t column)
{
    if (column >= row->count)
        return "";
    const char *field = row->text;
    while (column--)
        field += strlen(field) + 1;
    return field;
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

static size_t widest(const struct table *table)
{
    size_t width = 0;
    for (size_t i = 0; i < table->count; i++)
        width = table->rows[i].count > width ? table->rows[i].count : width;
    return width;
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
    size_t width = widest(table);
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
    return true;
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
