#include "sim/input.h"

#include "sim/roles.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define BRACKETS " []()'\"" /* around a list as a program prints it */

enum {
    MOST_COLUMNS = 2 * MAX_ROUTE,
    FIRST = 0, /* ranks of columns; a hop's is one more than its number */
    LAST = 1000,
    NO_RANK,
};

/* What may stand between the nodes of a route. Those after the space occur in names as well. */
static const char *const joiners[] = {"-->", "->", "=>",  "→", ">", "|",
                                      ";",   ",",  " - ", " ", "-", "/"};

struct route_columns {
    struct column_role columns[MOST_COLUMNS]; /* in the order of the route */
    size_t count;
    const char *joiner; /* inside a field, or NULL */
};

/* ---- The columns ---- */

static bool names_whole_route(const struct heading *heading)
{
    return heading_is(heading, "route path", "full node nodes id ids");
}

/* Where the nodes in a column of this name stand on a route. */
static unsigned long rank_of(const char *name)
{
    struct heading heading = {0};
    heading_add(&heading, name);
    if (heading_is(&heading, "source src origin sender from", "node mote id addr address"))
        return FIRST;
    if (heading_is(&heading, "sink root gateway destination dest dst to",
                   "node mote id addr address"))
        return LAST;
    bool hop = heading_is(&heading, "hop relay via node mote h", "# id addr address") &&
               heading_has(&heading, "# relay via");
    if ((hop || names_whole_route(&heading)) && heading_number(&heading) < LAST - 1)
        return 1 + heading_number(&heading);
    return NO_RANK;
}

static bool is_header(const struct table_row *row, const void *context)
{
    (void)context;
    /* "node1", "relay2" and "gateway" may be nodes, so they alone make no header. */
    for (size_t column = 0; column < row->count && column < MOST_COLUMNS; column++) {
        struct heading heading = {0};
        heading_add(&heading, row_field(row, column));
        if (names_whole_route(&heading) || heading_is(&heading, "hop", "# id addr address"))
            return true;
    }
    return false;
}

static void add_column(struct route_columns *route, size_t column)
{
    if (route->count < MOST_COLUMNS)
        route->columns[route->count++] = (struct column_role){.column = column};
}

/* The choice is a name, a number from 1, or a range such as 3-8 or 3-. */
static bool take_choice(const struct table *table, const char *choice, struct route_columns *route,
                        struct error *error)
{
    char *dash;
    size_t first = strtoul(choice, &dash, 10) - 1;
    size_t last;
    if (dash == choice || *dash != '-' || dash[1 + strspn(dash + 1, "0123456789")]) {
        if (!table_column(table, choice, &first, error))
            return false;
        last = first;
    } else {
        last = (dash[1] ? strtoul(dash + 1, NULL, 10) : table->width) - 1;
    }
    if (first >= table->width || first > last)
        return fail_input(error, "%s has columns 1 to %zu, and no columns %s", table->path,
                          table->width, choice);
    for (size_t column = first; column <= last && column < table->width; column++)
        add_column(route, column);
    return true;
}

/* False if the header names no hop and no route. */
static bool take_named(const struct table *table, struct route_columns *route)
{
    unsigned long ranks[MOST_COLUMNS];
    size_t named = table->header.count < MOST_COLUMNS ? table->header.count : MOST_COLUMNS;
    bool hops = false;
    for (size_t column = 0; column < named; column++) {
        ranks[column] = rank_of(row_field(&table->header, column));
        hops = hops || (ranks[column] > FIRST && ranks[column] < LAST);
    }
    for (unsigned long rank = FIRST; hops && rank <= LAST; rank++) {
        for (size_t column = 0; column < named; column++) {
            if (ranks[column] != rank)
                continue;
            add_column(route, column);
            /* A route in the last column may run on past the header. */
            for (size_t more = column + 1; column + 1 == named && more < table->width; more++)
                add_column(route, more);
        }
    }
    return hops;
}

