#include "sim/input.h"

#include "core/wire.h"
#include "ledger/entry.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FARTHEST_M 1e9

/* One of the user's files, as it is being read. */
struct input_file {
    struct scenario *scenario;
    struct table table;
    size_t columns[3];
    size_t used;
};

static const char incomplete[] = "a value missing";

/* Always false, for `return skip(...)`. A reason is told apart by its address. */
static bool skip(struct input_file *input, const struct table_row *row, const char *reason,
                 const char *value)
{
    struct scenario *scenario = input->scenario;
    size_t at = 0;
    while (at < scenario->skipped_count && (scenario->skipped[at].path != input->table.path ||
                                            scenario->skipped[at].reason != reason))
        at++;
    if (at == scenario->skipped_count) {
        scenario->skipped =
            reallocate(scenario->skipped, ++scenario->skipped_count, sizeof(struct skipped));
        scenario->skipped[at] = (struct skipped){
            .path = input->table.path, .reason = reason, .sent = reason == incomplete};
        (void)snprintf(scenario->skipped[at].example, sizeof scenario->skipped->example, "%s",
                       value);
    }
    struct skipped *skipped = &scenario->skipped[at];
    if (skipped->count < SKIPPED_LINES)
        skipped->lines[skipped->count] = row->line;
    skipped->count++;
    return false;
}

static bool some_used(const struct input_file *input, const char *advice, struct error *error)
{
    if (input->used)
        return true;
    const struct skipped *first = input->scenario->skipped;
    while (first->path != input->table.path)
        first++;
    return fail_input(error, "no row of %s can be used (line %" PRIu64 ": %s%s%s%s); %s",
                      first->path, first->lines[0], first->reason, *first->example ? " \"" : "",
                      first->example, *first->example ? "\"" : "", advice);
}

static bool check_name(struct input_file *input, const struct table_row *row, const char *name)
{
    static const char *const blanks[] = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null"};
    for (size_t i = 0; i < COUNT_OF(blanks); i++)
        if (*name == *blanks[i] && !strcmp(name, blanks[i]))
            return skip(input, row, "missing node", name);
    if (strlen(name) > NAME_MAX_SIZE || *name == '#' || strpbrk(name, "\t\n"))
        return skip(input, row, "not a node's name", name);
    if (topology_size(&input->scenario->topology) > ZC_MAX_NODE - MAX_ROUTE)
        return skip(input, row, "past the limit of a million nodes", "");
    return true;
}

static bool take_node(struct input_file *input, const struct table_row *row, const char *name,
                      bool enrol, uint32_t *node)
{
    struct topology *topology = &input->scenario->topology;
    if (!check_name(input, row, name))
        return false;
    *node = enrol ? topology_add(topology, name) : topology_find(topology, name);
    return *node != NONE || skip(input, row, "unknown node", name);
}

/* ---- Links and positions: three columns, in their usual order unless a header names them ---- */

struct layout {
    const char *names[3][10];
    size_t needed;
};

static const struct layout links_layout = {
    {{"sender", "from", "src", "source", "tx", "child", "sender id", "node a"},
     {"receiver", "to", "dst", "dest", "destination", "target", "rx", "parent", "receiver id"},
     {"probability", "delivery probability", "prob", "p", "pdr", "prr", "quality", "delivery"}},
    2};

static const struct layout positions_layout = {
    {{"id", "node", "mote", "name", "node id", "mote id", "sensor"}, {"x", "x m"}, {"y", "y m"}},
    3};

static size_t named_column(const struct table_row *header, const char *const *names)
{
    size_t column = NO_COLUMN;
    for (; *names && column == NO_COLUMN; names++)
        column = row_find(header, *names, NO_COLUMN);
    return column;
}

static bool names_layout(const struct table_row *row, const void *context)
{
    const struct layout *layout = context;
    for (size_t i = 0; i < layout->needed; i++)
        if (named_column(row, layout->names[i]) == NO_COLUMN)
            return false;
    return true;
}

/* In "1,2,0,75" nothing says which commas are decimal. */
static bool check_commas(const struct table *table, size_t width, struct error *error)
{
    if (table->separator != ',')
        return true;
    width = table->header.count ? table->header.count : width;
    for (const struct table_row *row = table->rows; row < table->rows + table->count; row++) {
        const char *extra = row_field(row, width);
        if (*extra && !extra[strspn(extra, "0123456789")] && !memchr(row->text, '.', row->size))
            return fail_input(error,
                              "%s line %" PRIu64 " is ambiguous: it has %zu fields, not %zu, so "
                              "some commas may be decimal commas; use decimal points or "
                              "semicolons, or name every column in a header",
                              table->path, row->line, row->count, width);
    }
    return true;
}

