#include "sim/input.h"

#include "sim/roles.h"

#include <math.h>
#include <string.h>

#define FARTHEST_M   1e9
#define DEGREE_M     111195.0 /* along a great circle of the mean Earth */
#define LENGTH_UNITS "m metres meters metre meter km cm mm ft feet foot"
#define PLACE_WORDS  "pos position coord coordinate loc location node gps utm wgs 84 decimal dd in "
#define DEGREE_WORDS "deg degree degrees"

enum position_role {
    ID,
    X,
    Y,
    LONGITUDE,
    LATITUDE,
    POSITION_ROLES
};

static bool names_id(const struct heading *heading)
{
    return heading_is(heading, "id node mote sensor device nodeid moteid", "no number");
}

/* These give way to an id, where a file has both. */
static bool names_label(const struct heading *heading)
{
    return heading_is(heading, "name label", "node mote sensor device");
}

static bool names_x(const struct heading *heading)
{
    return heading_is(heading, "x easting east xpos posx",
                      PLACE_WORDS LENGTH_UNITS " " DEGREE_WORDS);
}

static bool names_y(const struct heading *heading)
{
    return heading_is(heading, "y northing north ypos posy",
                      PLACE_WORDS LENGTH_UNITS " " DEGREE_WORDS);
}

static bool names_longitude(const struct heading *heading)
{
    return heading_has(heading, "longitude lon lng long");
}

static bool names_latitude(const struct heading *heading)
{
    return heading_has(heading, "latitude lat");
}

static const struct column_role position_roles[POSITION_ROLES] = {
    {"id", names_id},
    {"x", names_x},
    {"y", names_y},
    {"longitude", names_longitude},
    {"latitude", names_latitude},
};

static bool is_header(const struct table_row *row, const void *context)
{
    (void)context;
    const struct column_role *roles = position_roles;
    return (row_names_role(row, &roles[X]) && row_names_role(row, &roles[Y])) ||
           (row_names_role(row, &roles[LONGITUDE]) && row_names_role(row, &roles[LATITUDE]));
}

struct position_columns {
    size_t id, axes[2];
    double metres[2]; /* in one of the axis's units */
    bool degrees;
    struct position origin; /* in degrees: the first node, from which the others are measured */
};

static double unit_in_metres(const struct heading *heading)
{
    static const struct {
        const char *words;
        double metres;
    } units[] = {{"km", 1000}, {"cm", 0.01}, {"mm", 0.001}, {"ft feet foot", 0.3048}};
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (heading_has(heading, units[i].words))
            return units[i].metres;
    return 1;
}

/* Moves the longitude and latitude into the places of x and y, unless those are the better pair. */
static bool prefer_degrees(struct column_role *roles)
{
    bool chosen = roles[LONGITUDE].chosen || roles[LATITUDE].chosen;
    bool named = roles[LONGITUDE].column != NO_COLUMN || roles[LATITUDE].column != NO_COLUMN;
    bool has_lengths = roles[X].column != NO_COLUMN && roles[Y].column != NO_COLUMN;
    if (!chosen && (!named || has_lengths))
        return false;
    roles[X] = roles[LONGITUDE];
    roles[Y] = roles[LATITUDE];
    return true;
}

static bool find_columns(struct input_file *file, struct position_columns *columns,
                         struct error *error)
{
    const struct table *table = &file->table;
    struct column_role roles[POSITION_ROLES];
    memcpy(roles, position_roles, sizeof roles);
    if (!row_names_role(&table->header, &roles[ID]))
        roles[ID].is_named = names_label;
    if (!roles_find(file, roles, POSITION_ROLES, error))
        return false;
    *columns = (struct position_columns){.degrees = prefer_degrees(roles)};
    if (!roles_fill(file, roles, LONGITUDE, LONGITUDE, error) ||
        !input_file_check_commas(file, 3, error) ||
        (!roles[ID].chosen && !table_check_header(table, error)))
        return false;

    columns->id = roles[ID].column;
    for (size_t axis = 0; axis < 2; axis++) {
        columns->axes[axis] = roles[X + axis].column;
        struct heading heading = column_heading(table, columns->axes[axis]);
        columns->metres[axis] = unit_in_metres(&heading);
        if (heading_has(&heading, DEGREE_WORDS))
            columns->degrees = true;
    }
    roles_describe(file, roles, LONGITUDE);
    if (columns->degrees)
        buffer_add_text(&file->meaning, "; in degrees, converted to metres");
    else if (columns->metres[0] != 1 || columns->metres[1] != 1)
        buffer_printf(&file->meaning, "; in units of %g m and %g m", columns->metres[0],
                      columns->metres[1]);
    else
        buffer_add_text(&file->meaning, "; in metres");
    return true;
}

/*
 * The Earth is taken to be flat around the first node, which is close enough for one radio network.
 */
static struct position to_metres(struct position_columns *columns, const double at[2])
{
    if (!columns->degrees)
        return (struct position){at[0] * columns->metres[0], at[1] * columns->metres[1], true};
    if (!columns->origin.known)
        columns->origin = (struct position){at[0], at[1], true};
    double east = remainder(at[0] - columns->origin.x, 360);
    double latitude = (at[1] + columns->origin.y) / 2;
    return (struct position){east * DEGREE_M * cos(latitude * M_PI / 180),
                             (at[1] - columns->origin.y) * DEGREE_M, true};
}

static bool take_position(struct input_file *file, struct position_columns *columns,
                          const struct table_row *row, bool enrol)
{
    static const double most_degrees[2] = {360, 90};
    const char *name = row_field(row, columns->id);
    if (!row->count)
        return check_node_name(file, row, name);
    double at[2];
    for (size_t axis = 0; axis < 2; axis++) {
        const char *field = row_field(row, columns->axes[axis]);
        double most = columns->degrees ? most_degrees[axis] : FARTHEST_M / columns->metres[axis];
        if (!*field)
            return skip_row(file, row, "missing coordinate", "");
        if (!field_number(field, &at[axis]) || fabs(at[axis]) > most)
            return skip_row(file, row, "not a coordinate", field);
    }
    uint32_t node;
    if (!take_node(file, row, name, enrol, &node))
        return false;
    struct position *position = &file->scenario->topology.positions[node];
    if (position->known)
        return skip_row(file, row, "second position for a node", name);
    *position = to_metres(columns, at);
    return true;
}

bool input_positions(struct scenario *scenario, bool enrol, struct error *error)
{
    struct input_file file;
    struct position_columns columns;
    bool ok =
        input_file_open(&file, scenario, scenario->options->positions, is_header, NULL, error) &&
        find_columns(&file, &columns, error);
    for (size_t i = 0; ok && i < file.table.count; i++)
        file.used += take_position(&file, &columns, &file.table.rows[i], enrol);
    return input_file_close(
        &file, ok, "a position is a node, then x and y in metres, and --column picks their columns",
        error);
}
