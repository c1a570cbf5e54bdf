#include "sim/input.h"

#include "sim/input_file.h"

#include <string.h>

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
static uint64_t usual_columns(const struct input_file *file, size_t node_column)
{
    size_t counts[64] = {0};
    for (size_t i = 0; i < file->table.count; i++) {
        size_t *count = counts;
        for (uint64_t filled = filled_columns(&file->table.rows[i]); filled; filled >>= 1)
            *count++ += filled & 1;
    }
    uint64_t usual = 0;
    for (size_t column = 0; column < COUNT_OF(counts); column++)
        usual |= (uint64_t)(2 * counts[column] >= file->table.count && column != node_column)
                 << column;
    return usual;
}

static bool take_reading(struct input_file *file, uint32_t index, size_t column, uint64_t usual,
                         bool enrol)
{
    const struct table_row *row = &file->table.rows[index];
    const char *source = file->scenario->options->source;
    uint32_t node;
    if (row_as_reading(&file->table, index)->size > ZIRCON_MAX_READING)
        return skip_row(file, row, "longer than the 1,200 bytes of a reading", "");
    if (row_as_reading(&file->table, index)->size > file->scenario->longest_reading)
        return skip_row(file, row, "longer than a frame holds", "");
    /* What stands before the node is mostly the time; the values follow it. */
    if (!source && row->count == column + 1 && column < 64 && usual >> column)
        return skip_row(file, row, "missing value", "");
    /* With one source, a line of JSON Lines is sent whatever it holds. */
    if (source ? !take_node(file, row_as_reading(&file->table, index), source, enrol, &node)
               : !take_node(file, row, row_field(row, column), enrol, &node))
        return false;
    if (node == SINK)
        return skip_row(file, row, "reading from the sink", "");
    if (usual & ~filled_columns(row))
        note_incomplete_row(file, row);
    file->scenario->packets[file->scenario->packet_count++] =
        (struct planned_packet){.source = node, .row = index, .route = NONE};
    return true;
}

static bool find_column(struct input_file *file, size_t *column, struct error *error)
{
    const struct sim_options *given = file->scenario->options;
    *column = NO_COLUMN;
    if (given->source) {
        buffer_printf(&file->meaning, "; all from node %s", given->source);
        return true;
    }
    if (!table_column(&file->table, given->node_column, column, error) ||
        (*column && !input_file_check_commas(file, NO_COLUMN, error)))
        return false;
    buffer_add_text(&file->meaning, "; the node in ");
    table_name_column(&file->table, *column, &file->meaning);
    return true;
}

bool input_readings(struct scenario *scenario, bool enrol, struct error *error)
{
    const struct sim_options *given = scenario->options;
    struct input_file file;
    size_t column;
    bool ok = input_file_open(&file, scenario, given->readings, names_column, given->node_column,
                              error) &&
              find_column(&file, &column, error);
    /* Objects of JSON Lines need not all have the same keys. */
    uint64_t usual = ok && !file.table.saved ? usual_columns(&file, column) : 0;
    scenario->packets = allocate(file.table.count, sizeof(struct planned_packet));
    for (uint32_t i = 0; ok && i < file.table.count; i++)
        file.used += take_reading(&file, i, column, usual, enrol);

    /* The scenario keeps the rows. */
    scenario->readings = file.table;
    scenario->readings.layout = (struct buffer){0};
    file.table.fields = file.table.lines = file.table.comment = (struct sheet){0};
    return input_file_close(&file, ok,
                            given->source ? "check that --source names a node of the network"
                                          : "check that --node-column names the column of node ids",
                            error);
}
