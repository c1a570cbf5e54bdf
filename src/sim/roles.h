/*
 * What each column of a file stands for. The user's --column decides first, then the names in the
 * header, and only then the order of the columns. Whatever is chosen is said.
 */
#ifndef ZIRCON_SIM_ROLES_H
#define ZIRCON_SIM_ROLES_H

#include "sim/input_file.h"
#include "text/heading.h"

struct column_role {
    const char *name; /* as in --column NAME=COLUMN */
    bool (*is_named)(const struct heading *heading);
    size_t column; /* NO_COLUMN until it is found */
    bool chosen;   /* by the user, perhaps to be no column */
};

/* Fails if a --column is malformed, or is for a file that was not given. */
bool roles_check_options(const struct sim_options *options, struct error *error);

/* What the user chose for the role, or NULL. */
const char *roles_choice(const struct input_file *file, const char *role);

/* Whether some field of the row names the role. */
bool row_names_role(const struct table_row *row, const struct column_role *role);

/*
 * Finds the columns that the user chose, and those that the header names. A name that fits two
 * roles goes to the later.
 */
bool roles_find(const struct input_file *file, struct column_role *roles, size_t count,
                struct error *error);

/*
 * Gives the columns whose names mean nothing to us, in order, to those of the first `needed` roles
 * that have none. Fails unless that leaves no doubt, or they stand in their usual places.
 */
bool roles_fill(const struct input_file *file, struct column_role *roles, size_t count,
                size_t needed, struct error *error);

/* Says what each role with a name got, and names the columns that are left. */
void roles_describe(struct input_file *file, const struct column_role *roles, size_t count);

/* The name of a column with its units. */
struct heading column_heading(const struct table *table, size_t column);

/* Whether the header says that this is a time, a counter or a measurement: no node and no place. */
bool column_is_beside_the_point(const struct table *table, size_t column);

#endif
