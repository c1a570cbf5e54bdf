#include "directory/name_list.h"

#include "directory/name.h"
#include "text/heading.h"
#include "text/lines.h"
#include "text/table.h"
#include "text/table_split.h"

#include <inttypes.h>
#include <strings.h>

enum {
    MAX_LINE = 1 << 20,
    MAX_FILE = 256 << 20,
    MAX_TITLES = 10,
};

#define NODE_WORDS "node nodes sensor sensors device devices relay relays source sources mote motes"

struct name_table {
    const char *path;
    const struct table_row *rows, *end;
    const struct table_row *header; /* NULL if there is none */
    char separator;
    struct buffer *names;
};

static bool keep_line(void *context, struct line *line, struct error *error)
{
    if (strlen(line->text) != line->size)
        return fail_input(error, "line %" PRIu64 " is not text; save the names as text or CSV",
                          line->number);
    struct sheet *lines = context;
    const char *text = line->text + strspn(line->text, " ");
    bool is_comment = *text == '#' && !strspn(text + 1, ",;\t");
    if (is_comment || strncasecmp(text, "sep=", 4) == 0)
        return true;
    struct table_row row = {.size = strlen(text), .count = 1, .line = line->number};
    buffer_add(&lines->rows, &row, sizeof row);
    buffer_add(&lines->text, text, row.size + 1);
    return true;
}

/* The column whose heading best says that it holds names, or NO_COLUMN. */
static size_t name_column(const struct table_row *row)
{
    static const char *const best_first[] = {"name names hostname", NODE_WORDS, "id ids"};
    for (size_t i = 0; i < COUNT_OF(best_first); i++) {
        for (size_t column = 0; column < row->count; column++) {
            struct heading heading = {0};
            heading_add(&heading, row_field(row, column));
            if (heading_is(&heading, best_first[i], NODE_WORDS " id ids"))
                return column;
        }
    }
    return NO_COLUMN;
}

/* Titles may stand above a header, but a plain name may not: it would be dropped. */
static void find_header(struct name_table *table)
{
    struct error ignored;
    const struct table_row *first = table->rows;
    for (const struct table_row *row = first; row < table->end && row - first < MAX_TITLES; row++) {
        bool is_header = name_column(row) != NO_COLUMN;
        if (is_header && row + 1 < table->end) {
            table->header = row;
            table->rows = row + 1;
        } else if (table->header || (row->count == 1 && name_check(row->text, &ignored))) {
            break;
        }
        if (is_header && row->count > 1 && row + 1 < table->end && row[1].count == row->count)
            break;
    }
}

static bool add_name(const struct name_table *table, const struct table_row *row, size_t column,
                     struct error *error)
{
    const char *name = row_field(row, column);
    if (!*name)
        return fail_input(error, "%s, line %" PRIu64 " has no name", table->path, row->line);
    if (strcasecmp(name, "name") == 0 || strcasecmp(name, "total") == 0)
        return fail_input(error,
                          "%s, line %" PRIu64 ": '%s' looks like a header or a sum; remove that "
                          "line, or give the name on the command line",
                          table->path, row->line, name);
    if (!name_check(name, error))
        return fail_input(error, "%s, line %" PRIu64 ": %s", table->path, row->line, error->text);
    buffer_add(table->names, &name, sizeof name);
    return true;
}

static bool take_column(const struct name_table *table, const char *role, struct error *error)
{
    const struct table_row *header = table->header;
    /* Above a plain list, "Sensor name" is one heading. */
    size_t width = 0;
    for (const struct table_row *row = table->rows; row < table->end; row++)
        width = row->count > width ? row->count : width;
    bool is_plain = width == 1 && table->separator == ' ';
    size_t column = is_plain ? 0 : name_column(header);
    size_t roles = row_find(header, "role", NO_COLUMN);
    say("%s: the names are below \"%s\" on line %" PRIu64 "%s", table->path,
        row_field(header, name_column(header)), header->line,
        width > 1 ? "; nothing is taken from other columns" : "");

    for (const struct table_row *row = table->rows; row < table->end; row++) {
        if (row->count > header->count)
            return fail_input(error,
                              "%s, line %" PRIu64 " has more fields than the header; a name has "
                              "no spaces or commas",
                              table->path, row->line);
        const char *own_role = roles == NO_COLUMN ? "" : row_field(row, roles);
        if (*own_role && strcasecmp(own_role, role) != 0)
            return fail_input(error,
                              "%s, line %" PRIu64 " has the role '%s', not %s; enrol each role "
                              "from a file of its own, with --role",
                              table->path, row->line, own_role, role);
        if (!add_name(table, row, column, error))
            return false;
    }
    return true;
}

static bool take_list(const struct name_table *table, struct error *error)
{
    bool one_line = table->end - table->rows == 1;
    for (const struct table_row *row = table->rows; row < table->end; row++) {
        if (row->count > 1 && !one_line)
            return fail_input(error,
                              "%s, line %" PRIu64 " has more than a name; put one name on each "
                              "line, or add a header that calls their column \"name\"",
                              table->path, row->line);
        for (size_t column = 0; column < row->count; column++)
            if (*row_field(row, column) && !add_name(table, row, column, error))
                return false;
    }
    return true;
}

static bool read_fields(const char *path, struct sheet *fields, char *separator,
                        struct error *error)
{
    struct sheet lines = {0};
    const struct lines_options options = {.max_size = MAX_LINE, .max_file = MAX_FILE};
    bool ok = lines_visit_file(path, &options, keep_line, &lines, error);
    size_t count = sheet_count(&lines);
    if (ok && count) {
        const struct table_row *rows = sheet_finish(&lines);
        *separator = guess_separator(rows, count);
        size_t split = split_lines(rows, count, *separator, fields);
        ok = split == count || fail_input(error,
                                          "%s, line %" PRIu64 " opens a quote that is never "
                                          "closed",
                                          path, rows[split].line);
    }
    sheet_free(&lines);
    return ok && (sheet_count(fields) || fail_input(error, "%s holds no names", path));
}

bool name_list_read(const char *path, const char *role, struct sheet *fields, struct buffer *names,
                    struct error *error)
{
    char separator = 0;
    if (!read_fields(path, fields, &separator, error))
        return false;
    struct name_table table = {.path = strcmp(path, "-") == 0 ? "standard input" : path,
                               .rows = sheet_finish(fields),
                               .separator = separator,
                               .names = names};
    table.end = table.rows + sheet_count(fields);
    find_header(&table);
    return table.header ? take_column(&table, role, error) : take_list(&table, error);
}
