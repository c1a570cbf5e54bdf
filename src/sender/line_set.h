/* Line numbers, gathered in order and told as "3-7, 12". All zeros is an empty set. */
#ifndef ZIRCON_SENDER_LINE_SET_H
#define ZIRCON_SENDER_LINE_SET_H

#include "base/memory.h"

#include <stdbool.h>

struct line_range {
    uint64_t first, last;
};

struct line_set {
    struct buffer list; /* of struct line_range */
    uint64_t total, unlisted;
};

/* With `adjoins`, the last range grows to `line` across any blank lines. Memory is bounded. */
void line_set_add(struct line_set *set, uint64_t line, bool adjoins);

/* Says "WHAT: UNITs 3-7, 12", on as many lines as it takes; nothing for an empty set. */
void line_set_say(const struct line_set *set, const char *what, const char *unit);

void line_set_free(struct line_set *set);

#endif
