#include "breach.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void broken(struct breach *breach, const char *rule, const char *format, ...)
{
    if (breach->rule || !strstr(rule, breach->heeded))
        return;
    breach->rule = rule;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(breach->detail, sizeof breach->detail, format, arguments);
    va_end(arguments);
}
