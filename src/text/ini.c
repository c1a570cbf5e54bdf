#include "text/ini.h"

#include "text/lines.h"

#include <ini.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    MAX_LINE = 4096,
    MAX_FILE = 1 << 20
};

struct ini_parser {
    const char *path;
    ini_visitor *visit;
    void *context;
    char section[64];
    char name[64];
    bool has_value;
};

static int take_pair(void *context, const char *section, const char *name, const char *value)
{
    struct ini_parser *reading = context;
    if (*section)
        (void)snprintf(reading->section, sizeof reading->section, "%s", section);
    (void)snprintf(reading->name, sizeof reading->name, "%s", name);
    reading->has_value = value != NULL;
    return 1;
}

/* Cuts off a comment, trailing blanks and enclosing quotes. */
static char *bare_value(char *value)
{
    value += strspn(value, " \t");
    char *end = *value == '"' ? strchr(value + 1, '"') : NULL;
    if (end && strchr(";#", end[1 + strspn(end + 1, " \t")])) {
        *end = '\0';
        return value + 1;
    }
    end = value;
    for (char *c = value; *c && !(strchr(";#", *c) && strchr(" \t", c[-1])); c++)
        if (!strchr(" \t", *c))
            end = c + 1;
    *end = '\0';
    return value;
}

/*
 * inih sees each line alone and without its value: most builds of it cut a line at 200 bytes, take
 * an indented one for a continuation, and report a heading only with the pair that follows it.
 */
static bool parse_line(struct ini_parser *reading, char *text, struct error *error)
{
    text += strspn(text, " \t");
    bool heading = *text == '[';
    size_t head_size = strcspn(text, heading ? "]" : "=:");
    char head[128];
    (void)snprintf(head, sizeof head, "%.*s%s", (int)(head_size < 100 ? head_size + 1 : 100), text,
                   heading ? "\n_=" : "");
    reading->has_value = false;
    if (ini_parse_string(head, take_pair, reading) != 0)
        return fail_input(error, "expected NAME = VALUE, a [section] or a # comment");
    if (!reading->has_value)
        return true;

    struct ini_item item = {.section = reading->section};
    if (!heading) {
        item.name = reading->name;
        item.value = bare_value(text + head_size + 1);
    }
    return reading->visit(reading->context, &item, error);
}

static bool take_line(void *context, struct line *line, struct error *error)
{
    struct ini_parser *reading = context;
    bool ok = strlen(line->text) == line->size ? parse_line(reading, line->text, error)
                                               : fail_input(error, "this is not text");
    return ok ||
           fail_input(error, "%s, line %" PRIu64 ": %s", reading->path, line->number, error->text);
}

bool ini_visit_file(const char *path, ini_visitor *visit, void *context, struct error *error)
{
    struct ini_parser reading = {.path = path, .visit = visit, .context = context};
    struct lines_options options = {.max_size = MAX_LINE, .max_file = MAX_FILE};
    return lines_visit_file(path, &options, take_line, &reading, error);
}