/* Whether the first column holds dates, times of day or rising fractions. */
static bool begins_with_times(const struct table *table)
{
    size_t sample = sample_size(table->count);
    size_t times = 0;
    double before = 0;
    for (size_t i = 0; i < sample; i++) {
        const char *field = table->rows[i].text;
        size_t digits = strspn(field, "0123456789");
        double value;
        bool date = digits == strlen("2026") && field[digits] == '-' && strlen(field) >= 10 &&
                    field[7] == '-';
        bool clock = digits && digits <= 2 && field[digits] == ':' && strlen(field) <= 15 &&
                     !field[strspn(field, "0123456789:.")];
        bool fraction = field_number(field, &value) && value >= before &&
                        value != (double)(int64_t)(value < 1e15 ? value : 0);
        before = fraction ? value : before;
        times += date || clock || fraction;
    }
    return table->width > 1 && 4 * times > 3 * sample;
}

static bool is_joiner(const char *field)
{
    for (size_t i = 0; i < COUNT_OF(joiners); i++)
        if (!strcmp(field, joiners[i]))
            return true;
    return false;
}

/* Where each node has a field of its own, only an arrow inside a field can be a joiner. */
static const char *find_joiner(const struct table *table, const struct route_columns *route)
{
    size_t sample = sample_size(table->count);
    for (size_t i = 0; i < COUNT_OF(joiners); i++) {
        bool in_names = strchr("|;, -/", *joiners[i]) && !strchr(joiners[i], '>');
        for (size_t at = 0; at < route->count; at++) {
            size_t column = route->columns[at].column;
            struct heading heading = column_heading(table, column);
            bool last = column + 1 >= table->width || column + 1 < table->header.count;
            if (in_names && route->count > 1 && !(names_whole_route(&heading) && last))
                continue;
            for (size_t row = 0; row < sample; row++)
                if (strstr(row_field(&table->rows[row], column), joiners[i]))
                    return joiners[i];
        }
    }
    return NULL;
}

static void describe(struct input_file *file, const struct route_columns *route, bool guessed)
{
    buffer_add_text(&file->meaning, "; the route in ");
    table_name_column(&file->table, route->columns[0].column, &file->meaning);
    if (route->count > 1) {
        buffer_add_text(&file->meaning, " to ");
        table_name_column(&file->table, route->columns[route->count - 1].column, &file->meaning);
    }
    if (guessed)
        buffer_add_text(&file->meaning, " (a guess; --column route=FIRST-LAST picks)");
    if (route->joiner)
        buffer_printf(&file->meaning, ", joined by \"%s\"", route->joiner);
    roles_describe(file, route->columns, route->count);
}

static bool find_columns(struct input_file *file, struct route_columns *route, struct error *error)
{
    const struct table *table = &file->table;
    const char *choice = roles_choice(file, "route");
    if (choice && !take_choice(table, choice, route, error))
        return false;
    bool known = choice || take_named(table, route);
    for (size_t column = 0; !known && column < table->width; column++)
        if (!column_is_beside_the_point(table, column))
            add_column(route, column);
    if (!route->count || (!known && route->columns[0].column == 0 && begins_with_times(table)))
        return fail_input(error,
                          "%s has columns that are not nodes, and does not name those that are; "
                          "pick them, as in --column route=2-",
                          table->path);
    route->joiner = find_joiner(table, route);
    describe(file, route, !known && table->header.count);
    return true;
}

/* ---- The rows ---- */

struct route_names {
    struct buffer text;
    const char *names[MOST_COLUMNS];
    size_t count;
};

static char *strip_brackets(char *name)
{
    name += strspn(name, BRACKETS ",");
    size_t size = strlen(name);
    /* The bracket in "hall (2)" belongs to the name. */
    while (size && strchr(BRACKETS ",", name[size - 1]) &&
           !(name[size - 1] == ')' && strchr(name, '(')))
        name[--size] = '\0';
    return name;
}

