#include "text/table_split.h"

#include <csv.h>
#include <ctype.h>
#include <stdbool.h>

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

/* In `9:00 {"id": 5, "t": 20}` the quotes are text: they pair up, yet leave a field open. */
static bool has_paired_quotes(const char *line)
{
    bool paired = true;
    for (const char *quote = strchr(line, '"'); quote; quote = strchr(quote + 1, '"'))
        paired = !paired;
    return paired;
}

static void start_row(struct splitter *splitter, uint64_t line)
{
    splitter->sheet.text.size = splitter->start;
    splitter->row = (struct table_row){.line = line};
    splitter->fields = 0;
    splitter->open = true;
}

static void parse_line(struct splitter *splitter, const struct table_row *line)
{
    csv_parse(&splitter->parser, line->text, line->size, end_field, end_row, splitter);
    csv_parse(&splitter->parser, "\n", 1, end_field, end_row, splitter);
}

/* Splits the row that starts at lines[0]. Returns how many lines it takes; 0 if it never ends. */
static size_t split(struct splitter *splitter, const struct table_row *lines, size_t count,
                    char separator, bool keep_empty)
{
    csv_set_delim(&splitter->parser, (unsigned char)separator);
    csv_set_space_func(&splitter->parser, separator == ' ' ? is_never_padding : is_padding);
    splitter->keep_empty = keep_empty;
    start_row(splitter, lines->line);
    parse_line(splitter, lines);
    if (splitter->open && has_paired_quotes(lines->text)) {
        csv_fini(&splitter->parser, NULL, NULL, NULL);
        csv_set_quote(&splitter->parser, '\0');
        start_row(splitter, lines->line);
        parse_line(splitter, lines);
        csv_set_quote(&splitter->parser, '"');
    }

    size_t used = 1;
    for (; splitter->open && used < count; used++)
        parse_line(splitter, &lines[used]);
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

size_t split_lines(const struct table_row *lines, size_t count, char separator, struct sheet *sheet)
{
    struct splitter splitter = {0};
    csv_init(&splitter.parser, CSV_REPALL_NL);
    size_t at = 0;
    for (size_t used = 0; at < count; at += used) {
        used = split_row(&splitter, lines + at, count - at, separator, splitter.row.count);
        if (!used)
            break;
        if (splitter.row.count) {
            buffer_add(&splitter.sheet.rows, &splitter.row, sizeof splitter.row);
            splitter.start += splitter.row.size + 1;
        }
    }
    csv_free(&splitter.parser);
    *sheet = splitter.sheet;
    return at;
}