static bool open_layout(struct input_file *input, const char *path, const struct layout *layout,
                        struct error *error)
{
    struct table_options options = {input->scenario->options->encoding, names_layout, layout};
    if (!table_read(&input->table, path, &options, error))
        return false;
    bool named = names_layout(&input->table.header, layout);
    for (size_t i = 0; i < 3; i++)
        input->columns[i] = named ? named_column(&input->table.header, layout->names[i]) : i;
    if (input->columns[2] == NO_COLUMN && input->columns[0] < 2 && input->columns[1] < 2)
        input->columns[2] = 2;
    return check_commas(&input->table, 3, error);
}

static bool most_have(const struct table *table, size_t column)
{
    size_t count = 0;
    for (size_t i = 0; i < table->count; i++)
        count += *row_field(&table->rows[i], column) != '\0';
    return 2 * count > table->count;
}

static bool take_link(struct input_file *input, const struct table_row *row, bool rated)
{
    const char *sender = row_field(row, input->columns[0]);
    const char *receiver = row_field(row, input->columns[1]);
    const char *probability = row_field(row, input->columns[2]);
    double quality = 1;
    if (!check_name(input, row, sender) || !check_name(input, row, receiver))
        return false;
    if (!*probability && rated)
        return skip(input, row, "missing probability", "");
    if (*probability && (!field_number(probability, &quality) || quality < 0 || quality > 1))
        return skip(input, row, "probability not from 0 to 1", probability);

    struct topology *topology = &input->scenario->topology;
    uint32_t from = topology_add(topology, sender);
    uint32_t to = topology_add(topology, receiver);
    if (from == to)
        return skip(input, row, "link from a node to itself", "");
    topology_link(topology, from, to, quality);
    return true;
}

bool input_links(struct scenario *scenario, struct error *error)
{
    struct input_file input = {scenario};
    bool ok = open_layout(&input, scenario->options->links, &links_layout, error);
    bool rated = ok && most_have(&input.table, input.columns[2]);
    for (size_t i = 0; ok && i < input.table.count; i++)
        input.used += take_link(&input, &input.table.rows[i], rated);
    ok = ok && some_used(&input, "a link is a sender, a receiver and perhaps a probability", error);
    table_free(&input.table);
    return ok;
}

static bool take_position(struct input_file *input, const struct table_row *row, bool enrol)
{
    double at[2];
    for (size_t axis = 0; axis < 2; axis++) {
        const char *field = row_field(row, input->columns[1 + axis]);
        if (!*field)
            return skip(input, row, "missing coordinate", "");
        if (!field_number(field, &at[axis]) || fabs(at[axis]) > FARTHEST_M)
            return skip(input, row, "not a coordinate", field);
    }
    uint32_t node;
    const char *name = row_field(row, input->columns[0]);
    if (!take_node(input, row, name, enrol, &node))
        return false;
    struct position *position = &input->scenario->topology.positions[node];
    if (position->known)
        return skip(input, row, "second position for a node", name);
    *position = (struct position){at[0], at[1], true};
    return true;
}

bool input_positions(struct scenario *scenario, bool enrol, struct error *error)
{
    struct input_file input = {scenario};
    bool ok = open_layout(&input, scenario->options->positions, &positions_layout, error);
    for (size_t i = 0; ok && i < input.table.count; i++)
        input.used += take_position(&input, &input.table.rows[i], enrol);
    ok = ok && some_used(&input, "a position is a node, then x and y in metres", error);
    table_free(&input.table);
    return ok;
}

/* ---- Routes ---- */

static bool names_route(const struct table_row *row, const void *context)
{
    (void)context;
    return row_find(row, "route", NO_COLUMN) == 0 || row_find(row, "path", NO_COLUMN) == 0 ||
           row_find(row, "hop 1", NO_COLUMN) != NO_COLUMN;
}

