#ifndef ZIRCON_SEARCH_BREACH_H
#define ZIRCON_SEARCH_BREACH_H

#include "base/error.h"

/* The first guarantee that a scenario broke. */
struct breach {
    const char *heeded; /* only rules with this text in them count */
    const char *rule;   /* NULL if it broke none */
    char detail[200];
};

/* Notes that a rule is broken, unless another was before. The rest of the arguments say how. */
void broken(struct breach *breach, const char *rule, const char *format, ...) PRINTF_LIKE(3, 4);

#endif
