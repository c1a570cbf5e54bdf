#include "sim/input_file.h"

#include "core/wire.h"
#include "ledger/entry.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const char incomplete[] = "a value missing";

bool skip_row(struct input_file *file, const struct table_row *row, const char *reason,
              const char *value)
{
    struct scenario *scenario = file->scenario;
    size_t at = 0;
    while (at < scenario->skipped_count && (scenario->skipped[at].path != file->table.path ||
                                            scenario->skipped[at].reason != reason))
        at++;
    if (at == scenario->skipped_count) {
        scenario->skipped =
            reallocate(scenario->skipped, ++scenario->skipped_count, sizeof(struct skipped));
        scenario->skipped[at] = (struct skipped){
            .path = file->table.path, .reason = reason, .sent = reason == incomplete};
        (void)snprintf(scenario->skipped[at].example, sizeof scenario->skipped->example, "%s",
                       value);
    }
    struct skipped *skipped = &scenario->skipped[at];
    if (skipped->count < SKIPPED_LINES)
        skipped->lines[skipped->count] = row->line;
    skipped->count++;
    return false;
}

void note_incomplete_row(struct input_file *file, const struct table_row *row)
{
    skip_row(file, row, incomplete, "");
}

bool check_node_name(struct input_file *file, const struct table_row *row, const char *name)
{
    if (!row->count && file->table.saved)
        return skip_row(file, row, "not a JSON object with values", "");
    if (field_is_missing(name))
        return skip_row(file, row, "missing node", name);
    if (strlen(name) > NAME_MAX_SIZE || *name == '#' || strpbrk(name, "\t\n"))
        return skip_row(file, row, "not a node's name", name);
    if (topology_size(&file->scenario->topology) > ZC_MAX_NODE - MAX_ROUTE)
        return skip_row(file, row, "past the limit of a million nodes", "");
    return true;
}

bool take_node(struct input_file *file, const struct table_row *row, const char *name, bool enrol,
               uint32_t *node)
{
    struct topology *topology = &file->scenario->topology;
    if (!check_node_name(file, row, name))
        return false;
    *node = enrol ? topology_add(topology, name) : topology_find(topology, name);
    return *node != NONE || skip_row(file, row, "unknown node", name);
}

bool input_file_check_commas(const struct input_file *file, size_t width, struct error *error)
{
    const struct table *table = &file->table;
    if (table->separator != ',' || file->scenario->options->column_count)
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

bool input_file_open(struct input_file *file, struct scenario *scenario, const char *path,
                     header_test *is_header, const void *context, struct error *error)
{
    *file = (struct input_file){.scenario = scenario};
    memory_blame(path);
    struct table_options options = {scenario->options->encoding, is_header, context};
    return table_read(&file->table, path, &options, error);
}

/* A file whose rows mostly fail was misread, so those that pass cannot be trusted either. */
static bool check_most_used(const struct input_file *file, const char *advice, struct error *error)
{
    if (2 * file->used >= file->table.count)
        return true;
    const struct scenario *scenario = file->scenario;
    const struct skipped *worst = &scenario->skipped[scenario->skipped_count - 1];
    for (const struct skipped *at = worst; at-- > scenario->skipped;)
        if (at->path == file->table.path && !at->sent && (worst->sent || at->count >= worst->count))
            worst = at;
    const char *quote = *worst->example ? "\"" : "";
    return fail_input(error, "%s of %s can be used (line %" PRIu64 ": %s%s%s%s%s); %s",
                      file->used ? "less than half" : "no row", worst->path, worst->lines[0],
                      worst->reason, *quote ? " " : "", quote, worst->example, quote, advice);
}

bool input_file_close(struct input_file *file, bool ok, const char *advice, struct error *error)
{
    const struct table *table = &file->table;
    struct buffer *notes = &file->scenario->notes;
    if (ok) {
        size_t start = notes->size;
        buffer_printf(notes, "%s: %zu row%s %s", table->path, table->count,
                      table->count == 1 ? "" : "s", (const char *)table->layout.bytes);
        buffer_add(notes, file->meaning.bytes, file->meaning.size);
        for (uint8_t *at = notes->bytes + start; at < notes->bytes + notes->size; at++)
            if (*at == '\n' || *at == '\t')
                *at = ' ';
        buffer_add_text(notes, "\n");
        ok = check_most_used(file, advice, error);
    }
    memory_blame(NULL);
    buffer_free(&file->meaning);
    table_free(&file->table);
    return ok;
}
