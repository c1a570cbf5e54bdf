#include "event/spell.h"

#include <unistd.h>

enum event_format event_format_for(int fd, bool json)
{
    return json || !isatty(fd) ? EVENT_JSON : EVENT_TEXT;
}

void event_write(struct event_writer *writer, const struct entry *entry, struct buffer *out)
{
    if (writer->format == EVENT_JSON)
        event_json(entry, writer->forms, out);
    else if (writer->format == EVENT_TEXT)
        event_text(writer, entry, out);
    else
        event_csv(writer, entry, out);
    buffer_end_at(out, put_literal(buffer_room(out, 1), "\n"));
}
