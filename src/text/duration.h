#ifndef ZIRCON_TEXT_DURATION_H
#define ZIRCON_TEXT_DURATION_H

#include <stdbool.h>

/* Reads "0.5", "250ms", "5m", "2h" or "7d". */
bool parse_seconds(const char *text, double *seconds);

#endif
