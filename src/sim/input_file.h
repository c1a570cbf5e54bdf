/*
 * One of the user's files, as it is being read. Every row is either used or listed as skipped, and
 * closing the file leaves a line in the scenario that says how it was read.
 */
#ifndef ZIRCON_SIM_INPUT_FILE_H
#define ZIRCON_SIM_INPUT_FILE_H

#include "sim/scenario.h"

struct input_file {
    struct scenario *scenario;
    struct table table;
    size_t used;           /* rows */
    struct buffer meaning; /* in words: what each column was taken for */
};

/* Close it after a failure too. */
bool input_file_open(struct input_file *file, struct scenario *scenario, const char *path,
                     header_test *is_header, const void *context, struct error *error);

/*
 * Fails with the advice if most rows could not be used, and otherwise returns `ok`, which says
 * whether all went well so far.
 */
bool input_file_close(struct input_file *file, bool ok, const char *advice, struct error *error);

/* In "1,2,0,75" nothing says which commas are decimal. `width` is for a file without a header. */
bool input_file_check_commas(const struct input_file *file, size_t width, struct error *error);

/* Always false, for `return skip_row(...)`. A reason is told apart by its address. */
bool skip_row(struct input_file *file, const struct table_row *row, const char *reason,
              const char *value);
/* Lists a row that is used although it lacks a value. */
void note_incomplete_row(struct input_file *file, const struct table_row *row);

/* These two skip the row if they fail. With `enrol` the node is added; otherwise it must exist. */
bool check_node_name(struct input_file *file, const struct table_row *row, const char *name);
bool take_node(struct input_file *file, const struct table_row *row, const char *name, bool enrol,
               uint32_t *node);

#endif
