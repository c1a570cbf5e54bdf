/* Entries as people and programs see them. docs/events.md lists the fields. */
#ifndef ZIRCON_EVENT_EVENT_H
#define ZIRCON_EVENT_EVENT_H

#include "values/forms.h"

enum event_format {
    EVENT_JSON,
    EVENT_TEXT,
    EVENT_CSV
};

enum {
    VALUE_COLUMNS_MAX = 256
};

/* The values that get a column of CSV, after the usual ones. All zeros is none. */
struct value_columns {
    unsigned count;
    char names[VALUE_COLUMNS_MAX][VALUE_NAME_MAX_SIZE + 1];
};

/* Adds those that are new. False if one found no room. */
bool value_columns_add(struct value_columns *columns, const struct values *values);

/* Set the first three, of which the pointers may be NULL, and leave the rest zero. */
struct event_writer {
    enum event_format format;
    struct forms *forms;
    const struct value_columns *columns;
    unsigned origin_width, seq_width, path_width; /* columns of text widen, and never narrow */
};

/* JSON, unless it is not asked for and `fd` is a terminal. */
enum event_format event_format_for(int fd, bool json);

/* Adds one line, with its newline. No control character gets through, but a tab in CSV. */
void event_write(struct event_writer *writer, const struct entry *entry, struct buffer *out);

/* Adds one JSON object, without a newline. */
void event_json(const struct entry *entry, struct forms *forms, struct buffer *out);

/* Adds the settings that are set: as JSON fields, each after a comma, or as words for a person. */
void event_json_settings(const struct node_settings *settings, struct buffer *out);
void event_text_settings(const struct node_settings *settings, struct buffer *out);

/* Adds the line that comes before the rows of EVENT_CSV. */
void event_csv_header(const struct event_writer *writer, struct buffer *out);

/* Adds several lines for a person: all that the entry says, with a line for each hop. */
void event_describe(const struct entry *entry, struct forms *forms, struct buffer *out);

#endif
