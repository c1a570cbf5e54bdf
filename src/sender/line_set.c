#include "sender/line_set.h"

#include "base/error.h"

#include <inttypes.h>

enum {
    MAX_RANGES = 4096,
    LINE_SIZE = 800
};

void line_set_add(struct line_set *set, uint64_t line, bool adjoins)
{
    struct line_range *list = (struct line_range *)set->list.bytes;
    size_t count = set->list.size / sizeof *list;
    set->total++;
    if (count && adjoins && !set->unlisted)
        list[count - 1].last = line;
    else if (count < MAX_RANGES)
        buffer_add(&set->list, &(struct line_range){line, line}, sizeof *list);
    else
        set->unlisted++;
}

void line_set_say(const struct line_set *set, const char *what, const char *unit)
{
    const struct line_range *list = (const struct line_range *)set->list.bytes;
    size_t count = set->list.size / sizeof *list;
    struct buffer text = {0};
    for (size_t i = 0; i < count; i++) {
        buffer_printf(&text, "%s%" PRIu64, text.size ? ", " : "", list[i].first);
        if (list[i].last != list[i].first)
            buffer_printf(&text, "-%" PRIu64, list[i].last);
        if (i + 1 == count && set->unlisted)
            buffer_printf(&text, " and %" PRIu64 " more", set->unlisted);
        if (i + 1 == count || text.size > LINE_SIZE) {
            say("%s: %s%s %s", what, unit, set->total > 1 ? "s" : "", (const char *)text.bytes);
            text.size = 0;
        }
    }
    buffer_free(&text);
}

void line_set_free(struct line_set *set)
{
    buffer_free(&set->list);
}
