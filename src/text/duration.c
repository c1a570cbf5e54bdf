#include "text/duration.h"

#include "base/memory.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

bool parse_seconds(const char *text, double *seconds)
{
    static const struct {
        const char *suffix;
        double seconds;
    } units[] = {{"", 1},     {"s", 1},    {"ms", 0.001}, {"m", 60},
                 {"min", 60}, {"h", 3600}, {"d", 86400}};

    char *suffix = NULL;
    *seconds = strtod(text, &suffix);
    if (suffix == text || !isfinite(*seconds))
        return false;
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (strcmp(suffix + strspn(suffix, " "), units[i].suffix) == 0) {
            *seconds *= units[i].seconds;
            return true;
        }
    }
    return false;
}