static bool take_route(struct input_file *input, const struct table_row *row)
{
    struct scenario *scenario = input->scenario;
    struct topology *topology = &scenario->topology;
    size_t count = row->count;
    count -= topology_find(topology, row_field(row, count - 1)) == SINK;
    if (count >= MAX_ROUTE)
        return skip(input, row, "more than 63 relays", "");
    if (!count)
        return skip(input, row, "missing node", "");
    for (size_t i = 0; i < count; i++) {
        const char *name = row_field(row, i);
        if (!check_name(input, row, name))
            return false;
        if (strpbrk(name, "[]>") || (row->count == 1 && strpbrk(name, " ,;")))
            return skip(input, row, "not a node's name", name);
        if (topology_find(topology, name) == SINK)
            return skip(input, row, "sink before the end of the route", "");
    }

    uint32_t nodes[MAX_ROUTE];
    for (size_t i = 0; i < count; i++)
        nodes[i] = topology_add(topology, row_field(row, i));
    nodes[count] = SINK;
    uint32_t known = scenario->routes.count;
    uint32_t route = intern_add(&scenario->routes, nodes, (count + 1) * sizeof *nodes);
    for (size_t i = 0; route == known && i < count; i++)
        topology_link(topology, nodes[i], nodes[i + 1], 1);
    scenario->packets[scenario->packet_count++] =
        (struct planned_packet){.source = nodes[0], .row = NONE, .route = route};
    return true;
}

bool input_routes(struct scenario *scenario, struct error *error)
{
    struct input_file input = {scenario};
    struct table_options options = {scenario->options->encoding, names_route};
    if (!table_read(&input.table, scenario->options->routes, &options, error))
        return false;
    scenario->packets = allocate(input.table.count, sizeof(struct planned_packet));
    for (size_t i = 0; i < input.table.count; i++)
        input.used += take_route(&input, &input.table.rows[i]);
    bool ok = some_used(&input, "a route is node ids between spaces or commas", error);
    table_free(&input.table);
    return ok;
}

/* ---- Readings ---- */

static bool names_column(const struct table_row *row, const void *name)
{
    return name && ((const char *)name)[strspn(name, "0123456789")] &&
           row_find(row, name, NO_COLUMN) != NO_COLUMN;
}

/* A bit for each of the first 64 columns that has a value in this row. */
static uint64_t filled_columns(const struct table_row *row)
{
    uint64_t filled = 0;
    const char *field = row->text;
    for (size_t column = 0; column < row->count && column < 64; column++) {
        filled |= (uint64_t)(*field != '\0') << column;
        field += strlen(field) + 1;
    }
    return filled;
}

/* The columns that most rows fill, but for that of the nodes. */
static uint64_t usual_columns(const struct input_file *input)
{
    size_t counts[64] = {0};
    for (size_t i = 0; i < input->table.count; i++) {
        size_t *count = counts;
        for (uint64_t filled = filled_columns(&input->table.rows[i]); filled; filled >>= 1)
            *count++ += filled & 1;
    }
    uint64_t usual = 0;
    for (size_t column = 0; column < COUNT_OF(counts); column++)
        usual |= (uint64_t)(2 * counts[column] >= input->table.count && column != input->columns[0])
                 << column;
    return usual;
}

static bool take_reading(struct input_file *input, uint32_t index, uint64_t usual, bool enrol)
{
    const struct table_row *row = &input->table.rows[index];
    const char *source = input->scenario->options->source;
    size_t column = input->columns[0];
    uint32_t node;
    if (row->size > ZIRCON_MAX_READING)
        return skip(input, row, "longer than the 1,200 bytes of a reading", "");
    /* What stands before the node is mostly the time; the values follow it. */
    if (!source && row->count == column + 1 && column < 64 && usual >> column)
        return skip(input, row, "missing value", "");
    if (!take_node(input, row, source ? source : row_field(row, column), enrol, &node))
        return false;
    if (node == SINK)
        return skip(input, row, "reading from the sink", "");
    if (usual & ~filled_columns(row))
        skip(input, row, incomplete, "");
    input->scenario->packets[input->scenario->packet_count++] =
        (struct planned_packet){.source = node, .row = index, .route = NONE};
    return true;
}

bool input_readings(struct scenario *scenario, bool enrol, struct error *error)
{
    const struct sim_options *given = scenario->options;
    struct input_file input = {scenario, .columns = {NO_COLUMN}};
    struct table_options options = {given->encoding, names_column, given->node_column};
    if (!table_read(&input.table, given->readings, &options, error))
        return false;
    scenario->readings = input.table;
    if (!given->source &&
        (!table_column(&input.table, given->node_column, &input.columns[0], error) ||
         (input.columns[0] && !check_commas(&input.table, NO_COLUMN, error))))
        return false;

    uint64_t usual = usual_columns(&input);
    scenario->packets = allocate(input.table.count, sizeof(struct planned_packet));
    for (uint32_t i = 0; i < input.table.count; i++)
        input.used += take_reading(&input, i, usual, enrol);
    return some_used(&input,
                     given->source ? "check that --source names a node of the network"
                                   : "check that --node-column names the column of node ids",
                     error);
}