static void split_field(char *field, const char *joiner, struct route_names *route)
{
    for (char *next; field && route->count < MOST_COLUMNS; field = next) {
        next = joiner ? strstr(field, joiner) : NULL;
        bool at_joiner = next || (joiner && route->count && !*field);
        if (next) {
            *next = '\0';
            next += strlen(joiner);
        }
        const char *name = strip_brackets(field);
        if (*name || !at_joiner)
            route->names[route->count++] = name;
    }
}

static void gather_names(const struct table *table, const struct route_columns *columns,
                         const struct table_row *row, struct route_names *route)
{
    route->count = route->text.size = 0;
    buffer_add(&route->text, row->text, row->size + 1);
    for (size_t at = 0; at < columns->count; at++) {
        size_t column = columns->columns[at].column;
        const char *field = row_field(row, column);
        bool edge = column < table->header.count && at + 1 == columns->count;
        /* A short route leaves columns empty before that of the sink. */
        while (edge && route->count && field_is_missing(route->names[route->count - 1]))
            route->count--;
        if (column >= row->count || is_joiner(field))
            continue;
        size_t before = route->count;
        split_field((char *)route->text.bytes + (field - row->text), columns->joiner, route);
        /* The source or the sink may stand both in a column of its own and in the route. */
        if (table->header.count && before && route->count > before &&
            !strcmp(route->names[before - 1], route->names[before]) &&
            (columns->joiner || rank_of(row_field(&table->header, column)) == LAST ||
             rank_of(row_field(&table->header, columns->columns[at - 1].column)) == FIRST)) {
            route->count--;
            memmove(route->names + before, route->names + before + 1,
                    (route->count - before) * sizeof *route->names);
        }
    }
    while (route->count && field_is_missing(route->names[route->count - 1]))
        route->count--;
}

static bool take_route(struct input_file *file, const struct table_row *row,
                       const struct route_names *route)
{
    struct scenario *scenario = file->scenario;
    struct topology *topology = &scenario->topology;
    size_t count = route->count;
    if (count && topology_find(topology, route->names[count - 1]) == SINK)
        count--;
    if (count >= MAX_ROUTE)
        return skip_row(file, row, "more than 63 relays", "");
    if (!count)
        return check_node_name(file, row, "");
    for (size_t i = 0; i < count; i++) {
        const char *name = route->names[i];
        if (!check_node_name(file, row, name))
            return false;
        if (strpbrk(name, "[]>") || (route->count == 1 && strpbrk(name, " ,;")))
            return skip_row(file, row, "not a node's name", name);
        if (topology_find(topology, name) == SINK)
            return skip_row(file, row, "sink before the end of the route", "");
    }

    uint32_t nodes[MAX_ROUTE];
    for (size_t i = 0; i < count; i++)
        nodes[i] = topology_add(topology, route->names[i]);
    nodes[count] = SINK;
    uint32_t known = scenario->routes.count;
    uint32_t index = intern_add(&scenario->routes, nodes, (count + 1) * sizeof *nodes);
    for (size_t i = 0; index == known && i < count; i++)
        topology_link(topology, nodes[i], nodes[i + 1], 1);
    scenario->packets[scenario->packet_count++] =
        (struct planned_packet){.source = nodes[0], .row = NONE, .route = index};
    return true;
}

bool input_routes(struct scenario *scenario, struct error *error)
{
    struct input_file file;
    struct route_columns columns = {0};
    struct route_names route = {0};
    bool ok = input_file_open(&file, scenario, scenario->options->routes, is_header, NULL, error) &&
              find_columns(&file, &columns, error);
    scenario->packets = allocate(file.table.count, sizeof(struct planned_packet));
    for (size_t i = 0; ok && i < file.table.count; i++) {
        gather_names(&file.table, &columns, &file.table.rows[i], &route);
        file.used += take_route(&file, &file.table.rows[i], &route);
    }
    buffer_free(&route.text);
    return input_file_close(&file, ok,
                            "a route is node ids between spaces, commas or arrows, and --column "
                            "route=FIRST-LAST picks their columns",
                            error);
}
