#include "sim/roles.h"

#include <string.h>

enum {
    MOST_COLUMNS = 1024, /* that are searched for a name */
    SHOWN_COLUMNS = 8
};

static bool is_choice_for(const char *choice, const char *role)
{
    return !strncmp(choice, role, strlen(role)) && choice[strlen(role)] == '=';
}

bool roles_check_options(const struct sim_options *options, struct error *error)
{
    const struct {
        const char *option, *path;
        const char *roles[6];
    } files[] = {
        {"links",
         options->links,
         {"sender", "receiver", "delivery", "loss", "delivery-percent", "loss-percent"}},
        {"positions", options->positions, {"id", "x", "y", "longitude", "latitude"}},
        {"routes", options->routes, {"route"}},
    };
    for (size_t i = 0; i < options->column_count; i++) {
        const char *choice = options->columns[i];
        size_t file = COUNT_OF(files);
        for (size_t at = 0; at < COUNT_OF(files); at++)
            for (size_t role = 0; role < COUNT_OF(files->roles) && files[at].roles[role]; role++)
                if (is_choice_for(choice, files[at].roles[role]))
                    file = at;
        if (file == COUNT_OF(files))
            return fail_input(
                error,
                "--column takes ROLE=COLUMN, not %s; the roles are sender, receiver, "
                "delivery, loss, delivery-percent, loss-percent, id, x, y, longitude, "
                "latitude and route",
                choice);
        if (!files[file].path)
            return fail_input(error, "--column %s needs --%s FILE", choice, files[file].option);
    }
    return true;
}

const char *roles_choice(const struct input_file *file, const char *role)
{
    const struct sim_options *options = file->scenario->options;
    for (size_t i = options->column_count; i--;)
        if (is_choice_for(options->columns[i], role))
            return options->columns[i] + strlen(role) + 1;
    return NULL;
}

struct heading column_heading(const struct table *table, size_t column)
{
    struct heading heading = {0};
    if (column < MOST_COLUMNS) {
        heading_add(&heading, row_field(&table->header, column));
        heading_add(&heading, row_field(&table->units, column));
    }
    return heading;
}

bool column_is_beside_the_point(const struct table *table, size_t column)
{
    struct heading heading = column_heading(table, column);
    bool row_numbers = column == 0 && table->header.count && !*table->header.text;
    return row_numbers ||
           heading_has(&heading,
                       "time timestamp date datetime t ts seconds ms asn epoch seq seqno seqnum "
                       "sequence counter count hops length size index row unnamed channel rssi lqi "
                       "snr db dbm gain etx distance delay latency z alt altitude elevation floor");
}

/* ---- Finding ---- */

static bool field_names_role(const char *field, const struct column_role *role)
{
    struct heading heading = {0};
    heading_add(&heading, field);
    return role->is_named && role->is_named(&heading);
}

bool row_names_role(const struct table_row *row, const struct column_role *role)
{
    for (size_t column = 0; column < row->count && column < MOST_COLUMNS; column++)
        if (field_names_role(row_field(row, column), role))
            return true;
    return false;
}

static bool is_taken(const struct column_role *roles, size_t count, size_t column)
{
    for (size_t i = 0; i < count; i++)
        if (roles[i].column == column)
            return true;
    return false;
}

static bool find_by_name(const struct table *table, struct column_role *roles, size_t count,
                         struct column_role *role, struct error *error)
{
    for (size_t column = 0; column < table->header.count && column < MOST_COLUMNS; column++) {
        const char *name = row_field(&table->header, column);
        if (is_taken(roles, count, column) || !field_names_role(name, role))
            continue;
        if (role->column != NO_COLUMN)
            return fail_input(error,
                              "%s is ambiguous: \"%.40s\" and \"%.40s\" could each be the %s; pick "
                              "one with --column %s=COLUMN",
                              table->path, row_field(&table->header, role->column), name,
                              role->name, role->name);
        role->column = column;
    }
    return true;
}

bool roles_find(const struct input_file *file, struct column_role *roles, size_t count,
                struct error *error)
{
    for (struct column_role *role = roles; role < roles + count; role++)
        role->column = NO_COLUMN;
    for (struct column_role *role = roles; role < roles + count; role++) {
        const char *choice = roles_choice(file, role->name);
        role->chosen = choice != NULL;
        if (choice && strcmp(choice, "none") != 0 &&
            !table_column(&file->table, choice, &role->column, error))
            return false;
    }
    for (size_t i = count; i--;)
        if (!roles[i].chosen && !find_by_name(&file->table, roles, count, &roles[i], error))
            return false;
    return true;
}

static void name_free_columns(const struct table *table, const struct column_role *roles,
                              size_t count, const char *before, struct buffer *out)
{
    size_t shown = 0;
    for (size_t column = 0; column < table->width && shown <= SHOWN_COLUMNS; column++) {
        if (is_taken(roles, count, column))
            continue;
        buffer_add_text(out, shown ? ", " : before);
        if (shown++ < SHOWN_COLUMNS)
            table_name_column(table, column, out);
        else
            buffer_add_text(out, "...");
    }
}

/* The first column from `column` on that has no role, and could have one. */
static size_t next_free(const struct table *table, const struct column_role *roles, size_t count,
                        size_t column)
{
    while (is_taken(roles, count, column) || column_is_beside_the_point(table, column))
        column++;
    return column;
}

bool roles_fill(const struct input_file *file, struct column_role *roles, size_t count,
                size_t needed, struct error *error)
{
    const struct table *table = &file->table;
    const struct column_role *doubtful = NULL;
    struct buffer left = {0};
    name_free_columns(table, roles, count, " among ", &left);
    buffer_add(&left, "", 1);

    bool missing = false;
    for (size_t i = 0; i < needed && !missing; i++) {
        if (roles[i].column != NO_COLUMN)
            continue;
        roles[i].column = next_free(table, roles, count, 0);
        missing = roles[i].column >= table->width && table->header.count;
        if (missing || (roles[i].column != i && !doubtful))
            doubtful = &roles[i];
    }
    bool ok = !missing && (!doubtful || next_free(table, roles, count, 0) >= table->width);
    if (!ok)
        error_set(error, true, "%s does not say which column is the %s%s; add --column %s=COLUMN",
                  table->path, doubtful->name, (const char *)left.bytes, doubtful->name);
    buffer_free(&left);
    return ok;
}

/* ---- Telling ---- */

void roles_describe(struct input_file *file, const struct column_role *roles, size_t count)
{
    const struct table *table = &file->table;
    const char *before = "; ";
    for (const struct column_role *role = roles; role < roles + count; role++) {
        if (role->column == NO_COLUMN || !role->name)
            continue;
        buffer_printf(&file->meaning, "%s%s ", before, role->name);
        table_name_column(table, role->column, &file->meaning);
        const char *name = row_field(&table->header, role->column);
        if (*name && !role->chosen && !field_names_role(name, role))
            buffer_printf(&file->meaning, " (a guess; --column %s=COLUMN picks)", role->name);
        before = ", ";
    }
    name_free_columns(table, roles, count, "; not used: ", &file->meaning);
}
